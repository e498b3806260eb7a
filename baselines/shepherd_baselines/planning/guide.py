"""The scripted dog that the planner steers, in another style for each episode."""

import contextlib
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from shepherd_baselines.papers.lama import Lama, LamaParams
from shepherd_baselines.policy import Shepherd, UnsuitableError
from shepherd_baselines.scripted.drover import Drover, DroverParams, drive
from shepherd_baselines.scripted.musterer import Musterer
from shepherd_baselines.scripted.shedder import Shedder
from shepherd_baselines.steering.detour import working_distance
from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.compiler.lanes import LANES, load, store
from shepherd_gym.core.batch import FIRST_MODEL_ROW, RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import POSITIVE, bounds_of
from shepherd_gym.engine.components import Components
from shepherd_gym.kernels.measures import offsets
from shepherd_gym.kernels.plane import length, shorten
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.navigation import NAVIGATION_ROWS, write_route


def held_ticks(components: Components) -> int:
    """A step, rounded up to whole repeats, since the env holds an action for its whole repeat."""
    repeat = components.action_repeat
    return repeat * math.ceil(components.scenario.ticks_in_step / repeat)


class _PaperDrover(Shepherd[DroverParams]):
    """`Drover` on a paper's id, with a navigation field that leads straight to the goal."""

    default_params = DroverParams(gathering=0.7, unity=0.4, company=1.0, nearness=0.35, rest=0.0)
    memory_size = Drover.memory_size

    def prepare(self, model: Flock[Any]) -> None:
        scales = model.scales
        working = working_distance(model) / scales.reach
        self.constants = self.params.packed(
            **vars(scales),
            offset=0.9 * working,
            stray_offset=0.9 * working,
            berth=0.5 * working,
            wide_berth=0.6 * working,
            row=FIRST_MODEL_ROW,
            run=float(held_ticks(self.components) * scales.dog_step),
            keeps_out=False,
        )

    def decide(self, batch: Batch, commands: Array) -> None:
        self.decide_with(batch, self.constants.repeat(len(batch)), self.memory, commands)

    def decide_with(self, batch: Batch, constants: Array, memory: Array, commands: Array) -> None:
        episodes, sheep, dogs, obstacles, last = batch.arrays
        rows = np.zeros(
            (len(sheep), FIRST_MODEL_ROW + NAVIGATION_ROWS, sheep.shape[-1]), np.float32
        )
        _lead_to_goal(episodes, sheep, rows)
        drive(episodes, rows, dogs, obstacles, last, batch.pipelines, memory, constants, commands)


class _NearSightedLama(Lama):
    default_params = LamaParams(detour=20.0)


# The constants that a style changes, each with the deviation of its logarithm.
_DROVING = {
    "offset": 0.5,
    "stray_offset": 0.4,
    "berth": 0.7,
    "wide_berth": 0.6,
    "gathering": 1.0,
    "unity": 0.9,
    "company": 0.6,
    "nearness": 0.8,
    "urgency": 0.7,
}
_MUSTERING = _DROVING | {"commitment": 1.2, "mob": 0.4}
_SHEDDING = {"flight": 0.2, "decay": 0.2, "gap": 0.1, "sorting": 0.4, "huddling": 0.4}
_SHEDDERS_WORK = 5000
_STOCK: list[tuple[Mapping[str, float], float]] = [  # constants and a speed
    ({}, 1.0),
    ({"wide_berth": 1.0, "unity": 1.0}, 0.55),  # spares dog and sheep
    # For a flock that will not stay together.
    ({"gathering": 0.05, "unity": 0.05, "nearness": 0.2, "berth": 0.6, "wide_berth": 0.65}, 1.0),
]
# Each rule with those, and the deviation of its speed. The first that suits is the guide.
_RULES: Mapping[type[Any], tuple[Mapping[str, float], float]] = {
    Shedder: (_SHEDDING, 0.15),
    Musterer: (_MUSTERING, 0.4),
    Drover: (_DROVING, 0.4),
    _NearSightedLama: ({"gain": 0.7, "standoff": 0.4, "detour": 1.0}, 0.4),
    _PaperDrover: (_DROVING, 0.4),
}


class Guide:
    """A style says by how many deviations each constant, and last the speed, is off its usual."""

    def __init__(self, components: Components) -> None:
        self._rule = _first_suitable(components)
        self._usual: Array = self._rule.constants
        deviations, speed_deviation = _RULES[type(self._rule)]
        self._names = list(deviations)
        self._deviations = np.array([*deviations.values(), speed_deviation])
        usual = [*(self._usual[name].item() for name in deviations), 1.0]
        self._values = np.maximum(usual, POSITIVE)
        highest = {name: bounds_of(type(self._rule.params), name)[1] for name in deviations}
        self.ceiling: Array = np.maximum(self._style_with(highest), 0.0)
        """The style in which every constant is as high as it may be."""
        stock = {style.tobytes(): style for style in itertools.starmap(self._style_with, _STOCK)}
        self.stock = list(stock.values())
        """Styles that are always worth a try, the usual one first."""
        self.memory_size: int = self._rule.memory_size
        self.work = _SHEDDERS_WORK if isinstance(self._rule, Shedder) else 0
        """What its own thinking costs in a step, in ticks of one sheep."""

    def _style_with(self, constants: Mapping[str, float], speed: float = 1.0) -> Array:
        pairs = zip(self._names, self._values, strict=False)
        values = np.array([*(constants.get(name, usual) for name, usual in pairs), speed])
        style: Array = np.log(np.maximum(values, POSITIVE) / self._values) / self._deviations
        return style

    def settings(self, styles: Array) -> tuple[Array, Array]:
        """The rule's constants and the top speed, for each of these styles."""
        *columns, speeds = (self._values * np.exp(self._deviations * styles)).T
        constants = self._usual.repeat(len(styles))
        for name, column in zip(self._names, columns, strict=True):
            constants[name] = column
        return constants, speeds.copy()

    def commands(self, batch: Batch, settings: tuple[Array, Array], memory: Array) -> Array:
        """What it does in any perceived batch, given each episode's settings and memory."""
        rule, commands = self._rule, np.zeros(batch.commands.shape)
        constants, speeds = settings
        if isinstance(rule, Shedder):  # its dice are to fall alike in the episode and its copies
            batch = batch.with_own("episodes")
            batch.episodes["key"] = 0
        rule.decide_with(batch, constants, memory, commands)
        _slow_down(commands, speeds)
        return commands


def _first_suitable(components: Components) -> Any:
    *preferred, last = _RULES
    for kind in preferred:
        with contextlib.suppress(UnsuitableError):
            return kind(components)
    return last(components)


@kernel
def _lead_to_goal(episodes: Array, sheep: Array, rows: Array) -> None:
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        for first in range(0, episode.num_sheep if episode.status == RUNNING else 0, LANES):
            for row in range(FIRST_MODEL_ROW):
                store(rows[env, row], first, load(flock[row], first))
            dx, dy = offsets(flock, first, episode.goal_x, episode.goal_y)
            write_route(rows[env, FIRST_MODEL_ROW:], first, length(dx, dy), -dx, -dy)


@kernel
def _slow_down(commands: Array, speeds: Array) -> None:
    for env in range(len(commands)):
        for command in commands[env]:
            command[X], command[Y] = shorten(command[X], command[Y], speeds[env])
