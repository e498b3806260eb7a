"""Which sheep a pasture shepherd knows of.

Unlike in the vision observation, a sheep that is itself hidden still hides those behind it.
"""

import math

from shepherd_gym.batch import X, Y
from shepherd_gym.kernels.geometry import capsule, ray_hit
from shepherd_gym.kernels.jit import Array, Record, inline
from shepherd_gym.kernels.lanes import (
    LANES,
    Lanes,
    any_lane,
    every_lane,
    indices,
    lane_bits,
    load,
    lowest_bit,
    where,
)
from shepherd_gym.kernels.measures import centre, offsets, on_field, radii
from shepherd_gym.kernels.plane import length
from shepherd_gym.kernels.sight import in_field_of_view
from shepherd_gym.models.pasture.obstacles import list_near

# Rows of the scratch, after X and Y.
_DISTANCE = 2
SCRATCH_ROWS = 3

# A sheep this near to either end of a line of sight does not block it.
_END_MARGIN = 0.5


@inline
def know_sheep(
    episode: Record,
    flock: Array,
    dog: Array,
    obstacles: Array,
    sight: Record,
    most: int,
    known: Array,
    shortlist: Array,
) -> int:
    """Fill `known` with the offsets from a dog to the `most` nearest sheep that it sees.

    Returns how many there are. They keep the order that they have in the flock.
    """
    count, seen = episode.num_sheep, 0
    blockers = _list_blockers(episode, flock, dog, obstacles, sight, shortlist)
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, dog[X], dog[Y])
        distance = length(dx, dy)
        visible = on_field(first, count) & in_field_of_view(dog, sight, dx, dy)
        if sight.blocked_by_obstacles and any_lane(visible):
            ray_x, ray_y = dx / distance, dy / distance
            hidden = _behind_sheep(flock, count, dog, ray_x, ray_y, distance, sight.body_radius)
            for index in shortlist[:blockers]:
                hit = ray_hit(capsule(obstacles, index), dog[X], dog[Y], ray_x, ray_y)
                hidden |= hit < distance
            visible &= ~hidden | (distance <= 2 * _END_MARGIN)
        bits = lane_bits(visible)
        while bits:
            slot = first + lowest_bit(bits)
            x, y = flock[X, slot] - dog[X], flock[Y, slot] - dog[Y]
            known[X, seen], known[Y, seen], known[_DISTANCE, seen] = x, y, length(x, y)
            seen += 1
            bits &= bits - 1
    return seen if seen <= most else _keep_nearest(known, seen, most)


@inline
def _list_blockers(
    episode: Record, flock: Array, dog: Array, obstacles: Array, sight: Record, shortlist: Array
) -> int:
    """List the obstacles that reach into a circle round both dog and flock."""
    if not sight.blocked_by_obstacles:
        return 0
    x, y = centre(flock, episode.num_sheep)
    x, y = (x + dog[X]) / 2, (y + dog[Y]) / 2
    reach = max(radii(flock, episode.num_sheep, x, y)[1], length(dog[X] - x, dog[Y] - y))
    return list_near(episode, obstacles, x, y, reach, shortlist)


@inline
def _behind_sheep(
    flock: Array, count: int, dog: Array, ray_x: Lanes, ray_y: Lanes, distance: Lanes, radius: float
) -> Lanes:
    """Which of these lines of sight pass through a sheep before they end."""
    nearest = every_lane(math.inf)
    x, y = every_lane(dog[X]), every_lane(dog[Y])
    for other in range(count):
        dx, dy = flock[X, other] - x, flock[Y, other] - y
        along = ray_x * dx + ray_y * dy
        blocks = (abs(ray_x * dy - ray_y * dx) < radius) & (along > _END_MARGIN)
        nearest = min(nearest, where(blocks, along, math.inf))
    return nearest < distance - _END_MARGIN


@inline
def _keep_nearest(known: Array, seen: int, most: int) -> int:
    """Close the ranks of the `most` nearest. Ties go to the first."""
    kept = 0
    for first in range(0, seen, LANES):
        own = load(known[_DISTANCE], first)
        nearer = every_lane(0)
        for other in range(seen):
            theirs = known[_DISTANCE, other]
            ahead = (theirs < own) | ((theirs == own) & (indices(first) > other))
            nearer = where(ahead, nearer + 1, nearer)
        bits = lane_bits((nearer < most) & on_field(first, seen))
        while bits:
            slot = first + lowest_bit(bits)
            known[X, kept], known[Y, kept] = known[X, slot], known[Y, slot]
            kept += 1
            bits &= bits - 1
    return kept
