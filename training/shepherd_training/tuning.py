"""Searching the constants of a paper's shepherd with CMA-ES."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_baselines.base import Shepherd
from shepherd_baselines.pasture import WeightedArc
from shepherd_baselines.registry import make_shepherd
from shepherd_baselines.strombom import CollectAndDriveParams, StrombomTeamParams
from shepherd_gym.checks import check_int, require_extra
from shepherd_gym.kernels.jit import Array
from shepherd_gym.parameters import LARGEST
from shepherd_training.evaluation import evaluate
from shepherd_training.seeds import training_seeds
from shepherd_training.task import Task
from shepherd_training.values import format_value

Constants = dict[str, Any]

MAX_GENERATIONS, MAX_EPISODES = 1000, 1000
POPULATION = 12

_FACTOR = 100
"""How far, up or down, a constant without a natural range is searched."""
_OVERSHOOT = 0.5
"""An axis goes on so far past its ends, so that a limit such as full speed is often drawn."""
_DIGITS = 3

_TEAM_CONSTANTS = {*StrombomTeamParams.names()} - {*CollectAndDriveParams.names()}
_UNREAD: dict[type, set[str]] = {WeightedArc: {"arc_angle", "look_ahead"}}
# These buy a finer choice with processor time, so more would always seem as good.
_CEILINGS = {"candidates": 32, "levels": 7}


@dataclasses.dataclass(frozen=True)
class Tuning:
    """What a search found. The returns are means over the final round's episodes."""

    shepherd: str
    constants: Constants
    """Those that differ from the paper's: none, if nothing beat it."""
    mean_return: float
    paper_return: float
    episodes_played: int

    @property
    def agent(self) -> str:
        """The text that `--agent` takes."""
        settings = (f"{name}={format_value(value)}" for name, value in self.constants.items())
        return ",".join([self.shepherd, *settings])


@dataclasses.dataclass(frozen=True)
class _Axis:
    """One constant as a coordinate: 0 is the paper's value, and 1 a step worth trying."""

    start: float
    low: float
    high: float
    is_factor: bool
    """Whether a step multiplies by e. If not, it adds a third of the range."""

    @property
    def bounds(self) -> tuple[float, float]:
        return self._coordinate(self.low) - _OVERSHOOT, self._coordinate(self.high) + _OVERSHOOT

    def value(self, at: float) -> Any:
        """Rounded, so that what is printed is exactly what was played."""
        exact = self.start * math.exp(at) if self.is_factor else self.start + at * self._step
        rounded = float(f"{exact:.{_DIGITS}g}") if isinstance(self.start, float) else round(exact)
        return type(self.start)(min(max(rounded, self.low), self.high))

    @property
    def _step(self) -> float:
        return (self.high - self.low) / (1 if isinstance(self.start, bool) else 3)

    def _coordinate(self, value: float) -> float:
        return math.log(value / self.start) if self.is_factor else (value - self.start) / self._step


class Search:
    """A search for the constants with the best mean return on a task, on training seeds only."""

    def __init__(self, task: Task, *, generations: int, episodes: int, seed: int) -> None:
        require_extra("train", "cmaes")
        self._task, self._seed = task, seed
        self._generations = check_int("generations", generations, 1, MAX_GENERATIONS)
        self._episodes = check_int("episodes", episodes, 1, MAX_EPISODES)
        searched = generations * episodes
        seeds = training_seeds(seed, searched + math.ceil(searched / 2))
        self._search_seeds, self._final_seeds = seeds[:searched], seeds[searched:]

        self._paper = make_shepherd("paper", task.simulation())
        self._name = self._paper.simulation.model.shepherds[0]
        self._axes = dict(_axes_of(self._paper))
        if not self._axes:
            raise ValueError(f"{self._name} has no numbers or flags to search.")
        self._played = 0

    def run(self, on_generation: Callable[[float], None] = lambda best: None) -> Tuning:
        """`on_generation` is told each generation's best mean return."""
        # The best of many noisy scores owes much to luck, so fresh episodes choose among a few.
        finalists: list[Constants] = [{}]  # the paper's come first, and so win a tie
        for constants in self._evolve(on_generation):
            if constants not in finalists:
                finalists.append(constants)
        returns = [self._score(constants, self._final_seeds) for constants in finalists]
        best = int(np.argmax(returns))
        return Tuning(self._name, finalists[best], returns[best], returns[0], self._played)

    def _evolve(self, on_generation: Callable[[float], None]) -> list[Constants]:
        """The search's last mean, its last winner, and the two winners that scored highest."""
        winners: list[tuple[float, Constants]] = []
        strategy = self._new_strategy(generation=0)
        for generation in range(self._generations):
            if generation and strategy.should_stop():
                strategy = self._new_strategy(generation)
            seeds = self._search_seeds[generation :: self._generations]
            points = [strategy.ask() for _ in range(POPULATION)]
            returns = [self._score(self._constants_at(point), seeds) for point in points]
            strategy.tell([(point, -score) for point, score in zip(points, returns, strict=True)])
            winners.append((max(returns), self._constants_at(points[np.argmax(returns)])))
            on_generation(max(returns))
        highest = sorted(winners, key=lambda winner: -winner[0])[:2]
        return [self._constants_at(strategy.mean), *(each for _, each in [winners[-1], *highest])]

    def _new_strategy(self, generation: int) -> Any:
        from cmaes import CMA

        return CMA(
            mean=np.zeros(len(self._axes)),
            sigma=1.0,
            bounds=np.array([axis.bounds for axis in self._axes.values()]),
            seed=int(np.random.SeedSequence([self._seed, generation]).generate_state(1)[0]),
            population_size=POPULATION,
        )

    def _constants_at(self, point: Array) -> Constants:
        axes = zip(self._axes.items(), point, strict=True)
        return {name: axis.value(at) for (name, axis), at in axes if axis.value(at) != axis.start}

    def _score(self, constants: Mapping[str, Any], seeds: Sequence[int]) -> float:
        try:
            self._paper.params.updated(constants)
        except ValueError:  # each is in its range, but they break a rule between them
            return -math.inf
        self._played += len(seeds)
        return float(evaluate(self._task, "paper", seeds, constants).returns.mean())


def _axes_of(shepherd: Shepherd[Any]) -> Iterator[tuple[str, _Axis]]:
    """An axis for each number or flag that this shepherd reads."""
    unread = set() if shepherd.simulation.model.num_dogs > 1 else set(_TEAM_CONSTANTS)
    unread.update(*(names for kind, names in _UNREAD.items() if isinstance(shepherd, kind)))
    for field in dataclasses.fields(shepherd.params):
        start = getattr(shepherd.params, field.name)
        if field.name in unread or not isinstance(start, int | float):
            continue
        low, high = field.metadata.get("low", -LARGEST), field.metadata.get("high", LARGEST)
        high = max(start, min(high, _CEILINGS.get(field.name, high)))
        if isinstance(start, bool):
            axis = _Axis(start, False, True, is_factor=False)
        elif start > 0 and low >= 0 and (high == LARGEST or isinstance(start, int)):
            least = max(low, 1 if isinstance(start, int) else start / _FACTOR)
            axis = _Axis(start, least, min(high, start * _FACTOR), is_factor=True)
        else:
            reach = 3 * (abs(start) or 1)  # where a limit is missing
            axis = _Axis(
                start,
                low if low > -LARGEST else start - reach,
                high if high < LARGEST else start + reach,
                is_factor=False,
            )
        if axis.low < axis.high:
            yield field.name, axis
