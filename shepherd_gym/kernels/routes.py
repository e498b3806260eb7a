"""Routes: shortest paths among obstacles, as straight legs between waypoints.

Waypoints stand off the corners that a path can bend round. A leg may cross no obstacle. One that
cuts into a corner's clearance counts as longer, so it is taken only where there is no other way.
"""

import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, on_demand
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    every_lane,
    indices,
    lane_bits,
    lane_max,
    lane_min,
    load,
    lowest_bit,
    store,
    where,
)
from shepherd_gym.core.batch import RADIUS, X, Y
from shepherd_gym.kernels.blocking import Box
from shepherd_gym.kernels.geometry import Capsule, capsule, capsules
from shepherd_gym.kernels.measures import keep_least, least_slot, on_field
from shepherd_gym.kernels.plane import length

# The rows of an episode's routes. After X and Y, a waypoint has its distance to go, the number of
# the next waypoint or -1, and the width of the gap that it stands in. The waypoints are sorted by
# that distance. They count from the episode's home, which is the origin until a perceived batch is
# moved. Two rows give each obstacle's clearance at its ends, and the last holds single numbers.
REMAINING, NEXT, WIDTH, START_CLEARANCE, END_CLEARANCE, HEADER, ROUTE_ROWS = range(Y + 1, Y + 8)
WAYPOINTS, CLEARANCE, FREE_IN_HEADER = range(3)

KEPT = 0.8
"""The share of a corner's clearance that a leg must keep. Its waypoints keep all of it."""
_KEPT_FROM_NEAR = 0.7  # of the distance to a corner, by a leg that starts or ends close to it
_PRICE_OF_CUTTING = 6.0  # clearances

# The rows of a search: for each waypoint, a bound below its distance and the shortest that is
# proven, with the waypoint before it. Then how many settled waypoints it has been tried from, or
# -1 once it is settled itself; an estimate of the rest; and the list of the settled.
BOUND, PROVEN, PARENT, TRIED, ESTIMATE, SETTLED, SEARCH_ROWS = range(7)

Point = tuple[float, float]


def make_search(routes: Array) -> Array:
    """Scratch for a search among a batch's routes."""
    return np.empty((SEARCH_ROWS, routes.shape[-1] + LANES), np.float32)


@inline
def waypoint(episode: Record, routes: Array, index: int) -> Point:
    return routes[X, index] + episode.home_x, routes[Y, index] + episode.home_y


@inline
def crosses(shape: Capsule, x: Lanes, y: Lanes, dx: Lanes, dy: Lanes) -> Lanes:
    """Whether the leg (dx, dy) from (x, y) crosses a wall. None slips through a shared end."""
    start_x, start_y, end_x, end_y = shape[0] - x, shape[1] - y, shape[2] - x, shape[3] - y
    start_side, end_side = dx * start_y - dy * start_x, dx * end_y - dy * end_x
    straddles = (min(start_side, end_side) <= 0.0) & (max(start_side, end_side) > 0.0)
    here = start_x * end_y - start_y * end_x
    return straddles & (here * (here + start_side - end_side) < 0.0)


@inline
def _wall_across(obstacles: Array, count: int, x: Lanes, y: Lanes, dx: Lanes, dy: Lanes) -> int:
    """The first wall that one leg, the same in all lanes, `crosses`; or -1."""
    for first in range(0, count, LANES):
        found = crosses(capsules(obstacles, first), x, y, dx, dy) & on_field(first, count)
        if any_lane(found):
            wall: int = first + lowest_bit(lane_bits(found))
            return wall
    return -1


@inline
def _passes(
    corner_x: Lanes, corner_y: Lanes, radius: Lanes, clearance: Lanes, dx: Lanes, dy: Lanes
) -> tuple[Lanes, Lanes]:
    """Whether a leg from the origin enters the disc at a corner, and whether its clearance."""
    share = (corner_x * dx + corner_y * dy) / max(dx * dx + dy * dy, 1e-30)
    share = min(max(share, 0.0), 1.0)
    miss = _squared(corner_x - share * dx, corner_y - share * dy)
    nearer_end = min(_squared(corner_x, corner_y), _squared(corner_x - dx, corner_y - dy))
    kept = radius + min(clearance, _KEPT_FROM_NEAR * (math.sqrt(nearer_end) - radius))
    return miss < radius * radius, miss < kept * kept


@inline
def _squared(x: Lanes, y: Lanes) -> Lanes:
    return x * x + y * y


@inline
def near_box(obstacles: Array, count: int, first: int, box: Box, margin: float) -> Lanes:
    """Which of the obstacles from `first` have a bounding box within `margin` of `box`."""
    start_x, start_y, end_x, end_y, radius = capsules(obstacles, first)
    outside = max(
        max(min(start_x, end_x) - box[2], box[0] - max(start_x, end_x)),
        max(min(start_y, end_y) - box[3], box[1] - max(start_y, end_y)),
    )
    return (outside <= radius + margin) & (indices(first) < count)


@on_demand
def leg_length(
    obstacles: Array, count: int, routes: Array, start: Point, end: Point, kept: float
) -> float:
    """What a straight leg counts for, if it is to keep this share of clearance; inf if blocked."""
    (x, y), (end_x, end_y), clearance = start, end, routes[HEADER, CLEARANCE]
    dx, dy, cuts = every_lane(end_x - x), every_lane(end_y - y), False
    box = min(x, end_x), min(y, end_y), max(x, end_x), max(y, end_y)
    if _wall_across(obstacles, count, every_lane(x), every_lane(y), dx, dy) >= 0:
        return math.inf
    for first in range(0, count, LANES):
        near = near_box(obstacles, count, first, box, clearance)
        if not kept:
            near &= load(obstacles[RADIUS], first) > 0.0
        if any_lane(near):
            for row in (0, 1):
                enters, grazes = _passes(
                    load(obstacles[2 * row + X], first) - x,
                    load(obstacles[2 * row + Y], first) - y,
                    load(obstacles[RADIUS], first),
                    kept * load(routes[START_CLEARANCE + row], first),
                    dx,
                    dy,
                )
                if any_lane(enters & near):
                    return math.inf
                cuts |= any_lane(grazes & near)
    distance: float = length(end_x - x, end_y - y) + cuts * _PRICE_OF_CUTTING * clearance
    return distance


@on_demand
def lead_along(
    episode: Record, obstacles: Array, routes: Array, points: Array, count: int, out: Array
) -> None:
    """Write each point's distance to go, and the offset of its next waypoint, to three rows.

    If `out` has exactly four rows, the last gets that waypoint's number. A point that is shut in
    gets -1, and is led straight to the first waypoint.
    """
    price, walls = _PRICE_OF_CUTTING * routes[HEADER, CLEARANCE], episode.num_obstacles
    for first in range(0, count, LANES):
        present = on_field(first, count)
        x = where(present, load(points[X], first), points[X, first])
        y = where(present, load(points[Y], first), points[Y, first])
        group = lane_min(x), lane_min(y), lane_max(x), lane_max(y)
        best, chosen = every_lane(math.inf), every_lane(-1.0)
        end_x, end_y = waypoint(episode, routes, 0)
        to_x, to_y = end_x - x, end_y - y
        blocker = earlier = -1
        for index in range(int(routes[HEADER, WAYPOINTS])):
            end_x, end_y = waypoint(episode, routes, index)
            dx, dy, spare = end_x - x, end_y - y, best - routes[REMAINING, index]
            if not any_lane(spare > 0.0):
                break
            better = (spare > 0.0) & (_squared(dx, dy) < spare * spare)
            # What hid the last waypoints hides most others too.
            for wall in (blocker, earlier):
                if wall >= 0 and any_lane(better):
                    better &= ~crosses(capsule(obstacles, wall), x, y, dx, dy)
            # Most are hidden, and one leg against all walls soon shows by which.
            while any_lane(better):
                slot = first + lowest_bit(lane_bits(better))
                own_x, own_y = every_lane(points[X, slot]), every_lane(points[Y, slot])
                wall = _wall_across(obstacles, walls, own_x, own_y, end_x - own_x, end_y - own_y)
                if wall < 0:
                    break
                blocker, earlier = wall, blocker
                better &= ~crosses(capsule(obstacles, wall), x, y, dx, dy)
                better &= indices(first) != slot
            cuts, block = every_lane(False), 0
            while block < walls and any_lane(better):
                candidates = _on_the_way(obstacles, walls, routes, block, group, (end_x, end_y))
                while candidates and any_lane(better):
                    wall = block + lowest_bit(candidates)
                    candidates &= candidates - 1
                    better &= ~crosses(capsule(obstacles, wall), x, y, dx, dy)
                    if any_lane(better):
                        enters, grazes = _pass_ends(obstacles, routes, wall, x, y, dx, dy)
                        better, cuts = better & ~enters, cuts | grazes
                block += LANES
            if any_lane(better):
                total = length(dx, dy) + routes[REMAINING, index] + where(cuts, price, 0.0)
                better &= total < best
                best, chosen = where(better, total, best), where(better, float(index), chosen)
                to_x, to_y = where(better, dx, to_x), where(better, dy, to_y)
        store(out[0], first, where(chosen < 0.0, length(to_x, to_y), best))
        store(out[1], first, to_x)
        store(out[2], first, to_y)
        if len(out) == 4:
            store(out[3], first, chosen)


@inline
def _on_the_way(
    obstacles: Array, count: int, routes: Array, first: int, group: Box, end: Point
) -> int:
    """A bit for each obstacle from `first` that may matter to a leg from a box to a point."""
    least_x, least_y, most_x, most_y = group
    box = min(least_x, end[X]), min(least_y, end[Y]), max(most_x, end[X]), max(most_y, end[Y])
    clearance = routes[HEADER, CLEARANCE]
    near = near_box(obstacles, count, first, box, clearance)
    if not any_lane(near):
        return 0
    dx, dy = (least_x + most_x) / 2 - end[X], (least_y + most_y) / 2 - end[Y]
    start_x, start_y, end_x, end_y, radius = capsules(obstacles, first)
    start_side = dx * (start_y - end[Y]) - dy * (start_x - end[X])
    end_side = dx * (end_y - end[Y]) - dy * (end_x - end[X])
    band = (abs(dx) * (most_y - least_y) + abs(dy) * (most_x - least_x)) / 2
    aside = max(min(start_side, end_side), -max(start_side, end_side))
    bits: int = lane_bits(near & (aside <= band + (radius + clearance) * length(dx, dy)))
    return bits


@inline
def _pass_ends(
    obstacles: Array, routes: Array, index: int, x: Lanes, y: Lanes, dx: Lanes, dy: Lanes
) -> tuple[Lanes, Lanes]:
    """`_passes` for those ends of one obstacle that are corners."""
    blocked = cuts = every_lane(False)
    for row in range(2):
        kept, radius = KEPT * routes[START_CLEARANCE + row, index], obstacles[RADIUS, index]
        if kept or radius:
            corner_x, corner_y = (
                obstacles[2 * row + X, index] - x,
                obstacles[2 * row + Y, index] - y,
            )
            aside = dx * corner_y - dy * corner_x
            if any_lane(aside * aside < (radius + kept) ** 2 * _squared(dx, dy)):
                enters, grazes = _passes(corner_x, corner_y, radius, kept, dx, dy)
                blocked, cuts = blocked | enters, cuts | grazes
    return blocked, cuts


@on_demand
def find_way(
    episode: Record,
    obstacles: Array,
    routes: Array,
    start: Point,
    end: Point,
    kept: float,
    search: Array,
    known: Array | None,
) -> tuple[float, float, float]:
    """The place to make for first on the route between two points, and the route's length.

    Where there is no route, that is the straight line. It is far quicker if each waypoint's
    distance from the end is `known`.
    """
    walls, count = episode.num_obstacles, int(routes[HEADER, WAYPOINTS])
    straight = length(end[X] - start[X], end[Y] - start[Y])
    best, place = leg_length(obstacles, walls, routes, start, end, kept), end
    if best <= straight:
        return end[X], end[Y], straight
    # An A* search from the end, which tests a leg only once the result may depend on it.
    begin_search(episode, routes, search, end, start, 1.0)
    for settled in range(1, count + 1):
        if known is None:
            index = settle_next(episode, obstacles, routes, search, settled, end, best, kept)
        else:
            index = _next_known(count, search, known, best)
        if index < 0:
            break
        point = waypoint(episode, routes, index)
        total = search[PROVEN, index] + leg_length(obstacles, walls, routes, start, point, kept)
        if total < best:
            best, place = total, point
    return place[X], place[Y], best if best < math.inf else straight


@inline
def begin_search(
    episode: Record, routes: Array, search: Array, origin: Point, aim: Point, eagerness: float
) -> None:
    """With an `eagerness` of 0, the search spreads evenly, and not toward its `aim`."""
    for first in range(0, int(routes[HEADER, WAYPOINTS]), LANES):
        x, y = load(routes[X], first) + episode.home_x, load(routes[Y], first) + episode.home_y
        store(search[BOUND], first, length(x - origin[X], y - origin[Y]))
        store(search[ESTIMATE], first, eagerness * length(x - aim[X], y - aim[Y]))
        store(search[PROVEN], first, math.inf)
        store(search[TRIED], first, 0.0)
    search[SETTLED, 0] = -1


@inline
def _most_promising(count: int, search: Array, bounds: Array) -> tuple[int, float]:
    """The open waypoint whose bound and estimate are least, and their sum."""
    least: Lanes = math.inf
    slots = indices(0)
    for first in range(0, count, LANES):
        total = load(bounds, first) + load(search[ESTIMATE], first)
        is_open = on_field(first, count) & (load(search[TRIED], first) >= 0.0)
        least, slots = keep_least(least, slots, where(is_open, total, math.inf), first)
    return least_slot(least, slots)


@inline
def _next_known(count: int, search: Array, known: Array, limit: float) -> int:
    """`settle_next`, with nothing left to prove."""
    index, value = _most_promising(count, search, known)
    if not value < limit:
        return -1
    search[TRIED, index], search[PROVEN, index] = -1, known[index]
    return index


@on_demand
def settle_next(
    episode: Record,
    obstacles: Array,
    routes: Array,
    search: Array,
    settled: int,
    origin: Point,
    limit: float,
    kept: float,
) -> int:
    """Settle the waypoint whose distance and estimate are least, if under `limit`; or give -1.

    So many are `settled` already. Among them, -1 stands for `origin`.
    """
    count = int(routes[HEADER, WAYPOINTS])
    while True:
        index, value = _most_promising(count, search, search[BOUND])
        if not value < limit:
            return -1
        here = waypoint(episode, routes, index)
        if search[BOUND, index] >= search[PROVEN, index]:
            break
        for entry in range(int(search[TRIED, index]), settled):
            parent, there, before = int(search[SETTLED, entry]), origin, 0.0
            if parent >= 0:
                there, before = waypoint(episode, routes, parent), search[PROVEN, parent]
            if before + length(there[X] - here[X], there[Y] - here[Y]) < search[PROVEN, index]:
                before += leg_length(obstacles, episode.num_obstacles, routes, here, there, kept)
                if before < search[PROVEN, index]:
                    search[PROVEN, index], search[PARENT, index] = before, parent
        search[BOUND, index], search[TRIED, index] = search[PROVEN, index], settled

    search[TRIED, index], search[SETTLED, settled] = -1, index
    for first in range(0, count, LANES):
        dx, dy = (
            load(routes[X], first) - routes[X, index],
            load(routes[Y], first) - routes[Y, index],
        )
        onward = search[PROVEN, index] + length(dx, dy)
        store(search[BOUND], first, min(load(search[BOUND], first), onward))
    return index
