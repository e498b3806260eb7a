import numpy as np
import pytest

from shepherd_gym.compiler.elementary import atan2, exp, precise_exp
from shepherd_gym.compiler.jit import kernel
from shepherd_gym.compiler.lanes import LANES, load, store


@kernel
def _evaluate(x, y, in_lanes, plain):
    narrow_x, narrow_y = in_lanes[0], in_lanes[1]
    for index in range(len(x)):
        plain[0, index], plain[1, index] = exp(x[index]), atan2(y[index], x[index])
        plain[2, index] = precise_exp(x[index])
        narrow_x[index], narrow_y[index] = x[index], y[index]
    for first in range(0, len(x), LANES):
        lanes_x, lanes_y = load(narrow_x, first), load(narrow_y, first)
        store(in_lanes[0], first, exp(lanes_x))
        store(in_lanes[1], first, atan2(lanes_y, lanes_x))


def evaluate(x, y=0.0):
    """Every function of x, or of (x, y), by name."""
    count = len(x)
    x, y = (np.resize(np.asarray(each, float), count * LANES) for each in (x, y))
    in_lanes, plain = np.zeros((2, len(x)), np.float32), np.zeros((3, len(x)))
    _evaluate(x, y, in_lanes, plain)
    names = ("exp in lanes", "atan2 in lanes", "exp", "atan2", "precise_exp")
    return {name: row[:count] for name, row in zip(names, [*in_lanes, *plain], strict=True)}


@pytest.mark.parametrize("name", ["exp", "exp in lanes"])
def test_exp_matches_numpy(name):
    x = np.linspace(-64, 64, 20_001).astype(np.float32).astype(float)
    np.testing.assert_allclose(evaluate(x)[name], np.exp(x), rtol=3e-7)
    beyond = evaluate([0, -65, -np.inf, 64, 1e30])[name]
    assert beyond.tolist() == [1, 0, 0, beyond[3], beyond[3]]


def test_precise_exp_matches_numpy():
    x = np.concatenate([np.linspace(-700, 700, 10_001), np.linspace(-5, 5, 10_001)])
    np.testing.assert_allclose(evaluate(x)["precise_exp"], np.exp(x), rtol=5e-16)
    assert evaluate([0, -701])["precise_exp"].tolist() == [1, 0]


@pytest.mark.parametrize("name", ["atan2", "atan2 in lanes"])
def test_atan2_matches_numpy(name):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 20_000)) * 10.0 ** rng.integers(-20, 20, 20_000)
    np.testing.assert_allclose(evaluate(x, y)[name], np.arctan2(y, x), rtol=0, atol=5e-7)
    on_axes = evaluate([0, 1, 0, -1, -1, 0], [0, 0, 1, 0, -0.0, -1])[name]
    np.testing.assert_allclose(on_axes / np.pi, [0, 0, 0.5, 1, 1, -0.5], atol=1e-7)
