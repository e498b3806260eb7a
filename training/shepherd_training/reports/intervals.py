"""Estimates with their 95 % confidence intervals."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import Array

_CONFIDENCE = 0.95


class Estimate(NamedTuple):
    value: float | None
    """None without a sample."""
    interval: tuple[float, float] | None
    """None where the sample is too small to give one."""


def rate(outcomes: Array) -> Estimate:
    """The share of true outcomes, with Wilson's interval, which holds near 0 and 1."""
    return _wilson(float(np.mean(outcomes)), len(outcomes))


def pooled_rate(outcomes: Array) -> Estimate:
    """The share of true outcomes in (episodes, trials), where an episode's trials may go together.

    Wilson's interval is taken at the effective sample size (Kish, 1965): the number of independent
    outcomes whose share would vary as much, and at least the number of episodes.
    """
    episodes, trials = outcomes.shape
    share, spread = float(np.mean(outcomes)), float(np.var(outcomes.mean(axis=1)))
    if episodes < 2 or share in (0, 1):
        return _wilson(share, episodes)
    worth = share * (1 - share) * (episodes - 1) / spread if spread else math.inf
    return _wilson(share, min(max(worth, episodes), episodes * trials))


def _wilson(share: float, count: float) -> Estimate:
    z = NormalDist().inv_cdf((1 + _CONFIDENCE) / 2)
    middle = share + z * z / (2 * count)
    half = z * math.sqrt(share * (1 - share) / count + z * z / (4 * count * count))
    low, high = ((middle + side) / (1 + z * z / count) for side in (-half, half))
    return Estimate(share, (0.0 if share == 0 else low, 1.0 if share == 1 else high))


def mean(values: Array, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """The mean, with Student's interval, cut off at the `least` and `most` that a value can be."""
    count = len(values)
    if count < 2:
        return Estimate(float(values[0]) if count else None, None)
    middle = float(np.mean(values))
    half = _student_quantile(count - 1) * float(np.std(values, ddof=1)) / math.sqrt(count)
    return Estimate(middle, (max(middle - half, least), min(middle + half, most)))


def difference(first: Array, second: Array) -> Estimate:
    """The first mean less the second, with Welch's interval. A lone value counts as exact.

    With a handful of values a bootstrap's interval would be far too narrow.
    """
    middle = float(np.mean(first) - np.mean(second))
    samples = [each for each in (first, second) if len(each) > 1]
    if not samples:
        return Estimate(middle, None)
    parts = np.array([np.var(each, ddof=1) / len(each) for each in samples])
    half, freedoms = 0.0, [len(each) - 1 for each in samples]
    if (variance := float(parts.sum())) > 0:
        freedom = 1 / float(((parts / variance) ** 2 / freedoms).sum())
        half = _student_quantile(freedom) * math.sqrt(variance)
    return Estimate(middle, (middle - half, middle + half))


def _student_quantile(freedom: float) -> float:
    # With t = √ν tan θ the density is cos θ to the power ν − 1; this saves depending on SciPy.
    angles = np.linspace(0, min(math.pi / 2, 10 / math.sqrt(freedom)), 4001)
    mass = np.cumsum(np.cos((angles[:-1] + angles[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(_CONFIDENCE * mass[-1], mass, angles[1:]))
