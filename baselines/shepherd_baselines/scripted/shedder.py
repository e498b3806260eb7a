"""The rule for Shed: try runs in the head, on sheep that only ever flee, and take the best.

No fixed manoeuvre sorts a mixed group. So the dog keeps a plan of a few places to run to, and
mends it a little at every step. Its picture of a sheep has three constants, and it never looks
at the flock's true model.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_baselines.scripted.base import Scripted
from shepherd_baselines.steering.turning import after_delay, after_step
from shepherd_baselines.steering.walls import foreseen
from shepherd_gym.compiler.elementary import exp
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    every_lane,
    first_lane,
    lane_sum,
    load,
    store,
    where,
)
from shepherd_gym.core.batch import RUNNING, Batch, X, Y, lane_rows
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.kernels.measures import offsets, on_field
from shepherd_gym.kernels.noise import SHEPHERD_STREAM, normals, uniform
from shepherd_gym.kernels.plane import length, shorten, unit
from shepherd_gym.models.base import Model
from shepherd_gym.scenarios.navigation import MARK
from shepherd_gym.scenarios.trial.shed import Shed, party_centre

Pose = tuple[float, float, float, float]
"""A dog's place and, under `max_turn_rate`, its heading."""

_LEGS = 6
_TRIALS = 96
# A dog's memory: the places of its plan, from the episode's home; then the step that it last
# planned in, plus one, and the step at which the first leg ends.
_PLANNED, _LEG_END = 2 * _LEGS, 2 * _LEGS + 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class ShedderParams(Parameters):
    """Lengths are in reaches, and speeds in the dog's top speed."""

    flight: float = parameter(1.2, "Speed at which it expects a sheep beside it to flee", high=4)
    decay: float = parameter(0.23, "Distance over which that falls to 1/e", low=0.05, high=0.6)
    top_flight: float = parameter(0.6, "The most that it expects of a sheep", low=0.1, high=1.2)
    leg: int = parameter(4, "Steps for each place of its plan", low=1, high=10)
    gap: float = parameter(0.7, "The gap that it wants between the parties", low=0.5, high=1.2)
    huddle: float = parameter(0.12, "How near its party's centre it wants each sheep", high=0.3)
    sorting: float = parameter(1.0, "Weight of sheep on the wrong side, against the gap", high=6)
    huddling: float = parameter(0.7, "Weight of sheep away from their party", high=3)
    patience: float = parameter(1.5, "Weight of each leg's outcome over the last's", low=1, high=4)
    daring: float = parameter(0.3, "Deviation by which it moves a place", low=0.02, high=1)
    foresight: float = parameter(1.0, "How far it allows for a delay and for braking", high=2)


class Shedder(Scripted[ShedderParams]):
    default_params = ShedderParams()
    scenario_kind = Shed
    memory_size = _LEG_END + 1

    def prepare(self, model: Model[Any]) -> None:
        super().prepare(model)
        self._imagined = lane_rows(2, model.num_sheep)
        self._trial = np.zeros(2 * _LEGS)

    def decide_with(self, batch: Batch, constants: Array, memory: Array, commands: Array) -> None:
        scratch = self._imagined, self._trial
        _decide(*batch.arrays, batch.pipelines, memory, constants, *scratch, commands)


@kernel
def _decide(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    last_commands: Array,
    pipelines: Array,
    memory: Array,
    constants: Array,
    imagined: Array,
    trial: Array,
    commands: Array,
) -> None:
    for env in range(len(episodes)):
        episode, rule = episodes[env], constants[env]
        if episode.status != RUNNING:
            continue
        for index, dog in enumerate(dogs[env]):
            mind = memory[env, index]
            here = foreseen(episode, dog, last_commands[env, index], pipelines[env, index], rule)
            if _new_step(episode, dog, mind, rule):
                heading_x = heading_y = 0.0
                if episode.max_turn:
                    _, _, heading_x, heading_y = after_delay(episode, dog, pipelines[env, index])
                pose = here[X], here[Y], heading_x, heading_y
                _mend_plan(episode, sheep[env], dogs[env], index, pose, mind, rule, imagined, trial)
            x, y = episode.home_x + mind[X] - here[X], episode.home_y + mind[Y] - here[Y]
            commands[env, index, X], commands[env, index, Y] = shorten(
                x / rule.run, y / rule.run, 1.0
            )


@inline
def _new_step(episode: Record, dog: Array, mind: Array, rule: Record) -> bool:
    """Bring the plan up to date, and say whether a step has begun since it was last mended."""
    step = episode.tick // episode.ticks_in_step
    if mind[_PLANNED] == step + 1:
        return False
    if not mind[_PLANNED]:
        mind[X:_PLANNED:2], mind[Y:_PLANNED:2] = dog[X] - episode.home_x, dog[Y] - episode.home_y
    if step >= mind[_LEG_END]:
        for at in range(_PLANNED - 2):
            mind[at] = mind[at + 2]
        mind[_LEG_END] = step + rule.leg
    mind[_PLANNED] = step + 1
    return True


@inline
def _mend_plan(
    episode: Record,
    flock: Array,
    dogs: Array,
    index: int,
    pose: Pose,
    mind: Array,
    rule: Record,
    imagined: Array,
    trial: Array,
) -> None:
    least, first_leg = math.inf, int(mind[_LEG_END] - mind[_PLANNED]) + 1
    for tried in range(_TRIALS):
        for at in range(_PLANNED):
            trial[at] = mind[at]
        if tried:
            _alter(episode, flock, index * _TRIALS + tried, rule, trial)
        cost = _imagine(episode, flock, dogs, index, pose, trial, first_leg, rule, imagined)
        if cost < least:
            least = cost
            for at in range(_PLANNED):
                mind[at] = trial[at]


@inline
def _alter(episode: Record, flock: Array, number: int, rule: Record, plan: Array) -> None:
    """Move one place, or it and those after it; or else put it afresh beside some sheep."""
    leg = int(_LEGS * uniform(episode, SHEPHERD_STREAM, number))
    way = uniform(episode, SHEPHERD_STREAM + 1, number)
    noise_x, noise_y = normals(episode, episode.tick, SHEPHERD_STREAM + 2, every_lane(number))
    size = rule.daring * rule.reach * (0.3 if way < 0.3 else 1.0)
    dx, dy = size * first_lane(noise_x), size * first_lane(noise_y)
    if way > 0.7:
        slot = int(episode.num_sheep * uniform(episode, SHEPHERD_STREAM + 4, number))
        dx += flock[X, slot] - episode.home_x - plan[2 * leg + X]
        dy += flock[Y, slot] - episode.home_y - plan[2 * leg + Y]
    for moved in range(leg, _LEGS if number & 1 else leg + 1):
        plan[2 * moved + X] += dx
        plan[2 * moved + Y] += dy


@inline
def _imagine(
    episode: Record,
    flock: Array,
    dogs: Array,
    index: int,
    pose: Pose,
    plan: Array,
    first_leg: int,
    rule: Record,
    imagined: Array,
) -> float:
    """The cost of a plan, while the other dogs stand still."""
    count = episode.num_sheep
    for first in range(0, count, LANES):
        for axis in (X, Y):
            store(imagined[axis], first, load(flock[axis], first))
    x, y, lag = dogs[index, X], dogs[index, Y], episode.delay // episode.ticks_in_step
    for waited in range(lag):
        share = (waited + 0.5) / lag
        _flee(imagined, count, x + share * (pose[X] - x), y + share * (pose[Y] - y), rule)

    (x, y, heading_x, heading_y), total = pose, 0.0
    for leg in range(_LEGS):
        to_x, to_y = episode.home_x + plan[2 * leg + X], episode.home_y + plan[2 * leg + Y]
        for _ in range(rule.leg if leg else first_leg):
            dx, dy = shorten(to_x - x, to_y - y, rule.run)
            if episode.max_turn:
                dx, dy, heading_x, heading_y = after_step(episode, heading_x, heading_y, dx, dy)
            _flee(imagined, count, x + dx / 2, y + dy / 2, rule)
            x, y = x + dx, y + dy
            for mate in range(len(dogs)):
                if mate != index:
                    _flee(imagined, count, dogs[mate, X], dogs[mate, Y], rule)
        if leg & 1:
            total = total / rule.patience + disorder(imagined, flock[rule.row :], count, rule)
    return total


@inline
def _flee(sheep: Array, count: int, x: float, y: float, rule: Record) -> None:
    for first in range(0, count, LANES):
        dx, dy = offsets(sheep, first, x, y)
        distance = max(length(dx, dy), 1e-6 * rule.reach)
        speed = min(
            rule.flight * exp(distance * (-1.0 / (rule.decay * rule.reach))), rule.top_flight
        )
        stride = rule.run * speed / distance
        store(sheep[X], first, load(sheep[X], first) + stride * dx)
        store(sheep[Y], first, load(sheep[Y], first) + stride * dy)


@inline
def disorder(sheep: Array, nav: Array, count: int, rule: Record) -> float:
    """How far the sheep are from being shed."""
    marked_x, marked_y = party_centre(sheep, nav, count, 1.0)
    other_x, other_y = party_centre(sheep, nav, count, 0.0)
    out_x, out_y = unit(marked_x - other_x, marked_y - other_y)
    gap, huddle = rule.gap * rule.reach, rule.huddle * rule.reach
    total = every_lane(0.0)
    for first in range(0, count, LANES):
        marked = load(nav[MARK], first) != 0.0
        dx, dy = offsets(sheep, first, (marked_x + other_x) / 2, (marked_y + other_y) / 2)
        wrong_side = max(gap / 2 - where(marked, 1.0, -1.0) * (dx * out_x + dy * out_y), 0.0)
        dx = load(sheep[X], first) - where(marked, marked_x, other_x)
        dy = load(sheep[Y], first) - where(marked, marked_y, other_y)
        astray = max(length(dx, dy) - huddle, 0.0)
        nearest: Lanes = gap * gap
        for slot in range(count):
            dx, dy = offsets(sheep, first, sheep[X, slot], sheep[Y, slot])
            foreign = load(nav[MARK], first) != nav[MARK, slot]
            nearest = where(foreign, min(nearest, dx * dx + dy * dy), nearest)
        cost = gap - math.sqrt(nearest) + rule.sorting * wrong_side + rule.huddling * astray
        total += where(on_field(first, count), cost, 0.0)
    return float(lane_sum(total))
