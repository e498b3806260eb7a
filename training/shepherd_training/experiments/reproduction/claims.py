"""Claims: a published figure, our measurement, and the one rule that gives a verdict on the two."""

import dataclasses
import decimal
import math
from typing import Literal, Self

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.experiments.reproduction.estimates import difference, ratio, share
from shepherd_training.reports import intervals
from shepherd_training.reports.intervals import Estimate

Verdict = Literal["holds", "differs", "trend only"]

ROUGH = 0.15
"""The margin of a figure that is given as "about", read off a plot, or taken from one run."""

_STANDARD_ERRORS = 1.96


@dataclasses.dataclass(frozen=True)
class Published:
    """A statement of a paper or of its authors' program, and the range of values that it allows."""

    low: float
    high: float
    value: float | None = None
    words: str = ""
    """The paper's words, where it gives no value."""
    kind: Literal["range", "exact", "sampled", "direction"] = "range"
    """The range of a sampled figure is its own 95 % interval."""

    @classmethod
    def share(cls, value: float, runs: int) -> Self:
        """A share of so many runs, with its own 95 % interval."""
        interval = intervals.rate(np.arange(runs) < round(value * runs)).interval
        assert interval
        return cls(*interval, value, kind="sampled")

    @classmethod
    def mean(cls, value: float, runs: int, deviation: float) -> Self:
        """A mean of so many runs with this standard deviation, and its own 95 % interval."""
        margin = _STANDARD_ERRORS * deviation / math.sqrt(runs)
        return cls(value - margin, value + margin, value, kind="sampled")

    @classmethod
    def about(cls, value: float, margin: float = ROUGH) -> Self:
        return cls(value - margin * abs(value), value + margin * abs(value), value)

    @classmethod
    def digits(cls, printed: str) -> Self:
        """A result without noise, which must match to its last digit."""
        half = 10.0 ** int(decimal.Decimal(printed).as_tuple().exponent) / 2
        return cls(float(printed) - half, float(printed) + half, float(printed), kind="exact")


HIGHER = Published(0, math.inf, words="positive", kind="direction")
LOWER = Published(-math.inf, 0, words="negative", kind="direction")
ALWAYS = Published(0.98, 1, words="always")
MOSTLY = Published(0.5, 1, words="mostly")
RARELY = Published(0, 0.2, words="rarely")
NEVER = Published(0, 0.02, words="never")
SAME = Published(1 - ROUGH, 1 + ROUGH, words="the same")
"""A ratio of about one."""


@dataclasses.dataclass(frozen=True)
class Claim:
    text: str
    published: Published
    measured: Estimate
    percent: bool = False
    """Whether the figures are shares, to be shown in per cent."""
    set_afterwards: bool = False
    """Whether we chose its rule when we had already seen a result, which makes it a weaker test."""

    @property
    def verdict(self) -> Verdict:
        published, (value, interval) = self.published, self.measured
        if value is None:
            return "differs"
        low, high = interval or (value, value)
        if published.kind == "direction":
            return "trend only" if published.low < low and high < published.high else "differs"
        if published.kind == "sampled":
            # Two intervals that barely overlap already show a difference, so test that instead.
            theirs = Estimate(published.value, (published.low, published.high))
            gap = difference(self.measured, theirs).interval
            return "holds" if gap and gap[0] <= 0 <= gap[1] else "differs"
        return "holds" if low <= published.high and published.low <= high else "differs"

    @property
    def unresolved(self) -> bool:
        """Whether the verdict rests on the width of our interval, so that more runs may turn it."""
        published, (value, interval) = self.published, self.measured
        if value is None or interval is None:
            return False
        if published.kind == "direction":
            return interval[0] < 0 < interval[1]
        outside = not published.low <= value <= published.high
        return published.kind == "range" and outside and self.verdict == "holds"


def share_claim(text: str, published: Published, outcomes: Array, **more: bool) -> Claim:
    """A claim on the share of these outcomes that are true."""
    return Claim(text, published, share(outcomes), percent=True, **more)


def comparison(
    text: str, published: Published, first: Estimate, second: Estimate, *, percent: bool = False
) -> Claim:
    """A direction is tested on their difference, and a figure on their ratio."""
    compare = difference if published.kind == "direction" else ratio
    return Claim(text, published, compare(first, second), percent)
