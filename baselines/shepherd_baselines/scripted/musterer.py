"""The rule for tasks with routes: Farm, and a user's scenario that asks for them."""

import dataclasses
import math
from typing import Any

from shepherd_baselines.policy import Vector
from shepherd_baselines.scripted.base import Scripted
from shepherd_baselines.scripted.drover import DroverParams, berth_for
from shepherd_baselines.steering.detour import closing_in, onto_tangent
from shepherd_baselines.steering.teamwork import chosen, fan_out, keep_apart, no_choice, weigh_in
from shepherd_baselines.steering.walls import foreseen
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    every_lane,
    indices,
    lane_bits,
    lane_sum,
    load,
    lowest_bit,
    where,
)
from shepherd_gym.core.batch import IDENTITY, RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import parameter
from shepherd_gym.kernels.geometry import capsule, free_distance, in_view
from shepherd_gym.kernels.measures import count_within, least_slot, offsets, on_field, row_mean
from shepherd_gym.kernels.plane import length, shorten, unit
from shepherd_gym.kernels.routes import crosses, find_way, make_search, near_box
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.navigation import TO_GO, TO_X, TO_Y, last_sheep

# A dog's memory: its target's identity plus one; the least work that was left, and the steps for
# which it has worked since; how often it has stalled; and whether it is bound to its mob.
_TARGET, _LEAST_WORK, _IN_VAIN, _STALLS, _BOUND, _LAST_TICK, _MEMORY = range(7)

# In reaches.
_OFF_THE_WALL = 0.03
_AT_WORK = 1.5
_HEADWAY = 0.15
_FAR = 1e3


@dataclasses.dataclass(frozen=True, kw_only=True)
class MustererParams(DroverParams):
    mob: float = parameter(
        2.0, "Sheep this near its target, and not fenced off, are its mob", low=0.3, high=6
    )
    commitment: float = parameter(4.0, "Head start of that mob over the other sheep", high=12)
    patience: float = parameter(
        100.0, "Steps without headway, after which it tries another mob or manner", low=10, high=400
    )
    whim: float = parameter(0.7, "How much such a manner differs from its usual one", high=2)
    lead: float = parameter(
        1.5, "In a team, it leaves its own sheep once they are so far ahead of others", high=50
    )
    clearance: float = parameter(
        0.3, "Share of a corner's clearance that it keeps itself", high=0.8
    )


class Musterer(Scripted[MustererParams]):
    """`Drover` among fences: it keeps to routes, and to one mob for as long as that moves on."""

    default_params = MustererParams()
    memory_size = _MEMORY
    decides_once_a_step = True  # routes for every tick would cost many times as much

    @classmethod
    def suits(cls, scenario: BatchScenario) -> bool:
        return scenario.routed

    def prepare(self, model: Model[Any]) -> None:
        super().prepare(model)
        self.keywords_used = {"action_repeat": self.components.stated_repeat}

    def decide_with(self, batch: Batch, constants: Array, memory: Array, commands: Array) -> None:
        world = *batch.arrays, batch.pipelines, batch.routes
        _muster(
            *world, memory, constants, constants[:1].copy(), make_search(batch.routes), commands
        )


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
    manners: Array,
    search: Array,
    commands: Array,
) -> None:
    for env in range(len(episodes)):
        episode, flock, team, walls = episodes[env], sheep[env], dogs[env], obstacles[env]
        if episode.status != RUNNING:
            continue
        for index, dog in enumerate(team):
            mind, manners[0] = memory[env, index], constants[env]
            rule = manners[0]
            _vary_manner(rule, mind[_STALLS])
            slot = _choose_target(episode, flock, team, index, mind, rule)
            point, ahead = _drive_point(episode, flock, team, walls, index, slot, rule)

            here = foreseen(episode, dog, last_commands[env, index], pipelines[env, index], rule)
            place = dog[X], dog[Y]
            to_x, to_y, _ = find_way(
                episode, walls, routes[env], place, point, rule.clearance, search, None
            )
            pace = rule.urgency / rule.run
            x, y = shorten(pace * (to_x - here[X]), pace * (to_y - here[Y]), 1.0)
            if to_x == point[X] and to_y == point[Y]:
                berth = berth_for(flock, slot, here, ahead, rule)
                x, y = _skirt(episode, flock, walls, place, here, x, y, berth, rule)
            else:
                x, y = unit(x, y)
            commands[env, index, X], commands[env, index, Y] = keep_apart(
                team, index, x, y, rule.mate_distance * rule.standoff, 1.0
            )


@inline
def _vary_manner(rule: Record, stalls: float) -> None:
    """After each stall but every third, work by other constants."""
    if stalls % 3:
        rule.offset *= _factor(rule, stalls, 2.0)
        rule.stray_offset *= _factor(rule, stalls, 3.0)
        rule.berth *= _factor(rule, stalls, 5.0)
        rule.wide_berth *= _factor(rule, stalls, 7.0) ** 2
        rule.gathering *= _factor(rule, stalls, 11.0) ** 2
        rule.unity = min(rule.unity * _factor(rule, stalls, 13.0) ** 2, 1.0)


@inline
def _factor(rule: Record, stalls: float, prime: float) -> float:
    """The multiples of a prime's root spread evenly over the unit, and unlike any other's."""
    turn = 2.0 * (stalls * math.sqrt(prime) % 1.0) - 1.0
    factor: float = 1.0 + rule.whim * abs(turn)
    return factor if turn > 0.0 else 1.0 / factor


@inline
def _choose_target(
    episode: Record, flock: Array, dogs: Array, index: int, mind: Array, rule: Record
) -> int:
    count, last, to_go = episode.num_sheep, -1, flock[rule.row + TO_GO]
    for slot in range(count):
        last = slot if flock[IDENTITY, slot] == mind[_TARGET] - 1.0 else last
    favour = _FAR if mind[_BOUND] else rule.commitment
    if last >= 0 and _has_stalled(episode, flock, dogs[index], last, mind, rule):
        favour = _FAR if mind[_STALLS] % 2 else -_FAR
    choice = no_choice()
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, dogs[index, X], dogs[index, Y])
        score = load(to_go, first) - rule.nearness * length(dx, dy)
        score -= where(load(to_go, first) > 0.0, 0.0, 3 * _FAR * rule.reach)
        if last >= 0:
            dx, dy = offsets(flock, first, flock[X, last], flock[Y, last])
            score += where(length(dx, dy) <= rule.mob * rule.reach, favour * rule.reach, 0.0)
            score += where(indices(first) == last, rule.loyalty * rule.reach, 0.0)
        choice = weigh_in(choice, score, flock, count, first, dogs, index)
    slot, anyone = chosen(choice), least_slot(choice[2], choice[3])[0]
    if not to_go[slot] or to_go[slot] < to_go[anyone] - rule.lead * rule.reach:
        slot = anyone  # its own sheep can wait, so it helps its mates
    mind[_TARGET] = flock[IDENTITY, slot] + 1.0
    return slot


@inline
def _has_stalled(
    episode: Record, flock: Array, dog: Array, target: int, mind: Array, rule: Record
) -> bool:
    count = episode.num_sheep
    x, y = flock[X, target], flock[Y, target]
    work = count * row_mean(flock[rule.row + TO_GO], count)
    mob = count_within(flock, count, x, y, rule.mob * rule.reach)
    steps, mind[_LAST_TICK] = (
        (episode.tick - mind[_LAST_TICK]) / episode.ticks_in_step,
        episode.tick,
    )
    if not mind[_LEAST_WORK] or work < mind[_LEAST_WORK] - _HEADWAY * mob * rule.reach:
        mind[_LEAST_WORK], mind[_IN_VAIN] = work, 0.0
    elif length(x - dog[X], y - dog[Y]) < _AT_WORK * rule.reach:
        mind[_IN_VAIN] += steps
    if mind[_IN_VAIN] <= rule.patience:
        return False
    mind[_LEAST_WORK], mind[_IN_VAIN], mind[_BOUND] = work, 0.0, 1.0
    mind[_STALLS] += 1.0
    return True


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

    mid_x, mid_y = share * lane_sum(sum_x), share * lane_sum(sum_y)
    back_x, back_y = fan_out(dogs, index, x + mid_x, y + mid_y, -ahead_x, -ahead_y, rule.fan)
    offset = rule.offset + (rule.stray_offset - rule.offset) * length(in_x, in_y)
    offset += rule.rest * max(1.0 - last_sheep(nav, count)[1] / (rule.content * rule.reach), 0.0)
    dx, dy = mid_x + offset * rule.reach * back_x, mid_y + offset * rule.reach * back_y
    ray_x, ray_y = unit(dx, dy)
    free = free_distance(walls, episode.num_obstacles, x, y, ray_x, ray_y)
    out = min(length(dx, dy), max(free - _OFF_THE_WALL * rule.reach, free / 2))
    return (x + out * ray_x, y + out * ray_y), (ahead_x, ahead_y)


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
def _skirt(
    episode: Record,
    flock: Array,
    walls: Array,
    place: Vector,
    here: Vector,
    x: float,
    y: float,
    berth: float,
    rule: Record,
) -> Vector:
    """Go round the nearest sheep, unless it is fenced off or a wall leaves no room."""
    closes, distance, toward = closing_in(flock, episode.num_sheep, here, x, y, berth)
    count = episode.num_obstacles
    sheep_x, sheep_y = here[X] + distance * toward[X], here[Y] + distance * toward[Y]
    if not closes or not in_view(
        walls, count, place[X], place[Y], sheep_x - place[X], sheep_y - place[Y]
    ):
        return x, y
    round_x, round_y = onto_tangent(x, y, toward)
    out = 1.0 - distance / berth
    round_x, round_y = shorten(round_x - out * toward[X], round_y - out * toward[Y], 1.0)
    end_x, end_y = here[X] + rule.run * round_x, here[Y] + rule.run * round_y
    if in_view(walls, count, place[X], place[Y], end_x - place[X], end_y - place[Y]):
        return round_x, round_y
    return x, y
