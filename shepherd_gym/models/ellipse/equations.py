"""The paper's equations of motion and its cost, for the tick and for a shepherd's look ahead."""

import math
from typing import NamedTuple

from shepherd_gym.compiler.elementary import precise_exp
from shepherd_gym.compiler.jit import Array, Record, inline
from shepherd_gym.compiler.lanes import floor


class Variables(NamedTuple):
    """R, θ, R', θ', A and Q; or the rate of each."""

    distance: float
    bearing: float
    distance_rate: float
    bearing_rate: float
    area: float
    aspect: float


# Columns of a herd: the variables, then the last tick's control u_θ.
DISTANCE, BEARING, DISTANCE_RATE, BEARING_RATE, AREA, ASPECT, LAST_TURN = range(7)


@inline
def next_variables(herd: Array, approach: float, turn: float, params: Record) -> Variables:
    """The variables after one classical Runge-Kutta step under the controls u_R and u_θ."""
    now = Variables(
        herd[DISTANCE],
        herd[BEARING],
        herd[DISTANCE_RATE],
        herd[BEARING_RATE],
        herd[AREA],
        herd[ASPECT],
    )
    mean_turn = (turn + herd[LAST_TURN]) / 2
    squeeze = params.squeezing * mean_turn * mean_turn / now.distance
    dt = params.time_step
    k1 = _rates(now, approach, turn, squeeze, params)
    k2 = _rates(_plus(now, dt / 2, k1), approach, turn, squeeze, params)
    k3 = _rates(_plus(now, dt / 2, k2), approach, turn, squeeze, params)
    k4 = _rates(_plus(now, dt, k3), approach, turn, squeeze, params)
    return _plus(now, dt / 6, _plus(_plus(_plus(k1, 2.0, k2), 2.0, k3), 1.0, k4))


@inline
def _rates(
    at: Variables, approach: float, turn: float, squeeze: float, params: Record
) -> Variables:
    push = params.dog_repulsion * precise_exp(-at.distance / params.dog_range)
    return Variables(
        distance=at.distance_rate,
        bearing=at.bearing_rate,
        distance_rate=push - approach - params.distance_damping * at.distance_rate,
        bearing_rate=params.bearing_damping * (turn / at.aspect - at.bearing_rate),
        area=params.area_damping * (params.rest_area + params.swelling * push - squeeze - at.area),
        aspect=params.aspect_damping * (params.rest_aspect + params.flattening * push - at.aspect),
    )


@inline
def _plus(base: Variables, factor: float, other: Variables) -> Variables:
    return Variables(
        base.distance + factor * other.distance,
        base.bearing + factor * other.bearing,
        base.distance_rate + factor * other.distance_rate,
        base.bearing_rate + factor * other.bearing_rate,
        base.area + factor * other.area,
        base.aspect + factor * other.aspect,
    )


@inline
def cost(at: Variables, params: Record) -> float:
    """The paper's cost C."""
    total: float = (
        params.bearing_weight * less_whole_laps(abs(at.bearing - params.goal_bearing))
        + params.area_weight * at.area
        + params.distance_weight * abs(at.distance - params.dog_range)
    )
    return total


@inline
def less_whole_laps(angle: float) -> float:
    rest: float = angle - math.tau * floor(angle * (1 / math.tau))
    return rest
