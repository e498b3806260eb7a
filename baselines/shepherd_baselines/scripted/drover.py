"""The rule for tasks that take a whole flock somewhere: Gather, Pen and Course."""

import dataclasses

from shepherd_baselines.policy import Vector
from shepherd_baselines.scripted.base import Scripted
from shepherd_baselines.steering.detour import closing_in, onto_tangent
from shepherd_baselines.steering.teamwork import (
    TeamParams,
    chosen,
    fan_out,
    keep_apart,
    no_choice,
    weigh_in,
)
from shepherd_baselines.steering.walls import foreseen, round_walls
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, every_lane, lane_sum, load, where
from shepherd_gym.core.batch import IDENTITY, RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import parameter
from shepherd_gym.kernels.doorways import doorway, seen_from
from shepherd_gym.kernels.measures import offsets, on_field
from shepherd_gym.kernels.plane import cos_sin, length, rotate, shorten, unit
from shepherd_gym.scenarios.navigation import MARK, TO_GO, TO_X, TO_Y, last_sheep
from shepherd_gym.scenarios.scaled import ScaledScenario
from shepherd_gym.scenarios.trial.doorways import in_world
from shepherd_gym.scenarios.trial.pen import Pen, half_side, is_inside
from shepherd_gym.scenarios.trial.shed import party_centre

_TARGET = 0  # the target's identity plus one, so that an empty memory names no sheep
_TURNS_TRIED = 8


@dataclasses.dataclass(frozen=True, kw_only=True)
class DroverParams(TeamParams):
    """Lengths are in reaches."""

    offset: float = parameter(0.4, "How far behind its target it works", high=1.2)
    stray_offset: float = parameter(0.4, "The same, for a target a reach from the others", high=1.2)
    berth: float = parameter(0.4, "It goes round sheep that are this near", high=1.5)
    wide_berth: float = parameter(
        0.6, "The same, while its drive point is on their far side", high=1.5
    )
    gathering: float = parameter(
        0.5, "Weight of the way to the other sheep, a reach from them", high=6
    )
    unity: float = parameter(0.1, "How far it treats the sheep near its target as one", high=1)
    company: float = parameter(0.7, "Which sheep are near the target in that sense", high=2)
    loyalty: float = parameter(0.1, "Head start of the current target, against dithering", high=1)
    nearness: float = parameter(
        0.2, "Weight of a sheep's distance from the dog, against it", high=1
    )
    content: float = parameter(
        0.2, "It backs off once no sheep has further to go", low=0.01, high=1
    )
    rest: float = parameter(0.5, "How far it backs off", high=1.5)
    urgency: float = parameter(
        1.0, "It would reach a near drive point in the inverse of this many steps", low=0.1, high=4
    )
    foresight: float = parameter(1.0, "How far it allows for a delay and for braking", high=2)


class Drover(Scripted[DroverParams]):
    """Pushes the sheep with the furthest to go toward its waypoint, and toward the others."""

    default_params = DroverParams()
    memory_size = 1

    def about(self, scenario: ScaledScenario) -> dict[str, float]:
        return {"keeps_out": isinstance(scenario, Pen)}

    def decide_with(self, batch: Batch, constants: Array, memory: Array, commands: Array) -> None:
        drive(*batch.arrays, batch.pipelines, memory, constants, commands)


@kernel
def drive(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    last_commands: Array,
    pipelines: Array,
    memory: Array,
    constants: Array,
    commands: Array,
) -> None:
    for env in range(len(episodes)):
        episode, flock, team, rule = episodes[env], sheep[env], dogs[env], constants[env]
        if episode.status != RUNNING:
            continue
        for index, dog in enumerate(team):
            mind = memory[env, index]
            slot = _choose_target(flock, episode.num_sheep, team, index, mind[_TARGET] - 1.0, rule)
            mind[_TARGET] = flock[IDENTITY, slot] + 1.0
            point, ahead = _drive_point(episode, flock, team, obstacles[env], index, slot, rule)

            here = foreseen(episode, dog, last_commands[env, index], pipelines[env, index], rule)
            to_x, to_y = round_walls(episode, obstacles[env], (dog[X], dog[Y]), point, rule.reach)
            pace = rule.urgency / rule.run
            x, y = shorten(pace * (to_x - here[X]), pace * (to_y - here[Y]), 1.0)
            berth = berth_for(flock, slot, here, ahead, rule)
            x, y = _skirt(flock, episode.num_sheep, here, x, y, berth)
            commands[env, index, X], commands[env, index, Y] = keep_apart(
                team, index, x, y, rule.mate_distance * rule.standoff, 1.0
            )


@inline
def berth_for(flock: Array, slot: int, here: Vector, ahead: Vector, rule: Record) -> float:
    """How wide to go round sheep: the wider, the less the dog is behind its target."""
    toward_x, toward_y = unit(flock[X, slot] - here[X], flock[Y, slot] - here[Y])
    astray = (1.0 - toward_x * ahead[X] - toward_y * ahead[Y]) / 2
    reaches = rule.berth + (rule.wide_berth - rule.berth) * min(2 * astray, 1.0)
    berth: float = reaches * rule.reach
    return berth


@inline
def _skirt(flock: Array, count: int, here: Vector, x: float, y: float, berth: float) -> Vector:
    """`go_round`, with a step back that grows the further the dog is within its berth."""
    closes, distance, toward = closing_in(flock, count, here, x, y, berth)
    if not closes:
        return x, y
    x, y = onto_tangent(x, y, toward)
    out = 1.0 - distance / berth
    return shorten(x - out * toward[X], y - out * toward[Y], 1.0)


@inline
def _choose_target(
    flock: Array, count: int, dogs: Array, index: int, current: float, rule: Record
) -> int:
    choice = no_choice()
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, dogs[index, X], dogs[index, Y])
        score = load(flock[rule.row + TO_GO], first) - rule.nearness * length(dx, dy)
        score += where(load(flock[IDENTITY], first) == current, rule.loyalty * rule.reach, 0.0)
        choice = weigh_in(choice, score, flock, count, first, dogs, index)
    return chosen(choice)


@inline
def _drive_point(
    episode: Record,
    flock: Array,
    dogs: Array,
    obstacles: Array,
    index: int,
    slot: int,
    rule: Record,
) -> tuple[Vector, Vector]:
    """Where to stand, and the direction in which that pushes the target."""
    nav, count = flock[rule.row :], episode.num_sheep
    x, y = float(flock[X, slot]), float(flock[Y, slot])
    others_x, others_y = party_centre(flock, nav, count, nav[MARK, slot])
    in_x, in_y = shorten((others_x - x) / rule.reach, (others_y - y) / rule.reach, 1.0)
    x, y, on_x, on_y = _with_company(flock, nav, count, slot, rule)
    ahead_x, ahead_y = unit(on_x + rule.gathering * in_x, on_y + rule.gathering * in_y)
    back_x, back_y = fan_out(dogs, index, x, y, -ahead_x, -ahead_y, rule.fan)

    offset = rule.offset + (rule.stray_offset - rule.offset) * length(in_x, in_y)
    offset += rule.rest * max(1.0 - last_sheep(nav, count)[1] / (rule.content * rule.reach), 0.0)
    back_x, back_y = offset * rule.reach * back_x, offset * rule.reach * back_y
    point = x + back_x, y + back_y
    if rule.keeps_out:
        point = _outside_the_pen(episode, obstacles, nav[MARK, slot], x, y, back_x, back_y)
    return point, (ahead_x, ahead_y)


@inline
def _with_company(
    flock: Array, nav: Array, count: int, slot: int, rule: Record
) -> tuple[float, float, float, float]:
    """The target's place and its waypoint's direction, each drawn to its company's mean."""
    x, y = float(flock[X, slot]), float(flock[Y, slot])
    sum_x = sum_y = sum_to_x = sum_to_y = size = every_lane(0.0)
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, x, y)
        near = on_field(first, count) & (length(dx, dy) <= rule.company * rule.reach)
        weight = where(near & (load(nav[MARK], first) == nav[MARK, slot]), 1.0, 0.0)
        to_x, to_y = unit(load(nav[TO_X], first), load(nav[TO_Y], first))
        sum_x, sum_y, size = sum_x + weight * dx, sum_y + weight * dy, size + weight
        sum_to_x, sum_to_y = sum_to_x + weight * to_x, sum_to_y + weight * to_y
    share, own = rule.unity / max(lane_sum(size), 1.0), 1.0 - rule.unity
    on_x, on_y = unit(float(nav[TO_X, slot]), float(nav[TO_Y, slot]))
    on_x, on_y = unit(
        own * on_x + share * lane_sum(sum_to_x), own * on_y + share * lane_sum(sum_to_y)
    )
    return x + share * lane_sum(sum_x), y + share * lane_sum(sum_y), on_x, on_y


@inline
def _outside_the_pen(
    episode: Record,
    obstacles: Array,
    penned: float,
    x: float,
    y: float,
    back_x: float,
    back_y: float,
) -> Vector:
    """The drive point, turned about the target until it is outside; or else before the opening."""
    door = doorway(obstacles, 0)
    half = half_side(episode, door)
    for tried in range(0 if penned else 2 * _TURNS_TRIED):
        cos, sin = cos_sin((tried + 1) // 2 * (1 if tried & 1 else -1) / (3 * _TURNS_TRIED))
        dx, dy = rotate(back_x, back_y, cos, sin)
        beyond, left = seen_from(door, x + dx, y + dy)
        if not is_inside(1.1 * half, beyond + 0.1 * half, left):
            return x + dx, y + dy
    dx, dy = in_world(door, -max(length(back_x, back_y) - half, 0.2 * half), 0.0)
    return door[X] + dx, door[Y] + dy
