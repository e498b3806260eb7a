"""What a fit makes least, and how sure its least is."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.fitting import scores
from shepherd_training.fitting.subject import Subject
from shepherd_training.fitting.windows import Window

PULL = 0.008
"""The weight of each constant's squared logarithm over its first value, by which one that the
tracks leave open stays put."""
_TOLERANCES = np.array([0.3, 0.15, 0.3, 0.8, 0.3])
"""The misses in cohesion, polarisation, speed, its deviation and gap that each add about 1."""
_BLOCK, _MOST_BLOCKS = 2, 40  # windows overlap, so they are left out in blocks
_LEAST_WINDOWS = 24
_STANDARD_ERRORS, _PROBE = 2.5, 0.1
_TINY = 1e-4


def _summaries(measures: Sequence[scores.Measures]) -> Array:
    """For each window, numbers whose means over the windows give the loss."""
    cohesion, polarisation, speed, gap = (
        np.array([getattr(each, name) for each in measures]).reshape(len(measures), -1)
        for name in ("cohesion", "polarisation", "speed", "gap")
    )
    means = (each.mean(axis=1) for each in (cohesion, polarisation, speed, speed * speed))
    energies = np.array([(each.energy, each.shape_energy) for each in measures])
    return np.column_stack([energies, *means, np.median(gap, axis=1)])


def _statistics(means: Array) -> Array:
    """Polarisation, and the others as logarithms."""
    *_, cohesion, polarisation, speed, squared, gap = means.T
    deviation = np.sqrt(np.maximum(squared - speed * speed, 0))
    logs = np.log(np.array([cohesion, speed, deviation, gap]) + _TINY)
    return np.column_stack([logs[0], polarisation, *logs[1:]])


class Loss:
    """The logarithms of two energy scores, and the squared misses of the flock's statistics."""

    def __init__(self, start: Subject, windows: Sequence[Window], runs: int, seed: int) -> None:
        most = max(
            scores.SHEEP_IN_A_BATCH // max(len(each.earlier) for each in windows), _LEAST_WINDOWS
        )
        places = np.unique(np.linspace(0, len(windows) - 1, most).round().astype(int))
        self.windows = windows = [windows[place] for place in places]
        self._batches = [
            (places, scores.replays_of(start, windows, places, runs, seed, 1))
            for places in scores.batches(windows)
        ]
        self._real = np.vstack([_summaries([each]) for each in scores.measure_real(windows)])
        count = len(windows)
        blocks = np.arange(count) * min(count // _BLOCK, _MOST_BLOCKS) // count
        kept = np.vstack([np.ones(count), blocks != np.unique(blocks)[:, np.newaxis]])
        self._weights = kept / kept.sum(axis=1, keepdims=True)

    def terms(self, subject: Subject) -> Array:
        """The scores' term and then the misses: on all windows, and without each block in turn."""
        own = np.empty_like(self._real)
        for places, replays in self._batches:
            windows = [self.windows[place] for place in places]
            own[places] = _summaries(scores.measure(replays.run(subject), windows))
        means = self._weights @ own
        misses = (_statistics(means) - _statistics(self._weights @ self._real)) / _TOLERANCES
        return np.column_stack([np.log(np.maximum(means[:, :2], 0) + _TINY).sum(axis=1), misses])

    def __call__(self, subject: Subject) -> float:
        scored, *misses = self.terms(subject)[0]
        # A miss that a model cannot mend counts by its size, so that it does not drown the scores.
        return float(scored + sum(2 * math.hypot(1, miss) - 2 for miss in misses))


class Bowl(NamedTuple):
    """The loss about a point, as a quadratic. Each array has a place for each constant."""

    curvature: Array
    step: Array
    """To its least."""
    error: Array
    """How far other windows could move that; infinite for a constant beside a limit."""


def measure_bowl(terms_at: Callable[[Array], Array | None], count: int) -> Bowl:
    """`terms_at` gives `Loss.terms` a step from the point, or None where no flock can be made."""
    middle = terms_at(np.zeros(count))
    assert middle is not None

    def both_ways(step: Array) -> Array:
        found = terms_at(step), terms_at(-step)
        return np.array([middle * np.nan if each is None else each for each in found])

    def bend(terms: Array) -> float:
        return float(terms[:, 0, 0].sum() - 2 * middle[0, 0]) / _PROBE**2

    steps = _PROBE * np.eye(count)
    probes = np.array([both_ways(step) for step in steps])
    bends = np.diag([bend(each) for each in probes])
    for one, other in itertools.combinations(range(count), 2):
        both = bend(both_ways(steps[one] + steps[other])) - bends[one, one] - bends[other, other]
        bends[one, other] = bends[other, one] = both / 2
    slopes = np.nan_to_num(probes[:, 0] - probes[:, 1]) / (2 * _PROBE)
    sizes, axes = np.linalg.eigh(np.nan_to_num(bends))

    # The misses are steep, so their curvature is taken from their slopes, after Gauss and Newton.
    misses, by_miss = middle[:, 1:], slopes[..., 1:]
    weights = 2 / np.hypot(1, misses)
    curvature = axes * np.maximum(sizes, 0) @ axes.T + 2 * PULL * np.eye(count)
    curvature += by_miss[:, 0] * weights[0] @ by_miss[:, 0].T
    gradients = slopes[..., 0] + (by_miss * weights * misses).sum(axis=-1)
    whole, without = gradients[:, 0], gradients[:, 1:]

    # The sandwich estimate, by the jackknife. First values are guesses, so their pull errs too.
    spread, blocks = without - without.mean(axis=1, keepdims=True), without.shape[1]
    noise = spread @ spread.T * (blocks - 1) / blocks + (2 * PULL) ** 2 * np.eye(count)
    inverse = np.linalg.inv(curvature)
    error = _STANDARD_ERRORS * (1 + 4 / blocks) * np.sqrt(np.diag(inverse @ noise @ inverse))
    return Bowl(curvature, -inverse @ whole, np.where(np.isnan(bends.diagonal()), np.inf, error))
