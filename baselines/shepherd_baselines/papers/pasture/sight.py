"""Which sheep a pasture shepherd knows of.

Unlike in the vision observation, a sheep that is itself hidden still hides those behind it.
"""

from shepherd_gym.compiler.jit import Array, Record, inline
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    every_lane,
    lane_bits,
    lane_sum,
    load,
    lowest_bit,
    to_bits,
    where,
)
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.geometry import capsule, ray_hit
from shepherd_gym.kernels.measures import centre, offsets, on_field, radii
from shepherd_gym.kernels.neighbours import INFINITY_BITS
from shepherd_gym.kernels.plane import length
from shepherd_gym.kernels.sight import in_field_of_view
from shepherd_gym.models.pasture.obstacles import list_near

# Rows of the scratch, after X and Y.
_DISTANCE = 2
SCRATCH_ROWS = 3

# A sheep this near to either end of a line of sight does not block it.
_END_MARGIN = 0.5

Rays = tuple[Lanes, Lanes, Lanes]
"""Lines of sight: their unit vectors, x and y, and their lengths."""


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
            rays = ray_x, ray_y, distance
            hidden = _behind_sheep(flock, count, first, dog, rays, visible, sight.body_radius)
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
    flock: Array, count: int, first: int, dog: Array, rays: Rays, asked: Lanes, radius: float
) -> Lanes:
    """Which of the lines of sight that are `asked` about pass through a sheep before they end."""
    ray_x, ray_y, distance = rays
    x, y = every_lane(dog[X]), every_lane(dog[Y])
    hidden = every_lane(False)
    # In a large flock, slots that differ only in their low bits stand close together. So this
    # order meets the likeliest blockers first, and few sheep need a pass over all the others.
    for difference in range(0, 2 * count, LANES):
        start = first ^ difference
        for other in range(start, min(start + LANES, count)):
            dx, dy = flock[X, other] - x, flock[Y, other] - y
            along = ray_x * dx + ray_y * dy
            between = (along > _END_MARGIN) & (along < distance - _END_MARGIN)
            hidden |= between & (abs(ray_x * dy - ray_y * dx) < radius)
        if not any_lane(asked & ~hidden):
            break
    return hidden


@inline
def _keep_nearest(known: Array, seen: int, most: int) -> int:
    """Close the ranks of the `most` nearest. Ties go to the first."""
    # Bisect for a distance that takes in enough. Always, `closer` sheep lie below `low`.
    low = closer = 0
    high = INFINITY_BITS
    while low < high and closer < most:
        middle = (low + high) >> 1
        tally = every_lane(0)
        for first in range(0, seen, LANES):
            near = on_field(first, seen) & (to_bits(load(known[_DISTANCE], first)) <= middle)
            tally = where(near, tally + 1, tally)
        within = lane_sum(tally)
        if within <= most:
            low, closer = middle + 1, within
        else:
            high = middle

    kept, ties_left = 0, most - closer
    for first in range(0, seen, LANES):
        distances = to_bits(load(known[_DISTANCE], first))
        bits, ties = (
            lane_bits(on_field(first, seen) & (distances <= low)),
            lane_bits(distances == low),
        )
        while bits:
            lane = lowest_bit(bits)
            tied = ties >> lane & 1
            if ties_left >= tied:
                known[X, kept], known[Y, kept] = known[X, first + lane], known[Y, first + lane]
                kept, ties_left = kept + 1, ties_left - tied
            bits &= bits - 1
    return kept
