"""Vectors in the plane. Each function takes plain numbers or lanes."""

import math

from shepherd_gym.compiler.jit import inline
from shepherd_gym.compiler.lanes import Lanes, floor, where

Turn = tuple[float, float]
"""The cosine and sine of the most that an animal turns in a tick."""


@inline
def length(x: Lanes, y: Lanes) -> Lanes:
    """The length of the vector (x, y)."""
    return math.sqrt(x * x + y * y)


@inline
def unit(x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """The vector scaled to length one; zero stays zero."""
    size = length(x, y)
    scale = where(size > 0.0, 1.0 / size, 0.0)
    return x * scale, y * scale


@inline
def shorten(x: Lanes, y: Lanes, limit: Lanes) -> tuple[Lanes, Lanes]:
    """The vector cut to length `limit` if it is longer."""
    size = length(x, y)
    scale = where(size > limit, limit / size, 1.0)
    return x * scale, y * scale


@inline
def rotate(x: Lanes, y: Lanes, cos: Lanes, sin: Lanes) -> tuple[Lanes, Lanes]:
    """The vector turned anticlockwise by the angle with this cosine and sine."""
    return x * cos - y * sin, x * sin + y * cos


@inline
def turn_toward(
    x: Lanes, y: Lanes, wanted_x: Lanes, wanted_y: Lanes, turn: Turn
) -> tuple[Lanes, Lanes]:
    """A unit heading turned toward another by at most `turn`; clockwise if they are opposed."""
    cos, sin = turn
    arrives = x * wanted_x + y * wanted_y >= cos
    x, y = rotate(x, y, cos, where(x * wanted_y - y * wanted_x > 0.0, sin, -sin))
    return unit(where(arrives, wanted_x, x), where(arrives, wanted_y, y))


@inline
def cos_sin(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine of an angle in whole turns, to 1e-6.

    Taylor series at half the angle stand in for the maths library, whose last bits differ
    between machines.
    """
    half = (turns - floor(turns + 0.5)) * math.pi
    s = half * half
    sin_tail = 1 / 120 + s * (-1 / 5040 + s * (1 / 362880 + s * (-1 / 39916800)))
    cos_tail = -1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s * (1 / 479001600)))
    sin = half * (1.0 + s * (-1 / 6 + s * sin_tail))
    cos = 1.0 + s * (-1 / 2 + s * (1 / 24 + s * cos_tail))
    return 1.0 - 2.0 * sin * sin, 2.0 * sin * cos
