"""One tick of the pasture: all decide, all move, and sheep beyond the gate are penned."""

import math

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    every_lane,
    lane_bits,
    load,
    store,
    where,
)
from shepherd_gym.core.batch import FIRST_MODEL_COLUMN, FIRST_MODEL_ROW, HEADING_X, HEADING_Y, X, Y
from shepherd_gym.kernels.measures import centre, identities, offsets, on_field, radii
from shepherd_gym.kernels.motion import (
    charge,
    end_tick,
    move_dog,
    move_sheep,
    remove_sheep,
    responses,
    tick_due,
)
from shepherd_gym.kernels.neighbours import crowding, is_nearest, mark_nearest, toward_marked
from shepherd_gym.kernels.noise import uniforms
from shepherd_gym.kernels.plane import Turn, cos_sin, length, rotate, turn_toward, unit
from shepherd_gym.kernels.tree import Tree, candidate, update_tree
from shepherd_gym.models.pasture.obstacles import (
    list_near,
    longest_step,
    obstacle_push,
    step_clear_of,
    step_clear_of_all,
)
from shepherd_gym.scenarios.papers.pasture.scenario import gate, past_gate

SHEEP_SPEED, WANTED_X, WANTED_Y = range(FIRST_MODEL_ROW, FIRST_MODEL_ROW + 3)
DOG_SPEED = FIRST_MODEL_COLUMN
"""As a share of the top speed."""

_HEADING_STREAM, _GRAZING_STREAM, _BALKING_STREAM = range(3)
_NO_COMMAND = 1e-6


@kernel
def advance(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    commands: Array,
    ticks: int,
    constants: Array,
    steps: Array,
    table: Array,
    tree: Tree | None,
    shortlist: Array,
) -> None:
    for env in range(len(episodes)):
        episode, flock, team, terrain = episodes[env], sheep[env], dogs[env], obstacles[env]
        params = constants[env]
        sheep_turn = cos_sin(min(params.sheep_turn_rate * params.time_step / 360, 0.5))
        dog_turn = cos_sin(min(params.dog_turn_rate * params.time_step / 360, 0.5))
        while tick_due(episode, ticks):
            update_tree(episode, flock, tree)
            _plan_steps(
                episode, flock, team, terrain, params, sheep_turn, steps, table, tree, shortlist
            )
            move_sheep(episode, flock, terrain, steps)
            for index in range(len(team)):
                _obey(team[index], commands[env, index], params, dog_turn)
                _run_dog(episode, team[index], terrain, params, shortlist)
            if not episode.checks_success:
                _pen(episode, flock, params)
            end_tick(episode, episode.num_sheep == 0)


@inline
def _plan_steps(
    episode: Record,
    flock: Array,
    dogs: Array,
    obstacles: Array,
    params: Record,
    turn: Turn,
    steps: Array,
    table: Array,
    tree: Tree | None,
    shortlist: Array,
) -> None:
    """Give every sheep its new heading and speed, and the step that follows from them."""
    count = episode.num_sheep
    middle = centre(flock, count)
    reach = max(params.obstacle_range, longest_step(params.sheep_radius))
    reach += radii(flock, count, middle[X], middle[Y])[1]
    near = shortlist[: list_near(episode, obstacles, middle[X], middle[Y], reach, shortlist)]

    for first in range(0, count, LANES):
        x, y, animals = load(flock[X], first), load(flock[Y], first), identities(flock, first)
        heading_x, heading_y = load(flock[HEADING_X], first), load(flock[HEADING_Y], first)
        wanted_x, wanted_y = load(flock[WANTED_X], first), load(flock[WANTED_Y], first)
        shun_x, shun_y, openness = obstacle_push(
            obstacles, near, x, y, params.obstacle_range, params.panel_length
        )
        alarmed, runs, flee_x, flee_y = _flight(flock, first, dogs, params)
        stirs = alarmed | (uniforms(episode, _GRAZING_STREAM, animals) < params.graze_chance)

        if any_lane(stirs):
            urge_x, urge_y = _flocking(flock, count, first, middle, params, table, tree)
            fear = params.dog_repulsion * responses(flock, first, episode.responsive)
            urge_x += fear * flee_x + params.obstacle_repulsion * shun_x
            urge_y += fear * flee_y + params.obstacle_repulsion * shun_y
            urge_x, urge_y = unit(
                urge_x + params.inertia * heading_x, urge_y + params.inertia * heading_y
            )
            decided = stirs & ((urge_x != 0.0) | (urge_y != 0.0))
            error = (uniforms(episode, _HEADING_STREAM, animals) - 0.5) * (params.noise / 180)
            cos, sin = cos_sin(error)
            urge_x, urge_y = rotate(urge_x, urge_y, cos, sin)
            wanted_x, wanted_y = where(decided, urge_x, wanted_x), where(decided, urge_y, wanted_y)

        walks = stirs & (uniforms(episode, _BALKING_STREAM, animals) < openness)
        speed = _approach(
            load(flock[SHEEP_SPEED], first),
            where(runs, params.run_speed, where(walks, params.walk_speed, 0.0)),
            params.sheep_acceleration * params.time_step,
        )
        heading_x, heading_y = turn_toward(heading_x, heading_y, wanted_x, wanted_y, turn)
        step_x, step_y = params.time_step * speed * heading_x, params.time_step * speed * heading_y
        # Where obstacles repel from further than they touch, open ground rules out contact.
        if params.obstacle_range <= longest_step(params.sheep_radius) or any_lane(openness < 1.0):
            step_x, step_y = step_clear_of_all(
                obstacles, near, x, y, step_x, step_y, params.sheep_radius
            )

        store(steps[X], first, step_x)
        store(steps[Y], first, step_y)
        present = on_field(first, count)
        for row, value in (
            (HEADING_X, heading_x),
            (HEADING_Y, heading_y),
            (WANTED_X, wanted_x),
            (WANTED_Y, wanted_y),
            (SHEEP_SPEED, speed),
        ):
            store(flock[row], first, where(present, value, 0.0))


@inline
def _flight(
    flock: Array, first: int, dogs: Array, params: Record
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Which sheep notice a dog, which run, and the way from the dogs that they notice."""
    nearest = every_lane(math.inf)
    away_x = away_y = every_lane(0.0)
    for dog in dogs:
        dx, dy = offsets(flock, first, dog[X], dog[Y])
        squared = dx * dx + dy * dy
        nearest = min(nearest, squared)
        away_x += where(squared < params.detection_range**2, dx, 0.0)
        away_y += where(squared < params.detection_range**2, dy, 0.0)
    alarmed = nearest < params.detection_range**2
    away_x, away_y = unit(away_x, away_y)
    return alarmed, alarmed & (nearest < params.run_range**2), away_x, away_y


@inline
def _flocking(
    flock: Array,
    count: int,
    first: int,
    middle: tuple[float, float],
    params: Record,
    table: Array,
    tree: Tree | None,
) -> tuple[Lanes, Lanes]:
    """The weighted pull toward each sheep's neighbours and push from the close ones among them."""
    if params.neighbours >= count - 1:
        pull_x, pull_y = middle[X] - load(flock[X], first), middle[Y] - load(flock[Y], first)
        push_x, push_y = crowding(flock, count, first, params.repulsion_range, table, tree)
    else:
        listed = mark_nearest(flock, count, first, params.neighbours, table, tree)
        pull_x, pull_y = toward_marked(flock, first, listed, table, tree)
        push_x = push_y = every_lane(0.0)
        for entry in range(listed):
            other = candidate(tree, entry)
            dx, dy = offsets(flock, first, flock[X, other], flock[Y, other])
            close = is_nearest(table, entry) & (dx * dx + dy * dy < params.repulsion_range**2)
            if any_lane(close):
                dx, dy = unit(dx, dy)
                push_x += where(close, dx, 0.0)
                push_y += where(close, dy, 0.0)
    pull_x, pull_y = unit(pull_x, pull_y)
    push_x, push_y = unit(push_x, push_y)
    return (
        params.attraction * pull_x + params.repulsion * push_x,
        params.attraction * pull_y + params.repulsion * push_y,
    )


@inline
def _approach(value: Lanes, wanted: Lanes, most: float) -> Lanes:
    return min(max(wanted, value - most), value + most)


@inline
def _obey(dog: Array, command: Array, params: Record, turn: Turn) -> None:
    """Bring a dog's heading and speed as near to its command as its body allows."""
    charge(dog, params.dog_speed * command[X], params.dog_speed * command[Y])
    pace = length(command[X], command[Y])
    if pace >= _NO_COMMAND:
        dog[HEADING_X], dog[HEADING_Y] = turn_toward(
            dog[HEADING_X], dog[HEADING_Y], command[X] / pace, command[Y] / pace, turn
        )
    most = params.dog_acceleration * params.time_step / params.dog_speed
    dog[DOG_SPEED] = _approach(dog[DOG_SPEED], min(pace, 1.0), most)


@inline
def _run_dog(
    episode: Record, dog: Array, obstacles: Array, params: Record, shortlist: Array
) -> None:
    """Move a dog along its heading. To a dog the paper's gate is part of the fence."""
    x, y, radius = dog[X], dog[Y], params.dog_radius
    stride = dog[DOG_SPEED] * params.dog_speed * params.time_step
    near = shortlist[: list_near(episode, obstacles, x, y, longest_step(radius), shortlist)]
    dx, dy = stride * dog[HEADING_X], stride * dog[HEADING_Y]
    dx, dy = step_clear_of_all(obstacles, near, x, y, dx, dy, radius)
    gated = not episode.checks_success
    if gated:
        dx, dy = step_clear_of(gate(params), x, y, dx, dy, radius)
    move_dog(episode, dog, obstacles, dx, dy)
    depth = longest_step(radius)
    if gated and past_gate(params, dog[X], dog[Y], depth) and not past_gate(params, x, y, depth):
        dog[X], dog[Y] = x, y  # squeezed out by an obstacle beside the gate


@inline
def _pen(episode: Record, flock: Array, params: Record) -> None:
    depth = longest_step(params.sheep_radius)
    for first in range((episode.num_sheep - 1) // LANES * LANES, -1, -LANES):
        x, y = load(flock[X], first), load(flock[Y], first)
        penned = past_gate(params, x, y, depth) & on_field(first, episode.num_sheep)
        if any_lane(penned):
            for lane in range(LANES - 1, -1, -1):
                if lane_bits(penned) >> lane & 1:
                    flock[SHEEP_SPEED, first + lane] = 0.0
                    remove_sheep(episode, flock, first + lane)
