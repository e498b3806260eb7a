"""The last word on a robot's command: it keeps its distance from every sheep."""

import math

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.plane import cos_sin, length, rotate, shorten, unit

_DIRECTIONS = 48


@kernel
def keep_distance(
    offsets: Array, x: float, y: float, distance: float, margin: float, run: float
) -> tuple[float, float]:
    """The command nearest to (x, y) that comes no nearer than `distance` + `margin` to any sheep.

    `offsets` are (sheep, 2), and are overwritten. The command is held while the dog could `run` so
    far. It backs away from sheep that are nearer already, and flat out from `distance`.
    """
    near, depth, away_x, away_y = 0, 0.0, 0.0, 0.0
    for offset in offsets:
        gap = length(offset[X], offset[Y])
        if gap < distance + margin + run:
            offsets[near, X], offsets[near, Y], near = offset[X], offset[Y], near + 1
            inside = max(distance + margin - gap, 0.0)
            toward_x, toward_y = unit(offsets[near - 1, X], offsets[near - 1, Y])
            away_x, away_y = away_x - inside * toward_x, away_y - inside * toward_y
            depth = max(depth, min(inside / margin, 1.0))
    if depth:
        away_x, away_y = unit(away_x, away_y) if away_x or away_y else (1.0, 0.0)
        x, y = shorten((1 - depth) * x + depth * away_x, (1 - depth) * y + depth * away_y, 1.0)

    wish, (wish_x, wish_y) = length(x, y), unit(x, y)
    best_x, best_y, least = 0.0, 0.0, wish * wish
    for tried in range(_DIRECTIONS):
        cos, sin = cos_sin(tried / _DIRECTIONS)
        way_x, way_y = rotate(wish_x, wish_y, cos, sin)
        speed = wish * cos
        for index in range(near if speed > 0.0 else 0):
            gap = math.hypot(offsets[index, X], offsets[index, Y])
            closing = way_x * offsets[index, X] + way_y * offsets[index, Y]
            if closing > 0.0:
                speed = min(speed, max(gap - distance - margin, 0.0) * gap / (closing * run))
        miss = wish * wish + speed * (speed - 2 * wish * cos)
        if speed > 0.0 and miss < least:
            best_x, best_y, least = speed * way_x, speed * way_y, miss
    return best_x, best_y
