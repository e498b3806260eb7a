"""A search for the constants of a paper's shepherd, or of a scenario's, with CMA-ES."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from shepherd_baselines.papers.pasture import WeightedArc
from shepherd_baselines.papers.strombom import CollectAndDriveParams, StrombomTeamParams
from shepherd_baselines.policy import Policy
from shepherd_baselines.registry import make_policy
from shepherd_baselines.scripted.base import Scripted
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import SUCCEEDED
from shepherd_gym.core.checks import check_int, check_name, require_extra
from shepherd_gym.core.parameters import LARGEST, bounds_of
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_training.evaluation.episodes import batch_size
from shepherd_training.evaluation.loading import load_agent
from shepherd_training.evaluation.match import Match
from shepherd_training.experiments.racing import OUTCOME, Candidate, Constants, contest, rank
from shepherd_training.tasks.seeds import training_seeds
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import format_value

MAX_GENERATIONS, MAX_EPISODES, MAX_FINAL_EPISODES = 1000, 1000, 1_000_000
POPULATION = 12
LEAST_FINAL_EPISODES = 20
"""By default. Fewer could show hardly any lead to be clear."""

_LEADERS_SHARE = 4
"""A generation's leaders play so many times the episodes that each of its candidates does."""
_BEST_WINNERS = 4
"""How many winners of generations reach the final."""
_FACTOR = 100
"""How far, up or down, a constant without a natural range is searched."""
_OVERSHOOT = 0.5
"""An axis goes on so far past its ends, so that a limit such as full speed is often drawn."""
_DIGITS = 3
_WIDE, _MIDDLING, _NARROW = 1.0, 0.4, 0.15
"""The first generation's deviation, in steps: about a paper's constants, ours, or a given start."""
_DECISIONS_IN_A_STEP = 3
"""How often `scripted` decides in a search. Each of 60 ticks would take most of the time."""

_TEAM_CONSTANTS = {*StrombomTeamParams.names()} - {*CollectAndDriveParams.names()} | {"lead"}
_UNREAD: dict[type, set[str]] = {WeightedArc: {"arc_angle", "look_ahead"}}
# These buy a finer choice with processor time, so more would always seem as good.
_CEILINGS = {"candidates": 32, "levels": 7}


@dataclasses.dataclass(frozen=True)
class Tuning:
    """A search's result. The figures are from the `episodes_compared` of its last race."""

    shepherd: str
    constants: Constants
    """The constants that differ from the paper's: none, if nothing beat it."""
    mean_return: float
    paper_return: float
    episodes_played: int
    success_rate: float | None
    """None where there is no success rule."""
    paper_success_rate: float | None
    episodes_compared: int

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
    """A CMA-ES search for the constants with the best `Candidate.score`, on training seeds only.

    It looks widely about the paper's constants, or closely about those that `start` changes.
    """

    def __init__(
        self,
        task: Task,
        *,
        generations: int,
        episodes: int,
        seed: int,
        start: Constants,
        final_episodes: int | None = None,
    ) -> None:
        require_extra("train", "cmaes")
        self._task, self._seed = task, seed
        self._generations = check_int("generations", generations, 1, MAX_GENERATIONS)
        check_int("episodes", episodes, 1, MAX_EPISODES)
        if final_episodes is None:
            final_episodes = max(generations * episodes, LEAST_FINAL_EPISODES)
        self.final_episodes = check_int("final episodes", final_episodes, 2, MAX_FINAL_EPISODES)
        searched = generations * episodes * _LEADERS_SHARE
        seeds = training_seeds(seed, searched + 2 * final_episodes)
        self._search_seeds, fresh = seeds[:searched], seeds[searched:]
        self._final_seeds, self._contest_seeds = fresh[:final_episodes], fresh[final_episodes:]

        components, *others = task.components()
        if others:
            raise ValueError("scripted has constants for each flock: choose one with --set flock=.")
        self._paper = make_policy(task.own_agent, components)
        self._name = components.scenario.default_agents[0]
        self._axes = dict(_axes_of(self._paper))
        if not self._axes:
            raise ValueError(f"{self._name} has no numbers or flags to search.")
        self._start, self._first_mean = start, self._point_of(start)
        self.has_goal = components.scenario.has_goal
        self.winners: list[Candidate] = []
        """The winner of each generation so far."""
        self._played = 0

    def run(self, on_generation: Callable[[float], None] = lambda best: None) -> Tuning:
        """`on_generation` is told the mean return of each generation's winner."""
        # The best of many noisy scores owes much to luck, so fresh episodes choose among a few,
        # and others again say whether the choice beats what was there before.
        finalists = self._candidates(self._evolve(on_generation))
        winner = rank(finalists, self._final_seeds, self._play)[:1]
        candidates = self._candidates([{}, self._start, *(each.constants for each in winner)])
        best, paper = contest(candidates, self._contest_seeds, self._play), candidates[0]
        best, paper = best.beside(paper), paper.beside(best)
        return Tuning(
            self._name,
            best.constants,
            best.mean_return,
            paper.mean_return,
            self._played,
            best.success_rate if self.has_goal else None,
            paper.success_rate if self.has_goal else None,
            len(best.outcomes),
        )

    def _evolve(self, on_generation: Callable[[float], None]) -> list[Constants]:
        """The search's last mean, its last winner, and the winners of the highest score."""
        strategy, self.winners = self._new_strategy(generation=0), []
        for generation in range(self._generations):
            if generation and strategy.should_stop():
                strategy = self._new_strategy(generation)
            points = [strategy.ask() for _ in range(POPULATION)]
            candidates = [Candidate(self._constants_at(point)) for point in points]
            allowed = [candidate for candidate in candidates if self._allows(candidate.constants)]
            seeds = self._search_seeds[generation :: self._generations]
            places = {
                candidate: place for place, candidate in enumerate(rank(allowed, seeds, self._play))
            }
            losses = [places.get(candidate, POPULATION) for candidate in candidates]
            strategy.tell(list(zip(points, losses, strict=True)))
            if places:
                self.winners.append(next(iter(places)))
            on_generation(self.winners[-1].mean_return if places else -math.inf)
        best = sorted(self.winners, key=lambda winner: winner.score, reverse=True)[:_BEST_WINNERS]
        chosen = [each.constants for each in [*self.winners[-1:], *best]]
        return [self._constants_at(strategy.mean), *chosen]

    def _candidates(self, constant_sets: list[Constants]) -> list[Candidate]:
        distinct = [
            each for place, each in enumerate(constant_sets) if each not in constant_sets[:place]
        ]
        return [Candidate(constants) for constants in distinct if self._allows(constants)]

    def _allows(self, constants: Constants) -> bool:
        try:
            self._paper.params.updated(constants)
        except ValueError:  # each is in its range, but they break a rule between them
            return False
        return True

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

    def _play(self, constant_sets: list[Constants], seeds: Sequence[int]) -> list[Array]:
        self._played += len(constant_sets) * len(seeds)
        size = batch_size([self._paper.components])
        parts = [seeds[first : first + size] for first in range(0, len(seeds), size)]
        return list(np.hstack([play_candidates(self._task, constant_sets, part) for part in parts]))


def play_candidates(task: Task, constant_sets: list[Constants], seeds: Sequence[int]) -> Array:
    """The outcomes, with a row for each set of constants and a column for each seed."""
    if not task.is_scenario:
        agents = (load_agent(task, "paper", len(seeds), constants) for constants in constant_sets)
        return np.array([_play_out(Match(task, agent), seeds) for agent in agents])
    # All in one batch, so that they share the wait for the longest episode.
    agent = load_agent(task, "scripted", len(constant_sets) * len(seeds), {})
    [shepherd] = agent.policies or []
    assert isinstance(shepherd, Scripted)
    shepherd.try_out([shepherd.params.updated(each) for each in constant_sets], len(seeds))
    ticks = math.ceil(shepherd.components.scenario.ticks_in_step / _DECISIONS_IN_A_STEP)
    match = Match(task, dataclasses.replace(agent, ticks=ticks))
    return _play_out(match, [*seeds] * len(constant_sets)).reshape(len(constant_sets), -1)


def _play_out(match: Match, seeds: Sequence[int]) -> Array:
    simulation, returns = match.simulation, np.zeros(len(seeds))
    match.start(seeds)
    while match.running:
        match.step()
        returns += simulation.scores[:, TOTAL]
    outcomes = np.zeros(len(seeds), OUTCOME)
    outcomes["success"] = simulation.status == SUCCEEDED
    outcomes["return"] = outcomes["progress"] = returns
    if simulation.scenario.has_goal:
        # A reward without shaping has not measured it.
        simulation.reward.measure_potential(simulation.batch_of(0))
        outcomes["progress"] = simulation.batch_of(0).episodes["potential"]
    return outcomes


def _axes_of(shepherd: Policy[Any]) -> Iterator[tuple[str, _Axis]]:
    """An axis for each number or flag that this shepherd reads."""
    unread = set() if shepherd.components.num_dogs > 1 else set(_TEAM_CONSTANTS)
    unread.update(*(names for kind, names in _UNREAD.items() if isinstance(shepherd, kind)))
    for field in dataclasses.fields(shepherd.params):
        paper = getattr(shepherd.params, field.name)
        if field.name in unread or not isinstance(paper, int | float):
            continue
        low, high = bounds_of(type(shepherd.params), field.name)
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
