"""Other starts, made from a paper's by turning and stretching it on open ground."""

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import X, Y
from shepherd_gym.core.draws import draw, draw_whole
from shepherd_gym.core.scales import Goal, Start
from shepherd_gym.kernels.plane import cos_sin, rotate

SCATTERING = 2.0
# Groups stand clearly apart, yet not so far round the goal that their centre lies in it.
_LEAST_TURN, _MOST_TURN = 60 / 360, 100 / 360


def rearrange(start: Start, name: str, key: int, goal: Goal) -> Start:
    """The start that `start=name` makes of this one."""
    sheep, dogs = (np.array(points, np.float64, order="C") for points in start)
    pivot = float(goal.goal_x), float(goal.goal_y)
    if name == "anywhere":
        _turn(sheep, 0, 1, pivot, draw(key, "sheep"))
        _turn(dogs, 0, 1, pivot, draw(key, "dogs"))
    elif name == "scattered":
        sheep += (SCATTERING - 1) * (sheep - sheep.mean(axis=0))
    else:
        side = 1 if draw(key, "side") < 0.5 else -1
        for group in split(key)[1:]:
            turn = _LEAST_TURN + (_MOST_TURN - _LEAST_TURN) * draw(key, f"group {group.start}")
            _turn(sheep, group.start, group.step, pivot, side * turn)
            side = -side
    return Start(sheep, dogs)


def split(key: int) -> list[slice]:
    """The sheep of each of two or three groups."""
    count = draw_whole(key, "groups", 2, 3)
    return [slice(first, None, count) for first in range(count)]


@kernel
def _turn(points: Array, first: int, stride: int, pivot: tuple[float, float], turns: float) -> None:
    cos, sin = cos_sin(turns)
    for point in points[first::stride]:
        x, y = rotate(point[X] - pivot[X], point[Y] - pivot[Y], cos, sin)
        point[X], point[Y] = pivot[X] + x, pivot[Y] + y
