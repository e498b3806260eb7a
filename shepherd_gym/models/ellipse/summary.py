"""The ellipse's one observation."""

import math

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.parameters import POSITIVE
from shepherd_gym.models.ellipse.equations import (
    AREA,
    ASPECT,
    BEARING,
    BEARING_RATE,
    DISTANCE,
    DISTANCE_RATE,
    LAST_TURN,
    less_whole_laps,
)

FIELDS = (
    "distance",
    "distance_rate",
    "bearing_error",
    "lap_error",
    "near_error",
    "bearing_rate",
    "area",
    "aspect",
    "last_turn",
)
_NEAR_BEARING = 0.1  # rad


@kernel
def summarise(herds: Array, constants: Array, out: Array) -> None:
    params = constants[0]
    pressed_aspect = params.rest_aspect + params.flattening * params.max_approach
    for env in range(len(herds)):
        herd = herds[env]
        error = herd[BEARING] - params.goal_bearing
        lap_error = math.copysign(less_whole_laps(abs(error)), error)
        summary = (
            herd[DISTANCE] / params.start_distance,
            herd[DISTANCE_RATE],
            error / math.pi,
            lap_error / math.pi,
            lap_error / (abs(lap_error) + _NEAR_BEARING),
            herd[BEARING_RATE],
            herd[AREA] / params.rest_area,
            herd[ASPECT] / pressed_aspect,
            herd[LAST_TURN] / max(params.max_turn, POSITIVE),
        )
        for at, value in enumerate(summary):
            out[env, 0, at] = value
