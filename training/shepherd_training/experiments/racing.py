"""Racing: candidates play the same episodes, and the worse ones stop early."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.reports.intervals import mean, rate

Constants = dict[str, Any]

OUTCOME = np.dtype([("success", bool), ("return", float), ("progress", float)])
"""An episode's outcome. Its progress is the last potential; without a goal, the return."""

Play = Callable[[list[Constants], Sequence[int]], Sequence[Array]]
"""Gives each candidate's outcomes on these seeds."""

_SHARES = (1 / 4, 1 / 2, 1)
"""The share of a race's episodes that has been played after each round."""


@dataclasses.dataclass(eq=False)
class Candidate:
    """A set of constants in one race, with its outcomes on the first of that race's seeds."""

    constants: Constants
    outcomes: Array = dataclasses.field(default_factory=lambda: np.zeros(0, OUTCOME))

    @property
    def successes(self) -> int:
        return int(self.outcomes["success"].sum())

    @property
    def success_rate(self) -> float:
        return self.successes / len(self.outcomes)

    @property
    def mean_return(self) -> float:
        return float(self.outcomes["return"].mean())

    @property
    def score(self) -> tuple[float, float]:
        """Success comes first, and then the return of the successes, which weighs ticks and cost.

        A failure's return never counts, for a dog that stands still fails most cheaply. Where
        most episodes fail, progress takes the return's place.
        """
        if self.success_rate < 1 / 2:
            return self.success_rate, float(self.outcomes["progress"].mean())
        return self.success_rate, float(self.outcomes["return"][self.outcomes["success"]].mean())

    def beside(self, other: Self) -> Self:
        """This candidate on the episodes that both have played."""
        return dataclasses.replace(self, outcomes=self.outcomes[: len(other.outcomes)])

    def clearly_wins_more_than(self, other: Self) -> bool:
        ours, theirs = self.beside(other).outcomes, other.beside(self).outcomes
        disputed = ours["success"][ours["success"] != theirs["success"]]
        return len(disputed) > 0 and _lies_above(rate(disputed).interval, 1 / 2)

    def clearly_beats(self, other: Self) -> bool:
        """Whether it succeeds no less often, and its lead in score is beyond a 95 % interval."""
        ours, theirs = self.beside(other), other.beside(self)
        if ours.successes < theirs.successes:
            return False
        if self.clearly_wins_more_than(other):
            return True
        measure, counted = "return", ours.outcomes["success"] & theirs.outcomes["success"]
        if not ours.successes:
            measure, counted = "progress", ~counted
        leads = (ours.outcomes[measure] - theirs.outcomes[measure])[counted]
        return _lies_above(mean(leads).interval, 0)


def rank(candidates: Sequence[Candidate], seeds: Sequence[int], play: Play) -> list[Candidate]:
    """The candidates, best first. After each round the worse half stops, and ranks last."""
    going, stopped = list(candidates), list[Candidate]()
    for share in _SHARES:
        _play_on(going, seeds[: math.ceil(share * len(seeds))], play)
        going.sort(key=lambda candidate: candidate.score, reverse=True)
        if len(going) < 2 or all(map(_repeats_itself, going)):
            break
        half = max(math.ceil(len(going) / 2), 2)
        going, stopped = going[:half], going[half:] + stopped
    return going + stopped


def contest(candidates: Sequence[Candidate], seeds: Sequence[int], play: Play) -> Candidate:
    """The candidate to keep. To take their place, each must clearly beat all kept before it.

    One that clearly wins fewer episodes than another stops early.
    """
    going = list(candidates)
    for share in _SHARES:
        _play_on(going, seeds[: math.ceil(share * len(seeds))], play)
        going = [one for one in going if not any(o.clearly_wins_more_than(one) for o in going)]
        if len(going) < 2:
            break
    kept: list[Candidate] = []
    for candidate in candidates:
        if all(candidate.clearly_beats(holder) for holder in kept):
            kept.append(candidate)
    return kept[-1]


def _play_on(candidates: Sequence[Candidate], seeds: Sequence[int], play: Play) -> None:
    """Bring candidates that have come equally far to the end of these seeds."""
    if candidates and (further := seeds[len(candidates[0].outcomes) :]):
        played = play([candidate.constants for candidate in candidates], further)
        for candidate, outcomes in zip(candidates, played, strict=True):
            candidate.outcomes = np.concatenate([candidate.outcomes, outcomes])


def _repeats_itself(candidate: Candidate) -> bool:
    """Whether every seed has given the same episode, so that more would tell nothing."""
    return len(candidate.outcomes) > 1 and bool((candidate.outcomes == candidate.outcomes[0]).all())


def _lies_above(interval: tuple[float, float] | None, value: float) -> bool:
    return interval is not None and interval[0] > value
