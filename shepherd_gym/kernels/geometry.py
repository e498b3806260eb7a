"""Distances and rays among obstacles."""

import math

from shepherd_gym.compiler.jit import Array, inline
from shepherd_gym.compiler.lanes import LANES, Lanes, indices, lane_min, load, where
from shepherd_gym.core.batch import END_X, END_Y, RADIUS, START_X, START_Y

Capsule = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
"""Start x and y, end x and y, and radius: of one obstacle, or of one in each lane."""


@inline
def capsule(obstacles: Array, index: int) -> Capsule:
    return (
        obstacles[START_X, index],
        obstacles[START_Y, index],
        obstacles[END_X, index],
        obstacles[END_Y, index],
        obstacles[RADIUS, index],
    )


@inline
def capsules(obstacles: Array, first: int) -> Capsule:
    return (
        load(obstacles[START_X], first),
        load(obstacles[START_Y], first),
        load(obstacles[END_X], first),
        load(obstacles[END_Y], first),
        load(obstacles[RADIUS], first),
    )


@inline
def from_spine(shape: Capsule, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """The vector to a point from the nearest point of a wall, or from the centre of a disc."""
    start_x, start_y, end_x, end_y, _ = shape
    along_x, along_y = end_x - start_x, end_y - start_y
    dx, dy = x - start_x, y - start_y
    share = (dx * along_x + dy * along_y) / max(along_x * along_x + along_y * along_y, 1e-30)
    share = min(max(share, 0.0), 1.0)
    return dx - share * along_x, dy - share * along_y


@inline
def ray_hit(shape: Capsule, x: Lanes, y: Lanes, ray_x: Lanes, ray_y: Lanes) -> Lanes:
    """How far a unit ray from a point runs before it meets the obstacle; infinity for a miss."""
    start_x, start_y, end_x, end_y, radius = shape
    start_x, start_y, end_x, end_y = start_x - x, start_y - y, end_x - x, end_y - y
    start_ahead, start_aside = start_x * ray_x + start_y * ray_y, start_y * ray_x - start_x * ray_y
    end_ahead, end_aside = end_x * ray_x + end_y * ray_y, end_y * ray_x - end_x * ray_y

    # Two walls that share a corner put it on the same side of the ray, so no ray slips between.
    crosses = (min(start_aside, end_aside) <= 0.0) & (max(start_aside, end_aside) > 0.0)
    to_wall = start_ahead + (end_ahead - start_ahead) * start_aside / (start_aside - end_aside)
    hit = where(crosses & (to_wall >= 0.0), to_wall, math.inf)

    half_chord_squared = radius * radius - start_aside * start_aside
    to_disc = max(start_ahead - math.sqrt(max(half_chord_squared, 0.0)), 0.0)
    return where((half_chord_squared > 0.0) & (start_ahead > 0.0), to_disc, hit)


@inline
def free_distance(
    obstacles: Array, count: int, x: float, y: float, ray_x: float, ray_y: float
) -> float:
    """How far a unit ray from a point runs before it meets any of the obstacles."""
    return free_among(obstacles, 0, count, x, y, ray_x, ray_y)


@inline
def free_among(
    obstacles: Array, start: int, stop: int, x: float, y: float, ray_x: float, ray_y: float
) -> float:
    """`free_distance` for a range of the obstacles."""
    nearest: Lanes = math.inf
    for first in range(start - start % LANES, stop, LANES):
        hit = ray_hit(capsules(obstacles, first), x, y, ray_x, ray_y)
        counts = (indices(first) >= start) & (indices(first) < stop)
        nearest = min(nearest, where(counts, hit, math.inf))
    distance: float = lane_min(nearest)
    return distance


@inline
def in_view(obstacles: Array, count: int, x: float, y: float, dx: float, dy: float) -> bool:
    """Whether no obstacle stands between a point and another at the offset (dx, dy)."""
    return in_view_among(obstacles, 0, count, x, y, dx, dy)


@inline
def in_view_among(
    obstacles: Array, start: int, stop: int, x: float, y: float, dx: float, dy: float
) -> bool:
    """`in_view` for a range of the obstacles."""
    distance = math.sqrt(dx * dx + dy * dy)
    if start >= stop or distance == 0.0:
        return True
    return free_among(obstacles, start, stop, x, y, dx / distance, dy / distance) >= distance
