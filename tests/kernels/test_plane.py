"""Vectors in the plane, as plain numbers and as lanes."""

import numpy as np
import pytest

from shepherd_gym.compiler.jit import inline, kernel
from shepherd_gym.compiler.lanes import LANES, load, store
from shepherd_gym.kernels.plane import cos_sin, rotate, shorten, unit
from tests import helpers


@inline
def _results(x, y):
    return unit(x, y), shorten(x, y, 2.0), rotate(x, y, 0.6, 0.8), cos_sin(x)


@kernel
def _in_lanes(xs, ys, out):
    for first in range(0, len(xs), LANES):
        for row, (x, y) in enumerate(_results(load(xs, first), load(ys, first))):
            store(out[row, 0], first, x)
            store(out[row, 1], first, y)


@kernel
def _singly(xs, ys, out):
    for index in range(len(xs)):
        for row, (x, y) in enumerate(_results(xs[index], ys[index])):
            out[row, 0, index], out[row, 1, index] = x, y


@pytest.mark.parametrize(("compute", "dtype"), [(_in_lanes, np.float32), (_singly, np.float64)])
def test_against_numpy(compute, dtype):
    xs, ys = np.random.default_rng(0).uniform(-3, 3, (2, 1000 * LANES)).astype(dtype)
    xs[:6], ys[:6] = [0, 0.25, 0.5, -0.5, 1, 2], 0
    out = np.zeros((4, 2, len(xs)), dtype)
    compute(xs, ys, out)

    points = np.stack([xs, ys], axis=1).astype(float)
    units, lengths = helpers.unit(points), np.hypot(xs, ys)[:, None]
    turned = points @ [[0.6, 0.8], [-0.8, 0.6]]
    expected = units, units * np.minimum(lengths, 2), turned, helpers.direction(points[:, 0])
    np.testing.assert_allclose(out.swapaxes(1, 2), expected, rtol=0, atol=1e-6)
