"""Measures of one flock, over the `count` sheep that are still on the field."""

import math

from shepherd_gym.compiler.jit import Array, inline
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    every_lane,
    indices,
    lane_max,
    lane_min,
    lane_sum,
    load,
    store,
    to_ints,
    where,
)
from shepherd_gym.core.batch import IDENTITY, X, Y

CORE = 0.5
"""The share of the goal's radius within which a sheep is safely in."""

_NO_SLOT = 0xFFFFFFFF


@inline
def on_field(first: int, count: int) -> Lanes:
    """Which of the slots from `first` hold a sheep that is on the field."""
    return indices(first) < count


@inline
def identities(flock: Array, first: int) -> Lanes:
    """The numbers of the sheep in the slots from `first`, as noise wants them."""
    return to_ints(load(flock[IDENTITY], first))


@inline
def offsets(flock: Array, first: int, x: float, y: float) -> tuple[Lanes, Lanes]:
    """The vectors from a point to the sheep in the slots from `first`."""
    return load(flock[X], first) - x, load(flock[Y], first) - y


@inline
def row_mean(row: Array, count: int) -> float:
    """The mean of one row; zero for an empty field."""
    if count == 0:
        return 0.0
    # Summing differences keeps float32's precision far from the origin, and equal values exact.
    total: Lanes = 0.0
    for first in range(0, count, LANES):
        total += where(on_field(first, count), load(row, first) - row[0], 0.0)
    mean: float = row[0] + lane_sum(total) / count
    return mean


@inline
def centre(flock: Array, count: int) -> tuple[float, float]:
    """The mean position of the first `count` sheep, as (x, y)."""
    return row_mean(flock[X], count), row_mean(flock[Y], count)


@inline
def radii(flock: Array, count: int, x: float, y: float) -> tuple[float, float]:
    """The mean and the greatest distance of the sheep from a point."""
    total: Lanes = 0.0
    greatest: Lanes = 0.0
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, x, y)
        distance = where(on_field(first, count), math.sqrt(dx * dx + dy * dy), 0.0)
        total += distance
        greatest = max(greatest, distance)
    return lane_sum(total) / max(count, 1), lane_max(greatest)


@inline
def outer_radius(flock: Array, count: int, x: float, y: float, core: float) -> float:
    """√(core² + the mean square of how far each sheep is outside a disc of the radius `core`).

    Far sheep count most in it, and those in the disc not at all.
    """
    total: Lanes = 0.0
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, x, y)
        beyond = where(on_field(first, count), max(math.sqrt(dx * dx + dy * dy) - core, 0.0), 0.0)
        total += beyond * beyond
    return math.sqrt(core * core + lane_sum(total) / max(count, 1))


@inline
def handiness(out: Lanes, distance: Lanes, goal_radius: float, detour: float) -> Lanes:
    """What it is worth to fetch a sheep that is so far `out` from the goal, and from the dog."""
    return (out - CORE * goal_radius) / (distance + detour)


@inline
def count_within(flock: Array, count: int, x: float, y: float, radius: float) -> float:
    """How many sheep are no further than `radius` from a point."""
    total: Lanes = 0.0
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, x, y)
        total += where(on_field(first, count) & (dx * dx + dy * dy <= radius * radius), 1.0, 0.0)
    inside: float = lane_sum(total)
    return inside


@inline
def keep_least(least: Lanes, slots: Lanes, values: Lanes, first: int) -> tuple[Lanes, Lanes]:
    """One round of a search for the least value; `least_slot` finishes it."""
    return min(values, least), where(values < least, indices(first), slots)


@inline
def least_slot(least: Lanes, slots: Lanes) -> tuple[int, float]:
    """The first slot with the least value, and that value."""
    value = lane_min(least)
    return lane_min(where(least == value, slots, _NO_SLOT)), value


@inline
def _extreme_sheep(flock: Array, count: int, x: float, y: float, sign: float) -> tuple[int, float]:
    least: Lanes = math.inf
    slots = indices(0)
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, x, y)
        values = where(on_field(first, count), sign * (dx * dx + dy * dy), math.inf)
        least, slots = keep_least(least, slots, values, first)
    slot, value = least_slot(least, slots)
    return slot, math.sqrt(abs(value))


@inline
def nearest_sheep(flock: Array, count: int, x: float, y: float) -> tuple[int, float]:
    """The slot of the sheep nearest to a point, and its distance."""
    return _extreme_sheep(flock, count, x, y, 1.0)


@inline
def furthest_sheep(flock: Array, count: int, x: float, y: float) -> tuple[int, float]:
    """The slot of the sheep furthest from a point, and its distance."""
    return _extreme_sheep(flock, count, x, y, -1.0)


@inline
def nearest_dogs(flock: Array, count: int, dogs: Array, owners: Array) -> None:
    """Write the nearest dog of each sheep to `owners`, a uint32 row. In a tie it is the first."""
    for first in range(0, count, LANES):
        x, y = load(flock[X], first), load(flock[Y], first)
        least, nearest = every_lane(math.inf), every_lane(0)
        for index in range(len(dogs)):
            dx, dy = x - dogs[index, X], y - dogs[index, Y]
            squared = dx * dx + dy * dy
            least, nearest = min(squared, least), where(squared < least, index, nearest)
        store(owners, first, nearest)
