"""The exponential, the logarithm and the arctangent as polynomials.

They stand in for the maths library, whose last bits differ between machines and which takes no
lanes.
"""

import math

from shepherd_gym.compiler.jit import inline
from shepherd_gym.compiler.lanes import (
    Lanes,
    floor,
    from_bits,
    power_of_two,
    to_bits,
    to_floats,
    where,
)

# Well inside float32, so that products of a result do not become subnormal, which is slow.
_EXP_RANGE = 64.0
_PRECISE_EXP_RANGE = 700.0

# ln 2 in two parts. The first is short, so that its multiples are exact.
_LN2_HEAD, _LN2_TAIL = 0.693359375, -2.1219444005469058e-4
_LOG2_E = 1.4426950408889634
_INVERSE_FACTORIALS = tuple(1 / math.factorial(order) for order in range(14))
_TAN_EIGHTH_PI = math.sqrt(2) - 1


@inline
def exp(x: Lanes) -> Lanes:
    """e to the `x`, to a relative 3e-7; for lanes or a plain number.

    It is zero under -64 and stops growing at 64.
    """
    scale, r = _split(x, _EXP_RANGE)
    square = r * r
    tail = (1 / 24 + r * (1 / 120)) + square * (1 / 720)
    return scale * (1.0 + (r + square * ((1 / 2 + r * (1 / 6)) + square * tail)))


@inline
def precise_exp(x: float) -> float:
    """e to the `x`, to a relative 5e-16. It is zero under -700 and stops growing at 700."""
    scale, r = _split(x, _PRECISE_EXP_RANGE)
    # The even and odd terms form two short chains, which the CPU runs side by side.
    square, even, odd = r * r, _INVERSE_FACTORIALS[12], _INVERSE_FACTORIALS[13]
    for order in range(10, 0, -2):
        even = even * square + _INVERSE_FACTORIALS[order]
        odd = odd * square + _INVERSE_FACTORIALS[order + 1]
    result: float = scale * (1.0 + (r + square * (even + r * odd)))
    return result


@inline
def log(x: Lanes) -> Lanes:
    """The natural logarithm of positive lanes, to 3e-7 or that share of the result."""
    bits = to_bits(x)
    fraction = from_bits((bits & 0x007FFFFF) | 0x3F800000)  # from 1 to 2
    t = (fraction - 1.0) / (fraction + 1.0)
    s = t * t
    tail = 1 / 7 + s * (1 / 9 + s * (1 / 11 + s * (1 / 13)))
    series = 2.0 * t * (1.0 + s * (1 / 3 + s * (1 / 5 + s * tail)))
    return series + (to_floats(bits >> 23) - 127.0) * (_LN2_HEAD + _LN2_TAIL)


@inline
def atan2(y: Lanes, x: Lanes) -> Lanes:
    """The angle of (x, y) in (-π, π], to 5e-7; for lanes or plain numbers. Zero has angle 0."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    # Measured from the nearest axis or diagonal, the angle is under π/8.
    near_diagonal = small > _TAN_EIGHTH_PI * large
    rise = where(near_diagonal, small - large, small)
    run = where(near_diagonal, small + large, large)
    t = rise / where(run > 0.0, run, 1.0)
    s = t * t
    tail = 1 / 9 + s * (-1 / 11 + s * (1 / 13 + s * (-1 / 15)))
    angle = t + t * s * ((-1 / 3 + s * (1 / 5 + s * (-1 / 7))) + s * s * s * tail)
    angle = where(near_diagonal, math.pi / 4 + angle, angle)
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, -angle, angle)


@inline
def _split(x: Lanes, limit: float) -> tuple[Lanes, Lanes]:
    """A power of two and a remainder within ±ln(2)/2, such that e^x = power × e^remainder."""
    bounded = min(max(x, -limit), limit)
    doublings = floor(bounded * _LOG2_E + 0.5)
    remainder = bounded - doublings * _LN2_HEAD - doublings * _LN2_TAIL
    return where(x < -limit, 0.0, power_of_two(doublings)), remainder
