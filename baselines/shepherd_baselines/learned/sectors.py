"""A list of sheep as fixed features: sectors round the dog, and the few sheep that matter most."""

import dataclasses
import math

import numpy as np

from shepherd_baselines.learned.sheep_list import Fields, SheepList
from shepherd_gym.compiler.jit import Array, inline, kernel
from shepherd_gym.compiler.lanes import LANES, every_lane, load, store
from shepherd_gym.core.batch import X, Y
from shepherd_gym.core.checks import check_float
from shepherd_gym.kernels.plane import length

SECTORS = LANES
_ANGLES = 2 * np.pi * np.arange(SECTORS) / SECTORS
AXES = np.array([np.cos(_ANGLES), np.sin(_ANGLES)], np.float32)
EDGE = math.cos(2 * math.pi / SECTORS)
"""A sheep's weight in a sector falls from 1 on its axis to 0 on its neighbours' axes."""
TINY = 1e-6
HALF_CROWD, HALF_COUNT = 2.0, 8.0
"""So many sheep give a half, in a sector and in all."""
FAVOUR = 0.01
"""The straggler is sought with so much favour for far sheep, since a pair would always tie."""
GROUP_SIZE = 2 * SECTORS + 26
MARK = 4
"""Where a sheep's row has its mark, if it has one."""


@dataclasses.dataclass(frozen=True)
class Sectors:
    """An encoder with nothing to learn. Marked and unmarked sheep are a group each."""

    goal_scale: float
    """The length that divides the field `goal`, over the one that divides a sheep's offset."""

    def __post_init__(self) -> None:
        check_float("goal_scale", self.goal_scale, 1e-6, 1e6)

    @staticmethod
    def groups(layout: Fields) -> int:
        row_size = SheepList.of(layout).row_size
        if row_size not in (MARK + 1, MARK + 2) or list(layout.get("goal", ())) != [2]:
            raise ValueError("Sectors need the sheep and the goal as global, knn and vision give.")
        return row_size - MARK

    @staticmethod
    def goal_at(layout: Fields) -> int:
        """Where the goal stands among the fields that follow the list."""
        return sum(math.prod(layout[name]) for name in [*layout][1 : [*layout].index("goal")])

    def size(self, layout: Fields) -> int:
        return self.groups(layout) * GROUP_SIZE + SheepList.of(layout).others

    def __call__(self, layout: Fields, observations: Array) -> Array:
        """The groups' features and then the other fields, for lists of any length."""
        sheep = SheepList.of(layout)
        size = (sheep.row_size - MARK) * GROUP_SIZE + sheep.others
        flat = np.ascontiguousarray(observations, np.float32).reshape(-1, observations.shape[-1])
        out = np.zeros((len(flat), size), np.float32)
        out[:, -sheep.others :] = flat[:, -sheep.others :]
        listed = sheep.rows_in(flat.shape[-1]) * sheep.row_size
        goal = listed + self.goal_at(layout)
        _encode(flat, listed, sheep.row_size, goal, float(self.goal_scale), AXES, out)
        return out.reshape(*observations.shape[:-1], size)


@kernel
def _encode(
    rows: Array, listed: int, row_size: int, goal: int, scale: float, axes: Array, out: Array
) -> None:
    for index, row in enumerate(rows):
        goal_x, goal_y = scale * row[goal + X], scale * row[goal + Y]
        for group in range(row_size - MARK):
            features = out[index, group * GROUP_SIZE :]
            count, x, y = _write_sectors(row[:listed], row_size, group, axes, features)
            if count:
                places = (x / count, y / count), (goal_x, goal_y)
                _write_outline(row[:listed], row_size, group, count, *places, features)


@inline
def _belongs(sheep: Array, at: int, row_size: int, group: int) -> bool:
    mark = row_size > MARK + 1 and sheep[at + MARK] > 0.5
    return bool(sheep[at + row_size - 1] > 0 and mark == (group > 0))


@inline
def _write_sectors(
    sheep: Array, row_size: int, group: int, axes: Array, out: Array
) -> tuple[float, float, float]:
    """Write each sector's nearness and crowd. Returns the count and the sum of the offsets."""
    nearness = crowd = every_lane(0.0)
    count = sum_x = sum_y = 0.0
    for at in range(0, len(sheep), row_size):
        if _belongs(sheep, at, row_size, group):
            x, y = sheep[at + X], sheep[at + Y]
            distance = length(x, y)
            along = (x * load(axes[X], 0) + y * load(axes[Y], 0)) * (1 / max(distance, TINY))
            weight = max(along - EDGE, 0.0) * (1 / (1 - EDGE))
            nearness, crowd = max(nearness, weight * (1 / (1 + 2 * distance))), crowd + weight
            count, sum_x, sum_y = count + 1, sum_x + x, sum_y + y
    store(out, 0, nearness)
    store(out, SECTORS, crowd / (crowd + HALF_CROWD))
    return count, sum_x, sum_y


@inline
def _write_outline(
    sheep: Array,
    row_size: int,
    group: int,
    count: float,
    centre: tuple[float, float],
    goal: tuple[float, float],
    out: Array,
) -> None:
    nearest = straggler = outermost = 0
    closest = straying = furthest = -1.0
    spread = widest = way = moving = weights = heading_x = heading_y = 0.0
    for at in range(0, len(sheep), row_size):
        if _belongs(sheep, at, row_size, group):
            x, y = np.float64(sheep[at + X]), np.float64(sheep[at + Y])
            nearness = 1 / (1 + 2 * length(x, y))
            apart, to_go = length(x - centre[X], y - centre[Y]), length(x - goal[X], y - goal[Y])
            if nearness > closest:
                nearest, closest = at, nearness
            if apart * (1 - FAVOUR * nearness) > straying:
                straggler, straying = at, apart * (1 - FAVOUR * nearness)
            if to_go > furthest:
                outermost, furthest = at, to_go
            spread, widest, way = spread + apart, max(widest, apart), way + to_go
            along_x, along_y = sheep[at + 2 + X], sheep[at + 2 + Y]
            heading_x, heading_y = heading_x + nearness * along_x, heading_y + nearness * along_y
            moving, weights = moving + nearness * length(along_x, along_y), weights + nearness

    at = _write_polar(out, 2 * SECTORS, centre[X], centre[Y])
    for chosen in (nearest, straggler, outermost):
        at = _write_polar(out, at, sheep[chosen + X], sheep[chosen + Y])
    at = _write_polar(out, at, goal[X] - centre[X], goal[Y] - centre[Y])
    at = _write_polar(out, at, goal[X] - sheep[outermost + X], goal[Y] - sheep[outermost + Y])
    sizes = math.sqrt(spread / count), math.sqrt(widest), math.sqrt(way / count)
    motion = heading_x / weights, heading_y / weights, moving / weights
    for value in sizes + motion + (count / (count + HALF_COUNT), 1.0):
        out[at] = value
        at += 1


@inline
def _write_polar(out: Array, at: int, x: float, y: float) -> int:
    size = length(x, y)
    out[at], out[at + 1], out[at + 2] = x / max(size, TINY), y / max(size, TINY), math.sqrt(size)
    return at + 3
