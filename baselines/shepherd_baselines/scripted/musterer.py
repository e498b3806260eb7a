"""The rule for tasks with routes: Farm, and a user's scenario that asks for them."""

import dataclasses
from typing import Any

from shepherd_baselines.policy import UnsuitableError, Vector
from shepherd_baselines.scripted.base import Scripted
from shepherd_baselines.scripted.drover import DroverParams
from shepherd_baselines.steering.detour import closing_in, onto_tangent
from shepherd_baselines.steering.teamwork import chosen, fan_out, keep_apart, no_choice, weigh_in
from shepherd_baselines.steering.walls import foreseen
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    every_lane,
    lane_bits,
    lane_sum,
    load,
    lowest_bit,
    where,
)
from shepherd_gym.core.batch import IDENTITY, RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import parameter
from shepherd_gym.kernels.geometry import capsule, free_distance, in_view
from shepherd_gym.kernels.measures import offsets, on_field
from shepherd_gym.kernels.plane import length, shorten, unit
from shepherd_gym.kernels.routes import crosses, find_way, make_search, near_box
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.navigation import TO_GO, TO_X, TO_Y, last_sheep

_TARGET = 0  # the target's identity plus one, so that an empty memory names no sheep
_OFF_THE_WALL = 0.03  # reaches


@dataclasses.dataclass(frozen=True, kw_only=True)
class MustererParams(DroverParams):
    mob: float = parameter(
        2.0, "Sheep this near its target, and not fenced off, are its mob", high=6
    )
    commitment: float = parameter(4.0, "Head start of that mob over the other sheep", high=12)
    clearance: float = parameter(
        0.3, "Share of a corner's clearance that it keeps itself", high=0.8
    )


class Musterer(Scripted[MustererParams]):
    """`Drover` among fences: it keeps to one mob, and to routes."""

    default_params = MustererParams()
    memory_size = 1

    def prepare(self, model: Model[Any]) -> None:
        if not self.components.scenario.routed:
            raise UnsuitableError("it is for scenarios with routes")
        super().prepare(model)

    def decide_with(self, batch: Batch, constants: Array, memory: Array, commands: Array) -> None:
        world = *batch.arrays, batch.pipelines, batch.routes
        _muster(*world, memory, constants, make_search(batch.routes), commands)


@kernel
def _muster(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    last_commands: Array,
    pipelines: Array,
    routes: Array,
    memory: Array,
    constants: Array,
    search: Array,
    commands: Array,
) -> None:
    for env in range(len(episodes)):
        episode, flock, team, rule = episodes[env], sheep[env], dogs[env], constants[env]
        if episode.status != RUNNING:
            continue
        walls = obstacles[env]
        for index, dog in enumerate(team):
            mind = memory[env, index]
            slot = _choose_target(episode, flock, walls, team, index, mind[_TARGET] - 1.0, rule)
            mind[_TARGET] = flock[IDENTITY, slot] + 1.0
            point, ahead = _drive_point(episode, flock, team, walls, index, slot, rule)

            here = foreseen(episode, dog, last_commands[env, index], pipelines[env, index], rule)
            place = dog[X], dog[Y]
            to_x, to_y, _ = find_way(
                episode, walls, routes[env], place, point, rule.clearance, search
            )
            is_direct = to_x == point[X] and to_y == point[Y]
            pace = rule.urgency / rule.run
            x, y = shorten(pace * (to_x - here[X]), pace * (to_y - here[Y]), 1.0)
            if not is_direct:
                x, y = unit(x, y)
            toward_x, toward_y = unit(flock[X, slot] - here[X], flock[Y, slot] - here[Y])
            astray = (1.0 - toward_x * ahead[X] - toward_y * ahead[Y]) / 2
            berth = rule.berth + (rule.wide_berth - rule.berth) * min(2 * astray, 1.0)
            if is_direct:
                x, y = _skirt(episode, flock, walls, here, x, y, berth * rule.reach, rule)
            commands[env, index, X], commands[env, index, Y] = keep_apart(
                team, index, x, y, rule.mate_distance * rule.standoff, 1.0
            )


@inline
def _skirt(
    episode: Record,
    flock: Array,
    walls: Array,
    here: Vector,
    x: float,
    y: float,
    berth: float,
    rule: Record,
) -> Vector:
    closes, distance, toward = closing_in(flock, episode.num_sheep, here, x, y, berth)
    count = episode.num_obstacles
    if not closes or not in_view(
        walls, count, here[X], here[Y], distance * toward[X], distance * toward[Y]
    ):
        return x, y
    round_x, round_y = onto_tangent(x, y, toward)
    out = 1.0 - distance / berth
    round_x, round_y = shorten(round_x - out * toward[X], round_y - out * toward[Y], 1.0)
    if in_view(walls, count, here[X], here[Y], rule.run * round_x, rule.run * round_y):
        return round_x, round_y
    return x, y


@inline
def _in_mob(
    episode: Record, flock: Array, walls: Array, first: int, slot: int, radius: float
) -> Lanes:
    """Which sheep from `first` stand within `radius` of one, with no wall between."""
    x, y = flock[X, slot], flock[Y, slot]
    dx, dy = offsets(flock, first, x, y)
    near = on_field(first, episode.num_sheep) & (length(dx, dy) <= radius)
    for block in range(0, episode.num_obstacles, LANES):
        candidates = lane_bits(near_box(walls, episode.num_obstacles, block, (x, y, x, y), radius))
        while candidates:
            near &= ~crosses(capsule(walls, block + lowest_bit(candidates)), x, y, dx, dy)
            candidates &= candidates - 1
    return near


@inline
def _choose_target(
    episode: Record,
    flock: Array,
    walls: Array,
    dogs: Array,
    index: int,
    current: float,
    rule: Record,
) -> int:
    count, last = episode.num_sheep, -1
    for slot in range(count):
        last = slot if flock[IDENTITY, slot] == current else last
    choice = no_choice()
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, dogs[index, X], dogs[index, Y])
        to_go = load(flock[rule.row + TO_GO], first)
        score = to_go - rule.nearness * length(dx, dy)
        if last >= 0:
            dx, dy = offsets(flock, first, flock[X, last], flock[Y, last])
            mob = (length(dx, dy) <= rule.mob * rule.reach) & (to_go > 0.0)
            score += where(mob, rule.commitment * rule.reach, 0.0)
            score += where(load(flock[IDENTITY], first) == current, rule.loyalty * rule.reach, 0.0)
        score -= where(to_go > 0.0, 0.0, 1e3 * rule.reach)
        choice = weigh_in(choice, score, flock, count, first, dogs, index)
    return chosen(choice)


@inline
def _drive_point(
    episode: Record, flock: Array, dogs: Array, walls: Array, index: int, slot: int, rule: Record
) -> tuple[Vector, Vector]:
    """Where to stand, and the direction in which that pushes the target."""
    nav, count = flock[rule.row :], episode.num_sheep
    x, y = float(flock[X, slot]), float(flock[Y, slot])
    mob_x = mob_y = mob = sum_x = sum_y = sum_to_x = sum_to_y = size = every_lane(0.0)
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, x, y)
        weight = where(_in_mob(episode, flock, walls, first, slot, rule.mob * rule.reach), 1.0, 0.0)
        mob_x, mob_y, mob = mob_x + weight * dx, mob_y + weight * dy, mob + weight
        weight = where(length(dx, dy) <= rule.company * rule.reach, weight, 0.0)
        to_x, to_y = unit(load(nav[TO_X], first), load(nav[TO_Y], first))
        sum_x, sum_y, size = sum_x + weight * dx, sum_y + weight * dy, size + weight
        sum_to_x, sum_to_y = sum_to_x + weight * to_x, sum_to_y + weight * to_y
    scale = 1.0 / (max(lane_sum(mob), 1.0) * rule.reach)
    in_x, in_y = shorten(scale * lane_sum(mob_x), scale * lane_sum(mob_y), 1.0)
    share, own = rule.unity / max(lane_sum(size), 1.0), 1.0 - rule.unity
    on_x, on_y = unit(float(nav[TO_X, slot]), float(nav[TO_Y, slot]))
    on_x, on_y = unit(
        own * on_x + share * lane_sum(sum_to_x), own * on_y + share * lane_sum(sum_to_y)
    )
    ahead_x, ahead_y = unit(on_x + rule.gathering * in_x, on_y + rule.gathering * in_y)
    mid_x, mid_y = x + share * lane_sum(sum_x), y + share * lane_sum(sum_y)
    back_x, back_y = fan_out(dogs, index, mid_x, mid_y, -ahead_x, -ahead_y, rule.fan)

    offset = rule.offset + (rule.stray_offset - rule.offset) * length(in_x, in_y)
    offset += rule.rest * max(1.0 - last_sheep(nav, count)[1] / (rule.content * rule.reach), 0.0)
    dx, dy = mid_x + offset * rule.reach * back_x - x, mid_y + offset * rule.reach * back_y - y
    ray_x, ray_y = unit(dx, dy)
    free = free_distance(walls, episode.num_obstacles, x, y, ray_x, ray_y)
    out = min(length(dx, dy), max(free - _OFF_THE_WALL * rule.reach, free / 2))
    return (x + out * ray_x, y + out * ray_y), (ahead_x, ahead_y)
