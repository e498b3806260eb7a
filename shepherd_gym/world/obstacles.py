"""Discs and walls: from what users write to rows of (x1, y1, x2, y2, radius), and back."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import OBSTACLE_ROWS, padded
from shepherd_gym.core.checks import check_float, check_name
from shepherd_gym.core.limits import MAX_COORDINATE, MAX_OBSTACLES
from shepherd_gym.core.parameters import POSITIVE
from shepherd_gym.core.plain import plain
from shepherd_gym.kernels.blocking import find_touching

NOTHING = -1
"""What `touching` gives for a point in the open."""

_NUMBERS = {"disc": ("x", "y", "radius"), "wall": ("x1", "y1", "x2", "y2")}
_FORMS = '{"disc": [x, y, radius]} or {"wall": [x1, y1, x2, y2]}'


def parse_obstacles(obstacles: Any) -> Array:
    """A list of `{"disc": [x, y, radius]}` and `{"wall": [x1, y1, x2, y2]}`, checked, as rows."""
    if not isinstance(obstacles, Sequence):
        raise ValueError(
            f"obstacles must be a layout's name or a list of {_FORMS}, "
            f"not {reprlib.repr(obstacles)}."
        )
    if len(obstacles) > MAX_OBSTACLES:
        raise ValueError(f"There may be {MAX_OBSTACLES:,} obstacles, not {len(obstacles):,}.")
    rows = np.zeros((len(obstacles), OBSTACLE_ROWS))
    for index, obstacle in enumerate(obstacles):
        try:
            rows[index] = _parse(obstacle)
        except ValueError as cause:
            raise ValueError(f"Obstacle {index} is malformed. {cause}") from None
    return rows


def _parse(obstacle: Any) -> list[float]:
    if not isinstance(obstacle, Mapping) or len(obstacle) != 1:
        raise ValueError(f"It must be {_FORMS}, not {reprlib.repr(obstacle)}.")
    [(kind, values)] = obstacle.items()
    names = _NUMBERS[check_name("kind", kind, _NUMBERS)]
    values = values.tolist() if isinstance(values, np.ndarray) else plain(values)
    if not isinstance(values, list | tuple) or len(values) != len(names):
        raise ValueError(f"A {kind} takes [{', '.join(names)}], not {reprlib.repr(values)}.")
    x, y, *rest = (
        check_float(
            f"Its {name}", value, POSITIVE if name == "radius" else -MAX_COORDINATE, MAX_COORDINATE
        )
        for name, value in zip(names, values, strict=True)
    )
    if kind == "disc":
        return [x, y, x, y, *rest]
    if math.dist(*np.array([[x, y], rest], np.float32)) < POSITIVE:
        raise ValueError(f"A wall's ends must differ in float32, but both are ({x:g}, {y:g}).")
    return [x, y, *rest, 0.0]


def describe(row: Array) -> str:
    """An obstacle in words, for error messages."""
    x, y, end_x, end_y, radius = row
    if radius:
        return f"the disc of radius {radius:g} at ({x:g}, {y:g})"
    return f"the wall from ({x:g}, {y:g}) to ({end_x:g}, {end_y:g})"


def touching(obstacles: Array, points: Array, gap: float = 0.0) -> Array:
    """For each of (points, 2), the number of an obstacle within `gap` of it, or `NOTHING`."""
    return _touching(obstacles, np.array(points, np.float64, order="C"), gap)[0]


def all_clear(obstacles: Array, groups: Sequence[Array], gap: float) -> bool:
    """Whether no obstacle is within `gap` of any point of some (points, 2)."""
    points = np.ascontiguousarray(np.concatenate(groups), np.float64)
    return not _touching(obstacles, points, gap)[1]


def _touching(obstacles: Array, points: Array, gap: float) -> tuple[Array, int]:
    count, found = len(obstacles), np.empty(len(points), np.int64)
    columns = np.zeros((OBSTACLE_ROWS, padded(count)), np.float32)
    columns[:, :count] = obstacles.T
    return found, find_touching(columns, count, points, gap, found)
