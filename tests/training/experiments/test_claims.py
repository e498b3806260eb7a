"""The rules that turn figures into verdicts, and the estimates that they rest on."""

import numpy as np
import pytest

from shepherd_training.experiments.reproduction import estimates
from shepherd_training.experiments.reproduction.claims import (
    ALWAYS,
    HIGHER,
    LOWER,
    RARELY,
    Claim,
    Published,
)
from shepherd_training.experiments.reproduction.pasture.experiments import (
    count_reversals,
    count_splits,
)
from shepherd_training.experiments.reproduction.report import Reproduction
from shepherd_training.reports.intervals import Estimate, mean, rate


def successes(count, runs):
    return rate(np.arange(runs) < count)


@pytest.mark.parametrize(
    ("published", "measured", "verdict"),
    [
        (Published.about(10), Estimate(12, (11.4, 12.6)), "holds"),
        (Published.about(10), Estimate(12, (11.6, 12.4)), "differs"),
        (Published.about(-10), Estimate(-9, None), "holds"),
        (Published.digits("2.956"), Estimate(2.9564, None), "holds"),
        (Published.digits("2.956"), Estimate(2.9566, None), "differs"),
        (Published.share(0.56, 100), successes(45, 100), "holds"),
        (Published.share(0.56, 100), successes(37, 100), "differs"),  # though the intervals touch
        (Published.share(1, 1000), successes(50, 50), "holds"),
        (Published.mean(10, 100, deviation=5), Estimate(11.3, (10.3, 12.3)), "holds"),
        (Published.mean(10, 100, deviation=5), Estimate(11.5, (10.5, 12.5)), "differs"),
        (ALWAYS, successes(100, 100), "holds"),
        (ALWAYS, successes(90, 100), "differs"),
        (RARELY, successes(10, 100), "holds"),
        (RARELY, successes(40, 100), "differs"),
        (HIGHER, Estimate(2, (1, 3)), "trend only"),
        (HIGHER, Estimate(2, (-1, 5)), "differs"),
        (HIGHER, Estimate(0, None), "differs"),
        (LOWER, Estimate(2, (1, 3)), "differs"),
        (LOWER, Estimate(-2, (-3, -1)), "trend only"),
        (Published.about(10), estimates.UNKNOWN, "differs"),
    ],
)
def test_verdicts(published, measured, verdict):
    assert Claim("", published, measured).verdict == verdict


@pytest.mark.parametrize(
    ("claim", "published", "measured"),
    [
        (
            Claim("", Published.share(0.56, 100), successes(37, 100), percent=True),
            "56.0 % (46.2 to 65.3)",
            "37.0 % (28.2 to 46.8)",
        ),
        (Claim("", Published.digits("42.37908"), Estimate(42.379083, None)), *["42.37908"] * 2),
        (
            Claim("", LOWER, Estimate(-1500, (-2000, -1000))),
            "negative",
            "−1,500 (−2,000 to −1,000)",
        ),
        (Claim("", RARELY, estimates.UNKNOWN, percent=True), "rarely (0.0 to 20.0 %)", "no sample"),
    ],
)
def test_figures_are_shown_to_the_digits_that_matter(claim, published, measured):
    assert Reproduction("", "", {}, [claim], []).cells()[0][1:3] == (published, measured)


def test_a_verdict_that_our_interval_leaves_open_is_marked():
    claims = [Claim("", HIGHER, Estimate(-2, (-3, high))) for high in (-1, 1)]
    claims += [Claim("", RARELY, successes(count, 20)) for count in (3, 5, 15)]
    verdicts = [verdict for *_, verdict in Reproduction("", "", {}, claims, []).cells()]
    assert verdicts == ["differs", "differs (unresolved)", "holds", "holds (unresolved)", "differs"]


def test_a_difference_of_shares_has_newcombes_interval():
    value, interval = estimates.difference(successes(56, 70), successes(48, 80))
    assert (value, *interval) == pytest.approx((0.2, 0.0524, 0.3339), abs=1e-4)


@pytest.mark.parametrize(
    ("estimate", "truth"),
    [
        (lambda a, b, c: estimates.difference(mean(a), mean(b)), -2),
        (lambda a, b, c: estimates.ratio(mean(c), mean(a)), 1.6),
        (lambda *samples: estimates.slope(np.array([0, 1, 3]), map(mean, samples)), 2),
    ],
)
def test_intervals_hold_the_truth_19_times_in_20(estimate, truth):
    draws = np.random.default_rng(0).normal([[10], [12], [16]], 2, (400, 3, 30))
    lows, highs = np.transpose([estimate(*samples).interval for samples in draws])
    assert np.mean((lows < truth) & (truth < highs)) == pytest.approx(0.95, abs=0.03)


def test_the_bootstrap_agrees_with_students_interval():
    values = np.random.default_rng(0).normal(size=200)
    resampled = estimates.bootstrap(np.mean, values)
    assert resampled.interval == pytest.approx(mean(values).interval, abs=0.02)


def test_what_cannot_be_estimated_is_unknown():
    one, nothing = Estimate(1, (0.5, 1.5)), np.zeros(0)
    assert {
        estimates.ratio(one, Estimate(1, (-1, 3))),
        estimates.difference(one, mean(nothing)),
        estimates.median(nothing),
        estimates.share(nothing),
        estimates.point(np.nan),
    } == {estimates.UNKNOWN}


@pytest.mark.parametrize(
    ("leaving", "offset", "splits"), [(5, 20, 1), (2, 20, 0), (5, 0.5, 0), (5, np.nan, 0)]
)
def test_a_split_needs_several_sheep_that_part_from_a_group(leaving, offset, splits):
    chain = np.column_stack([2.0 * np.arange(12), np.zeros(12)])
    after = chain.copy()
    after[:leaving, 1] += offset
    order = np.random.default_rng(0).permutation(12)
    assert count_splits(np.array([chain, after, after])[:, order]) == splits


def test_reversals_are_sharp_turns_and_not_corners_or_halts():
    path = np.array([[0, 0], [1, 0], [0, 0.1], [1, 0], [1, 1], [1, 1], [1, 2]])
    assert count_reversals(path) == 2
