"""Searching the constants of a paper's shepherd, or of a scenario's, with CMA-ES."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_baselines.base import Shepherd
from shepherd_baselines.pasture import WeightedArc
from shepherd_baselines.registry import default_shepherds, make_shepherd
from shepherd_baselines.scripted.base import Scripted
from shepherd_baselines.strombom import CollectAndDriveParams, StrombomTeamParams
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import check_int, check_name, require_extra
from shepherd_gym.core.parameters import LARGEST
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_training.evaluation.binding import Player
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.evaluation.match import Match
from shepherd_training.tasks.seeds import training_seeds
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import format_value

Constants = dict[str, Any]

MAX_GENERATIONS, MAX_EPISODES = 1000, 1000
POPULATION = 12

_FACTOR = 100
"""How far, up or down, a constant without a natural range is searched."""
_OVERSHOOT = 0.5
"""An axis goes on so far past its ends, so that a limit such as full speed is often drawn."""
_DIGITS = 3
_WIDE, _MIDDLING, _NARROW = 1.0, 0.4, 0.15
"""The first generation's deviation, in steps: about a paper's constants, ours, or a given start."""
_DECISIONS_IN_A_STEP = 3
"""Of `scripted` in a search. Deciding in each of 60 ticks would take most of the time."""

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

    paper: float
    low: float
    high: float
    is_factor: bool
    """Whether a step multiplies by e. If not, it adds a third of the range."""

    @property
    def bounds(self) -> tuple[float, float]:
        return self.coordinate(self.low) - _OVERSHOOT, self.coordinate(self.high) + _OVERSHOOT

    def value(self, at: float) -> Any:
        """Rounded, so that what is printed is exactly what was played."""
        exact = self.paper * math.exp(at) if self.is_factor else self.paper + at * self._step
        rounded = float(f"{exact:.{_DIGITS}g}") if isinstance(self.paper, float) else round(exact)
        return type(self.paper)(self._within_ends(rounded))

    def coordinate(self, value: float) -> float:
        value = self._within_ends(value)
        return math.log(value / self.paper) if self.is_factor else (value - self.paper) / self._step

    def _within_ends(self, value: float) -> float:
        return min(max(value, self.low), self.high)

    @property
    def _step(self) -> float:
        return (self.high - self.low) / (1 if isinstance(self.paper, bool) else 3)


class Search:
    """A search for the constants with the best mean return on a task, on training seeds only.

    It looks widely about the paper's constants, or closely about those that `start` changes.
    """

    def __init__(
        self, task: Task, *, generations: int, episodes: int, seed: int, start: Constants
    ) -> None:
        require_extra("train", "cmaes")
        self._task, self._seed = task, seed
        self._generations = check_int("generations", generations, 1, MAX_GENERATIONS)
        check_int("episodes", episodes, 1, MAX_EPISODES)
        searched = generations * episodes
        seeds = training_seeds(seed, searched + math.ceil(searched / 2))
        self._search_seeds, self._final_seeds = seeds[:searched], seeds[searched:]

        simulation = task.simulation()
        if len(simulation.members) > 1:
            raise ValueError("scripted has constants for each flock: choose one with --set flock=.")
        self._paper = make_shepherd(
            "scripted" if simulation.in_common_units else "paper", simulation
        )
        self._name = default_shepherds(simulation)[0]
        self._axes = dict(_axes_of(self._paper))
        if not self._axes:
            raise ValueError(f"{self._name} has no numbers or flags to search.")
        self._start, self._first_mean = start, self._point_of(start)
        self._played = 0

    def run(self, on_generation: Callable[[float], None] = lambda best: None) -> Tuning:
        """`on_generation` is told each generation's best mean return."""
        # The best of many noisy scores owes much to luck, so fresh episodes choose among a few.
        finalists: list[Constants] = [{}]  # the paper's come first, and so win a tie
        for constants in [self._start, *self._evolve(on_generation)]:
            if constants not in finalists:
                finalists.append(constants)
        returns = self._score_all(finalists, self._final_seeds)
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
            returns = self._score_all([self._constants_at(point) for point in points], seeds)
            strategy.tell([(point, -score) for point, score in zip(points, returns, strict=True)])
            winners.append((max(returns), self._constants_at(points[np.argmax(returns)])))
            on_generation(max(returns))
        highest = sorted(winners, key=lambda winner: -winner[0])[:2]
        return [self._constants_at(strategy.mean), *(each for _, each in [winners[-1], *highest])]

    def _new_strategy(self, generation: int) -> Any:
        from cmaes import CMA

        return CMA(
            mean=self._first_mean,
            sigma=_NARROW if self._start else _MIDDLING if self._name == "scripted" else _WIDE,
            bounds=np.array([axis.bounds for axis in self._axes.values()]),
            seed=int(np.random.SeedSequence([self._seed, generation]).generate_state(1)[0]),
            population_size=POPULATION,
        )

    def _point_of(self, constants: Constants) -> Array:
        for name, value in constants.items():
            check_name("constant to search", name, self._axes)
            if value is None:
                raise ValueError(f"A search cannot start from {name}=none: give it a value.")
        values = vars(self._paper.params.updated(constants))
        return np.array([axis.coordinate(values[name]) for name, axis in self._axes.items()])

    def _constants_at(self, point: Array) -> Constants:
        axes = zip(self._axes.items(), point, strict=True)
        return {name: axis.value(at) for (name, axis), at in axes if axis.value(at) != axis.paper}

    def _score_all(self, candidates: list[Constants], seeds: Sequence[int]) -> list[float]:
        if self._name != "scripted":
            return [self._score(constants, seeds) for constants in candidates]
        # All in one batch, so that they share the wait for the longest episode.
        simulation = self._task.simulation(len(candidates) * len(seeds))
        shepherd = make_shepherd("scripted", simulation)
        assert isinstance(shepherd, Scripted)
        shepherd.try_out([shepherd.params.updated(constants) for constants in candidates])
        ticks = math.ceil(simulation.scenario.ticks_in_step / _DECISIONS_IN_A_STEP)
        match = Match(self._task, Player(simulation, shepherd.act, ticks))
        match.start([*seeds] * len(candidates))
        returns = np.zeros(simulation.num_envs)
        while match.running:
            match.step()
            returns += simulation.scores[:, TOTAL]
        self._played += simulation.num_envs
        means: list[float] = returns.reshape(len(candidates), -1).mean(axis=1).tolist()
        return means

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
        paper = getattr(shepherd.params, field.name)
        if field.name in unread or not isinstance(paper, int | float):
            continue
        low, high = field.metadata.get("low", -LARGEST), field.metadata.get("high", LARGEST)
        high = max(paper, min(high, _CEILINGS.get(field.name, high)))
        if isinstance(paper, bool):
            axis = _Axis(paper, False, True, is_factor=False)
        elif paper > 0 and low >= 0 and (high == LARGEST or isinstance(paper, int)):
            least = max(low, 1 if isinstance(paper, int) else paper / _FACTOR)
            axis = _Axis(paper, least, min(high, paper * _FACTOR), is_factor=True)
        else:
            reach = 3 * (abs(paper) or 1)  # where a limit is missing
            axis = _Axis(
                paper,
                low if low > -LARGEST else paper - reach,
                high if high < LARGEST else paper + reach,
                is_factor=False,
            )
        if axis.low < axis.high:
            yield field.name, axis
