"""Estimates that are made from others, or by resampling. Each has its 95 % interval."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.reports import intervals
from shepherd_training.reports.intervals import Estimate

UNKNOWN = Estimate(None, None)

_RESAMPLES = 1000


def point(value: Any) -> Estimate:
    """A figure with no interval: one without noise, or an extreme."""
    return Estimate(float(value), None) if math.isfinite(value) else UNKNOWN


def share(outcomes: Array) -> Estimate:
    return intervals.rate(outcomes) if len(outcomes) else UNKNOWN


def weighted_sum(weights: Iterable[float], estimates: Iterable[Estimate]) -> Estimate:
    """A sum of independent estimates. Margins add in squares, each side apart (Zou's MOVER)."""
    total = below = above = 0.0
    for weight, (value, interval) in zip(weights, estimates, strict=True):
        if value is None:
            return UNKNOWN
        down, up = sorted(weight * (end - value) for end in interval or (value, value))
        total, below, above = total + weight * value, below + down**2, above + up**2
    return Estimate(float(total), (float(total - below**0.5), float(total + above**0.5)))


def difference(first: Estimate, second: Estimate) -> Estimate:
    return weighted_sum((1, -1), (first, second))


def ratio(first: Estimate, second: Estimate) -> Estimate:
    """Their ratio, which is unknown unless both are positive throughout their intervals."""
    value, interval = difference(_logarithm(first), _logarithm(second))
    if value is None or interval is None:
        return UNKNOWN
    return Estimate(math.exp(value), (math.exp(interval[0]), math.exp(interval[1])))


def _logarithm(estimate: Estimate) -> Estimate:
    if estimate.value is None:
        return UNKNOWN
    low, high = estimate.interval or (estimate.value, estimate.value)
    if low <= 0:
        return UNKNOWN
    return Estimate(math.log(estimate.value), (math.log(low), math.log(high)))


def slope(x: Array, estimates: Iterable[Estimate]) -> Estimate:
    """The slope of the least-squares line through them."""
    offsets = x - x.mean()
    return weighted_sum(offsets / (offsets @ offsets), estimates)


def bootstrap(statistic: Callable[..., Any], *samples: Array) -> Estimate:
    """A statistic of samples, whose episodes are drawn anew for its percentile interval."""
    if not all(len(sample) for sample in samples):
        return UNKNOWN
    rng = np.random.default_rng(0)
    draws = [
        statistic(*(sample[rng.integers(len(sample), size=len(sample))] for sample in samples))
        for _ in range(_RESAMPLES)
    ]
    value, (low, high) = float(statistic(*samples)), np.quantile(draws, [0.025, 0.975])
    return Estimate(value, (min(float(low), value), max(float(high), value)))


def median(values: Array) -> Estimate:
    return bootstrap(np.median, values)


def bin_middles(edges: Array) -> Array:
    middles: Array = (edges[:-1] + edges[1:]) / 2
    return middles


def peak(edges: Array, histograms: Array) -> Estimate:
    """The middle of the fullest bin, given a histogram for each episode."""
    middles = bin_middles(edges)
    return bootstrap(lambda drawn: middles[drawn.sum(axis=0).argmax()], histograms)
