"""Measures, neighbours and sight against NumPy. Slots past the flock hold decoys."""

import numpy as np
import pytest

from shepherd_gym.compiler.jit import kernel
from shepherd_gym.compiler.lanes import LANES, store, where
from shepherd_gym.core.batch import EPISODE, FIRST_MODEL_ROW, OBSTACLE_ROWS, X, Y, lane_rows
from shepherd_gym.kernels.measures import centre, furthest_sheep, nearest_sheep, radii
from shepherd_gym.kernels.neighbours import is_nearest, mark_nearest
from shepherd_gym.kernels.sight import pack_sight, sense_sheep
from tests.helpers import unit
from tests.reference.strombom import nearest_others

COUNTS = [1, 2, 15, 16, 17, 50]


@kernel
def _measure(flock, count, x, y):
    return (
        centre(flock, count),
        radii(flock, count, x, y),
        nearest_sheep(flock, count, x, y),
        furthest_sheep(flock, count, x, y),
    )


@kernel
def _mark(flock, count, wanted, table, chosen):
    for first in range(0, count, LANES):
        mark_nearest(flock, count, first, wanted, table, None)
        for other in range(count):
            store(chosen[other], first, where(is_nearest(table, other), 1.0, 0.0))


@kernel
def _sense(episodes, flock, dog, obstacles, sights, distances, seen):
    return sense_sheep(episodes[0], flock, dog, obstacles, sights[0], distances, seen)


def as_flock(sheep):
    flock = lane_rows(FIRST_MODEL_ROW, len(sheep) + 1)
    flock[[X, Y]] = np.resize([0.0, 900.0], flock.shape[1])
    flock[[X, Y], : len(sheep)] = np.transpose(sheep)
    return flock


def crowds(count):
    """Flocks on whole numbers, from one spot through many ties to hardly any."""
    rng = np.random.default_rng(count)
    return [rng.integers(-width, width + 1, (count, 2)) * 1.0 for width in (0, 1, 4, 500)]


@pytest.mark.parametrize("count", COUNTS)
def test_measures(count):
    for sheep in crowds(count):
        gaps = np.linalg.norm(sheep - [1, 0], axis=1)
        expected = [sheep.mean(axis=0), (gaps.mean(), gaps.max())]
        expected += [(gaps.argmin(), gaps.min()), (gaps.argmax(), gaps.max())]
        measured = _measure(as_flock(sheep), count, 1.0, 0.0)
        np.testing.assert_allclose(measured, expected, rtol=1e-6, atol=1e-5)


def test_an_empty_field_has_no_size_and_no_nearest_sheep():
    middle, sizes, nearest, _ = _measure(as_flock([[3, 4]]), 0, 1.0, 0.0)
    assert (middle, sizes, nearest[1]) == ((0, 0), (0, 0), np.inf)


def test_the_centre_of_sheep_on_one_spot_is_that_spot():
    spot = np.float32([999_999.9, 0.1])
    assert _measure(as_flock([spot] * 201), 201, 0.0, 0.0)[0] == tuple(spot)


@pytest.mark.parametrize("count", COUNTS)
def test_the_nearest_others_are_those_of_a_stable_sort(count):
    table, chosen = lane_rows(count * LANES, dtype=np.uint32), lane_rows(count, count)
    for sheep in crowds(count):
        for wanted in range(count):
            expected = np.zeros((count, count))
            np.put_along_axis(expected, nearest_others(sheep, wanted), 1, axis=1)
            _mark(as_flock(sheep), count, wanted, table, chosen)
            np.testing.assert_array_equal(chosen[:, :count].T, expected)


def visible(sheep, heading, reach=np.inf, blind_angle=0, body_radius=0):
    """The sheep that a dog at the origin sees, nearest first."""
    gaps, rays, seen = np.linalg.norm(sheep, axis=1), unit(sheep), []
    for index in np.argsort(gaps):
        along, aside = (sheep[seen] @ rays[index]), sheep[seen] @ (rays[index][::-1] * [1, -1])
        hidden = ((along > 0) & (abs(aside) < body_radius)).any()
        behind = np.degrees(np.arccos(-rays[index] @ heading)) < blind_angle / 2
        if gaps[index] <= reach and not behind and not hidden:
            seen.append(index)
    return seen


@pytest.mark.parametrize("most", [1, 7, 60])
@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"reach": 12},
        {"blind_angle": 100},
        {"blind_angle": 360},
        {"body_radius": 1},
        {"reach": 18, "blind_angle": 180, "body_radius": 0.5},
    ],
    ids=str,
)
def test_sight(limits, most):
    episodes, seen = np.zeros(1, EPISODE), np.zeros(most, np.int64)
    for count in COUNTS:
        sheep = np.random.default_rng(count).uniform(-20, 20, (count, 2))
        episodes["num_sheep"], dog = count, np.array([0, 0, 0.6, -0.8])
        obstacles, sight = lane_rows(OBSTACLE_ROWS, 0), pack_sight(**limits)
        found = _sense(episodes, as_flock(sheep), dog, obstacles, sight, lane_rows(count), seen)
        assert seen[:found].tolist() == visible(sheep, dog[2:], **limits)[:most]


def test_sight_past_a_wall_that_hides_most_of_the_flock():
    sheep = np.random.default_rng(0).uniform([-5, 0], [20, 20], (500, 2))
    episodes, seen = np.zeros(1, EPISODE), np.zeros(60, np.int64)
    episodes["num_sheep"], episodes["num_obstacles"] = len(sheep), 1
    obstacles = lane_rows(OBSTACLE_ROWS, 1)
    obstacles[:, 0] = 1, -1000, 1, 1000, 0
    dog, sight = np.array([0, 0, 0.6, -0.8]), pack_sight(blocked_by_obstacles=True)
    found = _sense(episodes, as_flock(sheep), dog, obstacles, sight, lane_rows(len(sheep)), seen)
    expected = [index for index in visible(sheep, dog[2:]) if sheep[index, X] < 1]
    assert seen[:found].tolist() == expected[: len(seen)]
