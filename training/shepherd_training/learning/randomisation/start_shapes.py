"""Shapes in which a flock may stand about a goal at the origin, in reaches."""

from collections.abc import Callable

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.scenarios.trial.base import in_disc, laid_out, log_uniform, toward

Shape = Callable[[np.random.Generator, int], Array]
"""Gives the places of so many sheep, as (sheep, 2)."""


def _place(rng: np.random.Generator, nearest: float, furthest: float) -> Array:
    return rng.uniform(nearest, furthest) * toward(rng.uniform(0, 360))


def _huddle(rng: np.random.Generator, count: int) -> Array:
    return rng.uniform(0.2, 0.7) * in_disc(rng, count)


def ring(rng: np.random.Generator, count: int) -> Array:
    """All the way round the goal, or a part of it."""
    bearings = rng.uniform(0, 360) + min(rng.uniform(90, 540), 360) * rng.random(count)
    rim = rng.uniform(1.2, 4) * np.array([toward(bearing) for bearing in bearings])
    placed: Array = rim + rng.uniform(0, 0.4) * in_disc(rng, count)
    return placed


def line(rng: np.random.Generator, count: int) -> Array:
    points = rng.uniform(-1, 1, (count, 2)) * (rng.uniform(1, 4), rng.uniform(0, 0.3))
    return laid_out(points, _place(rng, 1.5, 6), toward(rng.uniform(0, 360)))


def strays(rng: np.random.Generator, count: int) -> Array:
    """A group, which may be at the goal already, and a few sheep on their own."""
    sheep = _place(rng, 0, 5) + _huddle(rng, count)
    for stray in range(min(int(rng.integers(1, 5)), count)):
        sheep[stray] = _place(rng, 1.5, 6)
    return sheep


def scatter(rng: np.random.Generator, count: int) -> Array:
    return _place(rng, 0, 7) + log_uniform(rng, 0.8, 4) * in_disc(rng, count)


def groups(rng: np.random.Generator, count: int) -> Array:
    """Of uneven sizes, on all sides of the goal."""
    centres = np.array([_place(rng, 1.5, 6) for _ in range(rng.integers(2, 6))])
    placed: Array = centres[rng.integers(len(centres), size=count)] + _huddle(rng, count)
    return placed


def far_off(rng: np.random.Generator, count: int) -> Array:
    return _place(rng, 8, 24) + log_uniform(rng, 0.25, 2) * in_disc(rng, count)


NEAR: tuple[Shape, ...] = (ring, line, strays, scatter, groups)
