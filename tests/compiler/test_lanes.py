"""Lanes against NumPy, bit for bit."""

import math

import numpy as np
import pytest
from numba.core.errors import TypingError

from shepherd_gym.compiler import lanes
from shepherd_gym.compiler.jit import kernel
from shepherd_gym.compiler.lanes import LANES, load, store, where

ROUNDS = 100


@kernel
def _float_operations(left, right, out):
    a, b = load(left, 0), load(right, 0)
    results = (
        a + b, a - b, a * b, a / b, -a, abs(a), math.sqrt(abs(a)), min(a, b), max(a, b),
        lanes.floor(a), a * b + a, 0.1 - a, a / 3, max(a, 0.5), where(a < b, a, 2),
        lanes.from_bits(lanes.to_bits(a)), lanes.to_floats(lanes.to_ints(a)),
    )  # fmt: skip
    for row in range(len(results)):
        store(out[row], 0, results[row])


@kernel
def _whole_operations(left, right, out):
    a, b = load(left, 0), load(right, 0)
    results = (
        a + b, a - b, a * b, a & b, a | b, a ^ b, ~a, a << 5, a >> 5, min(a, b), max(a, b),
        a * 0x9E3779B9, lanes.indices(7), lanes.every_lane(3), where(a > b, 1, 0),
    )  # fmt: skip
    for row in range(len(results)):
        store(out[row], 0, results[row])


@kernel
def _comparisons(left, right):
    a, b = load(left, 0), load(right, 0)
    less, bits = a < b, lanes.lane_bits
    return (
        bits(less), bits(a <= b), bits(a > b), bits(a >= b), bits(a == b), bits(a != b),
        bits(~less), bits(less & (a > 0)), bits(less | (a > 0)), bits(less ^ (a > 0)),
        bits(less & True), bits(where(less, False, True)), bits(lanes.every_lane(True)),
    )  # fmt: skip


@kernel
def _reductions(row):
    values = load(row, 0)
    return (
        lanes.lane_sum(values),
        lanes.lane_min(values),
        lanes.lane_max(values),
        lanes.first_lane(values),
        lanes.any_lane(values == 1),
        lanes.lowest_bit(lanes.lane_bits(values == 1)),
    )


@kernel
def _copy(source, start, target, first):
    store(target, first, load(source, start))


def pairs(dtype):
    """Random rows of lanes that are equal in some places."""
    rng = np.random.default_rng(0)
    for _ in range(ROUNDS):
        if dtype is np.float32:
            a, b = rng.normal(size=(2, LANES)) * 10.0 ** rng.integers(-6, 7, (2, LANES))
        else:
            a, b = rng.integers(2**32, size=(2, LANES))
        yield a.astype(dtype), np.where(rng.random(LANES) < 0.2, a, b).astype(dtype)


def test_float_lanes_round_as_float32_does_with_no_fused_operations():
    for a, b in pairs(np.float32):
        expected = [a + b, a - b, a * b, a / b, -a, abs(a), np.sqrt(abs(a))]
        expected += [np.minimum(a, b), np.maximum(a, b), np.floor(a), a * b + a, 0.1 - a, a / 3]
        expected += [np.maximum(a, 0.5), np.where(a < b, a, 2), a, np.trunc(a)]
        out = np.zeros((len(expected), LANES), np.float32)
        _float_operations(a, b, out)
        np.testing.assert_array_equal(out, expected)


def test_whole_lanes_wrap_as_uint32_does():
    for a, b in pairs(np.uint32):
        expected = [a + b, a - b, a * b, a & b, a | b, a ^ b, ~a, a << 5, a >> 5]
        expected += [np.minimum(a, b), np.maximum(a, b), a * 0x9E3779B9]
        expected += [7 + np.arange(LANES), np.full(LANES, 3), a > b]
        out = np.zeros((len(expected), LANES), np.uint32)
        _whole_operations(a, b, out)
        np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize("dtype", [np.float32, np.uint32])
def test_comparisons_and_masks(dtype):
    for a, b in pairs(dtype):
        less = a < b
        masks = [less, a <= b, a > b, a >= b, a == b, a != b, ~less]
        masks += [less & (a > 0), less | (a > 0), less ^ (a > 0), less, ~less, a == a]
        assert list(_comparisons(a, b)) == list(np.array(masks) @ 2 ** np.arange(LANES))


@pytest.mark.parametrize("dtype", [np.float32, np.uint32])
def test_reductions(dtype):
    for place, (row, _) in enumerate(pairs(dtype)):
        found = place < LANES
        if found:
            row[place::5] = 1
        total = row
        while len(total) > 1:
            total = np.add(*np.split(total, 2))
        expected = total[0], row.min(), row.max(), row[0], found, place if found else 64
        assert _reductions(row) == expected


def test_load_and_store_touch_their_sixteen_places_at_any_offset():
    source, target = np.arange(1, 41, dtype=np.float32), np.zeros(40, np.float32)
    _copy(source, 3, target, 21)
    np.testing.assert_array_equal(target, np.r_[np.zeros(21), source[3:19], np.zeros(3)])


def test_a_row_with_gaps_is_refused():
    row = np.zeros(64, np.float32)
    with pytest.raises((TypeError, TypingError), match="contiguous rows"):
        _copy(row[::2], 0, row, 0)
