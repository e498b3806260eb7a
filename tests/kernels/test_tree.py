"""The neighbour search of large flocks against NumPy. Slots past the flock hold decoys."""

import numpy as np
import pytest

from shepherd_gym.compiler.jit import kernel
from shepherd_gym.compiler.lanes import LANES, store, where
from shepherd_gym.core.batch import EPISODE, FIRST_MODEL_ROW, IDENTITY, X, Y, lane_rows
from shepherd_gym.kernels.neighbours import is_nearest, mark_nearest
from shepherd_gym.kernels.tree import LARGE_FLOCK, candidate, list_within, make_tree, update_tree

SIZE = 1030
SORTING_TICK, OTHER_TICK = 0, 1


@kernel
def _update(episodes, flock, tree):
    update_tree(episodes[0], flock, tree)


@kernel
def _list(flock, count, first, radius, tree):
    return list_within(flock, count, first, radius, tree)


@kernel
def _mark(flock, count, first, wanted, table, tree, chosen):
    listed = mark_nearest(flock, count, first, wanted, table, tree)
    for entry in range(listed):
        store(chosen[candidate(tree, entry)], 0, where(is_nearest(table, entry), 1.0, 0.0))
    return listed


def even(rng, size):
    return rng.uniform(0, size**0.5, (size, 2))


def clump_with_strays(rng, size):
    strays = rng.random((size, 1)) < 0.01
    return np.where(strays, rng.uniform(-1e6, 1e6, (size, 2)), rng.normal(0, 0.01, (size, 2)))


def ties(rng, size):
    return rng.integers(0, int(size**0.5), (size, 2))


def one_spot(rng, size):
    return np.full((size, 2), 7.3)


def line(rng, size):
    return np.column_stack([np.zeros(size), np.arange(size)])


def indexed(layout, size, count, tick):
    """A flock of which `count` sheep are still on the field, and its tree."""
    flock, tree = lane_rows(FIRST_MODEL_ROW, size), make_tree(size)
    flock[[X, Y], :size] = layout(np.random.default_rng(count), size).T
    flock[IDENTITY, :size] = range(size)
    before, episodes = flock.copy(), np.zeros(1, EPISODE)
    episodes["num_sheep"], episodes["tick"] = count, tick
    for scratch in tree:
        scratch[:] = 12345
    _update(episodes, flock, tree)

    np.testing.assert_array_equal(flock[:, count:], before[:, count:])
    np.testing.assert_array_equal(flock[:, np.argsort(flock[IDENTITY, :count])], before[:, :count])
    return flock, tree


@pytest.mark.parametrize("layout", [even, clump_with_strays, ties, one_spot, line])
@pytest.mark.parametrize(
    ("count", "tick"),
    [(count, SORTING_TICK) for count in (SIZE, 1024, 333, 17, 2)] + [(SIZE, OTHER_TICK)],
)
def test_it_finds_the_neighbours_that_all_pairs_do(layout, count, tick):
    flock, tree = indexed(layout, SIZE, count, tick)
    table = lane_rows(SIZE * LANES, dtype=np.uint32)
    for first in range(0, count, LANES):
        block = np.arange(first, min(first + LANES, count))
        squared = np.square(flock[:2, :count, None] - flock[:2, None, block]).sum(axis=0)
        for radius in (0.0, 0.002, 2.0, 1e7):
            listed = tree.candidates[: _list(flock, count, first, radius, tree)].astype(int)
            assert (np.diff(listed) > 0).all()
            assert set(np.nonzero(squared <= radius**2)[0]) <= set(listed) <= set(range(count))

        squared[block, block - first] = np.inf
        ranks = squared.argsort(axis=0, kind="stable").argsort(axis=0)
        for wanted in {min(each, count - 1) for each in (0, 1, 7, 20, 300, SIZE)}:
            chosen = lane_rows(count, LANES)
            _mark(flock, count, first, wanted, table, tree, chosen)
            np.testing.assert_array_equal(chosen[:, : len(block)], ranks < wanted)


@pytest.mark.parametrize("layout", [even, clump_with_strays, ties, line])
@pytest.mark.parametrize("size", [2000, 30_000])
def test_candidates_are_few_however_large_the_flock(layout, size):
    flock, tree = indexed(layout, size, size, SORTING_TICK)
    scratch = lane_rows(size * LANES, dtype=np.uint32), tree, lane_rows(size, LANES)
    listed = [_mark(flock, size, first, 20, *scratch) for first in range(0, size, LANES)]
    assert np.mean(listed) < 250


def test_only_a_large_flock_has_a_tree():
    assert make_tree(LARGE_FLOCK - 1) is None
    assert make_tree(LARGE_FLOCK) is not None
