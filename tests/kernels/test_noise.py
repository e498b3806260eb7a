"""Noise is uniform, and independent along each of its four arguments."""

import numpy as np
import pytest

from shepherd_gym.compiler.jit import kernel
from shepherd_gym.compiler.lanes import LANES, indices, store
from shepherd_gym.core.batch import EPISODE
from shepherd_gym.core.limits import MAX_TICKS
from shepherd_gym.kernels.noise import SHEPHERD_STREAM, direction, directions, uniform
from tests import helpers

DRAWS = 1 << 16
AXES = ("key", "tick", "stream", "animal")


@kernel
def _draw(episodes, streams, animals, out):
    for index in range(len(out)):
        out[index] = uniform(episodes[index], streams[index], animals[index])


@kernel
def _draw_directions(episodes, in_lanes, singly):
    x, y = directions(episodes[0], 0, indices(0))
    store(in_lanes[0], 0, x)
    store(in_lanes[1], 0, y)
    for animal in range(LANES):
        singly[0, animal], singly[1, animal] = direction(episodes[0], 0, animal)


def draw(key=1, tick=0, stream=0, animal=0):
    episodes, out = np.zeros(DRAWS, EPISODE), np.empty(DRAWS)
    episodes["key"], episodes["tick"] = key, tick
    _draw(episodes, np.full(DRAWS, stream), np.full(DRAWS, animal), out)
    return out


def assert_even(*coordinates, cells=256):
    """A chi-squared test that points fill the unit cube, neither too unevenly nor too evenly."""
    bins = round(cells ** (1 / len(coordinates)))
    counts = np.histogramdd(coordinates, bins, [(0, 1)] * len(coordinates))[0]
    freedom = counts.size - 1
    statistic = np.square(counts - counts.mean()).sum() / counts.mean()
    assert abs(statistic - freedom) < 4.5 * np.sqrt(2 * freedom)


@pytest.mark.parametrize("axis", AXES)
def test_a_run_along_one_argument_is_uniform_and_has_no_memory(axis):
    values = draw(**{axis: np.arange(DRAWS)})
    assert 0 <= values.min() < values.max() < 1
    assert_even(values)
    assert_even(values * 2**16 % 1)
    assert_even(*values[1:].reshape(-1, 3).T, cells=512)
    for lag in (1, 2, LANES, 1024):
        first, second = values.reshape(-1, 2, lag).swapaxes(0, 1)
        assert_even(first.ravel(), second.ravel())


@pytest.mark.parametrize("along", AXES)
@pytest.mark.parametrize(
    "change",
    [
        {"key": 2},
        {"key": 1 + 2**32},
        {"tick": 1},
        {"tick": MAX_TICKS},
        {"animal": 1},
        {"stream": 1},
        {"stream": SHEPHERD_STREAM},
    ],
    ids=str,
)
def test_changing_one_argument_gives_an_unrelated_run(along, change):
    run = {along: np.arange(DRAWS)}
    if along in change:
        change = {along: run[along] + DRAWS * change[along]}
    assert_even(draw(**run), draw(**run | change))


def test_the_numbers_never_change_because_every_seeded_episode_rests_on_them():
    assert (2**24 * helpers.noise_of(key=1, tick=2, stream=3, animals=3)).tolist() == [
        3218828,
        2189380,
        3869015,
    ]


def test_directions_are_the_uniform_numbers_as_angles():
    in_lanes, singly = np.zeros((2, LANES), np.float32), np.zeros((2, LANES))
    _draw_directions(np.zeros(1, EPISODE), in_lanes, singly)
    expected = helpers.direction(helpers.noise_of(0, 0, 0, LANES)).T
    np.testing.assert_allclose([in_lanes, singly], [expected] * 2, atol=1e-6)
