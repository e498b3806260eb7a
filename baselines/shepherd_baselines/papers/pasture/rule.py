"""The rule that the pasture's shepherds share: choose a pace, a point, and a route to it.

Positions are offsets from the dog.
"""

import math

from shepherd_baselines.papers.pasture.sight import know_sheep
from shepherd_baselines.papers.strombom import gathered_cube
from shepherd_baselines.policy import Vector
from shepherd_gym.compiler.elementary import atan2
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    every_lane,
    first_lane,
    indices,
    lane_sum,
    where,
)
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, RUNNING, X, Y
from shepherd_gym.kernels.geometry import free_distance
from shepherd_gym.kernels.measures import (
    centre,
    keep_least,
    least_slot,
    nearest_sheep,
    offsets,
    on_field,
)
from shepherd_gym.kernels.plane import cos_sin, length, rotate, unit
from shepherd_gym.models.pasture.obstacles import list_near, obstacle_push

STRAIGHT, CONSTANT_ARC, WEIGHTED_ARC = range(3)

# A dog remembers its gait, and starts at a run.
_GAIT, MEMORY_SIZE = 0, 1
_RUN, _WALK, _STOP = range(3)

_LEAST_PACE = 0.001  # a stopped dog's command must still say where to face
_SEARCH_TURN = -178 / 360  # clockwise, and as far as the body gets before the next decision
_ARC_GAIN = 3
_SWERVE, _SWERVES = 10 / 360, 18


@kernel
def decide(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    constants: Array,
    sights: Array,
    known: Array,
    shortlist: Array,
    memory: Array,
    commands: Array,
) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        episode, team, terrain = episodes[env], dogs[env], obstacles[env]
        if episode.status != RUNNING:
            continue
        for index in range(len(team)):
            dog, gait = team[index], memory[env, index, _GAIT]
            count = know_sheep(
                episode, sheep[env], dog, terrain, sights[0], params.known_sheep, known, shortlist
            )
            if count == 0:
                gait, (x, y) = _WALK, _turned((dog[HEADING_X], dog[HEADING_Y]), _SEARCH_TURN)
            else:
                gait, (x, y) = _herd(
                    episode, team, index, terrain, known, count, gait, params, shortlist
                )
            x, y = unit(x, y) if x or y else (dog[HEADING_X], dog[HEADING_Y])
            pace = params.speed if gait == _RUN else params.walk_pace if gait == _WALK else 0.0
            pace = max(pace, _LEAST_PACE)
            memory[env, index, _GAIT] = gait
            commands[env, index, X], commands[env, index, Y] = pace * x, pace * y


@inline
def _herd(
    episode: Record,
    team: Array,
    index: int,
    obstacles: Array,
    known: Array,
    count: int,
    gait: float,
    params: Record,
    shortlist: Array,
) -> tuple[float, Vector]:
    """The gait and the direction of a dog that knows of some sheep."""
    dog, middle = team[index], centre(known, count)
    nearest = nearest_sheep(known, count, 0.0, 0.0)[1] / params.spacing
    if nearest < params.stop_distance:
        gait = _STOP
    elif nearest < params.walk_distance:
        gait = _WALK
    elif nearest > params.run_distance:
        gait = _RUN

    leads = params.route != STRAIGHT and len(team) > 1 and index == 0
    drives, aim = _choose_point(dog, known, count, middle, leads, params)
    if drives and length(aim[X], aim[Y]) > params.hurry_distance * params.spacing:
        gait = _RUN
    if params.route == STRAIGHT:
        return gait, aim

    way = _shun_mates(team, index, aim, params)
    if params.route == CONSTANT_ARC:
        return gait, _constant_arc(episode, dog, obstacles, way, middle, drives, params)
    # The point alone picks the side, or each meeting with a mate would turn the dog back.
    side = _side(aim, middle)
    directness = min(nearest / params.arc_distance, 1.0)
    x, y = _weighted_arc(known, count, way, side, directness)
    push_x, push_y = _push_on_dog(episode, dog, obstacles, params, shortlist)
    return gait, (x + params.obstacle_repulsion * push_x, y + params.obstacle_repulsion * push_y)


@inline
def _choose_point(
    dog: Array, known: Array, count: int, middle: Vector, always_drives: bool, params: Record
) -> tuple[bool, Vector]:
    """Whether the dog drives rather than collects, and the point from which it does so."""
    target = _choose_target(dog, known, count, middle, params.by_priority)
    out_x, out_y = known[X, target] - middle[X], known[Y, target] - middle[Y]
    if always_drives or length(out_x, out_y) ** 3 < gathered_cube(count, params):
        x, y = unit(dog[X] + middle[X] - params.goal_x, dog[Y] + middle[Y] - params.goal_y)
        offset = params.drive_offset * params.spacing * math.sqrt(count)
        return True, (middle[X] + offset * x, middle[Y] + offset * y)
    x, y = unit(out_x, out_y)
    offset = params.collect_offset * params.spacing
    return False, (known[X, target] + offset * x, known[Y, target] + offset * y)


@inline
def _choose_target(dog: Array, known: Array, count: int, middle: Vector, by_priority: bool) -> int:
    """The sheep furthest from the centre; by priority, those off the dog's heading count less."""
    least: Lanes = math.inf
    slots = indices(0)
    for first in range(0, count, LANES):
        dx, dy = offsets(known, first, middle[X], middle[Y])
        score = length(dx, dy)
        if by_priority:
            dx, dy = offsets(known, first, 0.0, 0.0)
            ahead, aside = rotate(dx, dy, dog[HEADING_X], -dog[HEADING_Y])
            score *= 1.0 - abs(atan2(aside, ahead)) / math.pi
        score = where(on_field(first, count), -score, math.inf)
        least, slots = keep_least(least, slots, score, first)
    return least_slot(least, slots)[0]


@inline
def _shun_mates(team: Array, index: int, aim: Vector, params: Record) -> Vector:
    x, y = aim
    reach = params.mate_distance * params.spacing * (index + 3) / 3
    for mate in team:
        dx, dy = team[index, X] - mate[X], team[index, Y] - mate[Y]
        if dx * dx + dy * dy < reach * reach:
            x, y = x + dx, y + dy
    return x, y


@inline
def _constant_arc(
    episode: Record,
    dog: Array,
    obstacles: Array,
    aim: Vector,
    middle: Vector,
    drives: bool,
    params: Record,
) -> Vector:
    """Pass the sheep's centre on the side of the aim, swerving from obstacles toward the aim."""
    apart = abs(atan2(_cross(aim, middle), aim[X] * middle[X] + aim[Y] * middle[Y])) / math.tau
    if apart >= 0.25:
        return aim
    angle = params.arc_angle / 360
    if not (drives and length(aim[X], aim[Y]) > length(middle[X], middle[Y])):
        angle = min(_ARC_GAIN * apart, angle)

    way = _turned(unit(middle[X], middle[Y]), _side(aim, middle) * angle)
    swerve = _SWERVE if _cross(way, aim) > 0.0 else -_SWERVE
    for _ in range(_SWERVES):
        free = free_distance(obstacles, episode.num_obstacles, dog[X], dog[Y], way[X], way[Y])
        if free >= params.look_ahead * params.spacing:
            return way
        way = _turned(way, swerve)
    return aim


@inline
def _weighted_arc(known: Array, count: int, aim: Vector, side: float, directness: float) -> Vector:
    """Blend the way to the aim with the way round the sheep, of which the near ones count most."""
    sum_x = sum_y = every_lane(0.0)
    for first in range(0, count, LANES):
        dx, dy = offsets(known, first, 0.0, 0.0)
        squared = dx * dx + dy * dy
        counts = on_field(first, count) & (squared > 1e-12)
        weight = 1.0 / (squared * math.sqrt(squared))
        sum_x += where(counts, weight * dx, 0.0)
        sum_y += where(counts, weight * dy, 0.0)
    round_x, round_y = unit(-lane_sum(sum_y), lane_sum(sum_x))
    direct_x, direct_y = unit(aim[X], aim[Y])
    bend = side * (1.0 - directness)
    return directness * direct_x + bend * round_x, directness * direct_y + bend * round_y


@inline
def _push_on_dog(
    episode: Record, dog: Array, obstacles: Array, params: Record, shortlist: Array
) -> Vector:
    reach = params.obstacle_range
    near = shortlist[: list_near(episode, obstacles, dog[X], dog[Y], reach, shortlist)]
    x, y, _ = obstacle_push(
        obstacles, near, every_lane(dog[X]), every_lane(dog[Y]), reach, params.panel_length
    )
    return first_lane(x), first_lane(y)


@inline
def _side(aim: Vector, middle: Vector) -> float:
    """1 if the aim lies to the left of the sheep's centre, else -1."""
    return 1.0 if _cross(middle, aim) > 0.0 else -1.0


@inline
def _cross(one: Vector, other: Vector) -> float:
    return one[X] * other[Y] - one[Y] * other[X]


@inline
def _turned(way: Vector, turns: float) -> Vector:
    cos, sin = cos_sin(turns)
    return rotate(way[X], way[Y], cos, sin)
