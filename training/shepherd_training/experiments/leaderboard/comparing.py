"""Agents compared episode by episode, on those that they share."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.reports import intervals

_FIELDS = {
    "success_rate": "success",
    "completion_step": "ticks",
    "control_cost": "control_cost",
    "mean_return": "returns",
}
_OF_SUCCESSES = ("completion_step", "control_cost")
"""The metrics in which less is better."""
_ROUNDING = 1e-12  # means over conditions may differ by this much where the totals are equal


@dataclasses.dataclass(frozen=True)
class Paired:
    episodes: int
    difference: intervals.Estimate
    """The first agent's figure less the second's."""
    ratio: float | None
    """The ratio of their means; None unless the second's is positive."""
    may_be_chance: bool


def paired(first: Entry, second: Entry, metric: str) -> Paired:
    """A comparison on the episodes that both played; for ticks and cost, that both finished."""
    ours, theirs = _shared(first, second, metric)
    ratio = float(ours.sum() / theirs.sum()) if theirs.sum() > 0 else None
    difference = intervals.mean(ours - theirs)
    if first.repeats_one_episode and second.repeats_one_episode:
        return Paired(len(ours), intervals.Estimate(difference.value, None), ratio, False)
    low, high = difference.interval or (0, 0)
    return Paired(len(ours), difference, ratio, low <= 0 <= high)


def beats(first: Entry, second: Entry, metric: str) -> bool:
    """Whether the first is better, by any margin."""
    sign = -1 if metric in _OF_SUCCESSES else 1
    return sign * (paired(first, second, metric).difference.value or 0) > _ROUNDING


def winners(entries: Sequence[Entry], metric: str) -> list[Entry]:
    """The agents that the fewest others beat, pair by pair."""
    if metric != "mean_return":
        entries = [entry for entry in entries if entry.success_rate]
    counts = [sum(beats(other, entry, metric) for other in entries) for entry in entries]
    return [entry for entry, count in zip(entries, counts, strict=True) if count == min(counts)]


def _shared(first: Entry, second: Entry, metric: str) -> Array:
    """Both agents' figures, (2, episodes). Over a board's cells, a seed's figure is its mean."""
    parts = []
    for place in sorted(first.played.keys() & second.played.keys()):
        both = first.played[place], second.played[place]
        count = min(first.count(place), second.count(place))
        values = np.array([getattr(each, _FIELDS[metric])[:count] for each in both], float)
        finished = both[0].success[:count] & both[1].success[:count]
        parts.append(values[:, finished] if metric in _OF_SUCCESSES else values)
    # Cells share their seeds, so are not independent.
    if parts and first.board.has_cells and metric not in _OF_SUCCESSES:
        count = min(part.shape[1] for part in parts)
        means: Array = np.mean([part[:, :count] for part in parts], axis=0)
        return means
    return np.concatenate([np.zeros((2, 0)), *parts], axis=1)
