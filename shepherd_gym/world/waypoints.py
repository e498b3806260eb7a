"""Working out an episode's routes: where the waypoints stand, and how far each has to go."""

import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel, on_demand
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    lane_bits,
    lane_min,
    lowest_bit,
    store,
    where,
)
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.blocking import skin
from shepherd_gym.kernels.geometry import capsule, capsules, free_distance, from_spine
from shepherd_gym.kernels.measures import offsets, on_field
from shepherd_gym.kernels.plane import cos_sin, length, unit
from shepherd_gym.kernels.routes import (
    BOUND,
    CLEARANCE,
    ESTIMATE,
    HEADER,
    KEPT,
    NEXT,
    PARENT,
    PROVEN,
    REMAINING,
    SETTLED,
    START_CLEARANCE,
    TRIED,
    WAYPOINTS,
    WIDTH,
    Point,
    settle_next,
)

WAYPOINTS_OF_A_WALL, WAYPOINTS_OF_A_DISC = 4, 8
"""The most that one obstacle needs."""

_STRAIGHT = 1e-4  # the sine of a bend that is none
_ASIDE = 0.3  # the cosine up to which something lies before a corner, and not along its walls


@kernel
def plan_routes(
    episodes: Array, obstacles: Array, routes: Array, goals: Array, clearance: float, search: Array
) -> None:
    """Write one episode's routes to the nearest of (goals, 2), which are its first waypoints."""
    episode = episodes[0]
    routes[HEADER, WAYPOINTS], routes[HEADER, CLEARANCE] = 0, clearance
    for goal in goals:
        _add(routes, (goal[X], goal[Y]), 2 * clearance, -1.0)
    for index in range(episode.num_obstacles):
        if capsule(obstacles, index)[-1]:
            _go_round_disc(episode, obstacles, routes, index)
        else:
            for end in range(2):
                _go_round_end(episode, obstacles, routes, index, end)
    _measure(episode, obstacles, routes, len(goals), search)


@on_demand
def _add(routes: Array, place: Point, width: float, apart: float) -> None:
    """Add a waypoint, unless another is nearer than `apart`."""
    count = int(routes[HEADER, WAYPOINTS])
    x, y = place
    for first in range(0, count, LANES):
        dx, dy = offsets(routes, first, x, y)
        if any_lane(on_field(first, count) & (length(dx, dy) < apart)):
            return
    routes[X, count], routes[Y, count], routes[WIDTH, count] = x, y, width
    routes[HEADER, WAYPOINTS] = count + 1


@inline
def _go_round_disc(episode: Record, obstacles: Array, routes: Array, index: int) -> None:
    x, y, _, _, radius = capsule(obstacles, index)
    centre, nowhere = (np.float64(x), np.float64(y)), (0.0, 0.0)
    gap = _gap(episode, obstacles, centre, np.float64(radius), nowhere, nowhere)
    clearance = min(routes[HEADER, CLEARANCE], gap / 2)
    routes[START_CLEARANCE, index] = routes[START_CLEARANCE + 1, index] = clearance
    out = (radius + clearance) / cos_sin(0.5 / WAYPOINTS_OF_A_DISC)[X]
    for turn in range(WAYPOINTS_OF_A_DISC):
        cos, sin = cos_sin(turn / WAYPOINTS_OF_A_DISC)
        _add(routes, (x + out * cos, y + out * sin), 2 * clearance, clearance / 4)


@inline
def _go_round_end(episode: Record, obstacles: Array, routes: Array, index: int, end: int) -> None:
    """If a wall's end is a corner whose open side lies to the wall's left, add its waypoints."""
    routes[START_CLEARANCE + end, index], far = 0.0, 2 - 2 * end
    x, y = np.float64(obstacles[2 * end + X, index]), np.float64(obstacles[2 * end + Y, index])
    own = unit(obstacles[far + X, index] - x, obstacles[far + Y, index] - y)
    touch = max(skin(capsule(obstacles, index)), 1e-3 * routes[HEADER, CLEARANCE])
    is_corner, other = _other_side(episode, obstacles, (x, y), own, touch)
    if not is_corner:
        return
    gap = _gap(episode, obstacles, (x, y), touch, own, other) + touch
    clearance = min(routes[HEADER, CLEARANCE], gap / 2)
    routes[START_CLEARANCE + end, index] = clearance

    # The waypoints are corners of a polygon round the clearance, from one normal to the other.
    normals = (-own[Y], own[X]), (other[Y], -other[X])
    middle = unit(
        normals[0][X] + normals[1][X] - own[X] - other[X],
        normals[0][Y] + normals[1][Y] - own[Y] - other[Y],
    )
    is_sharp = own[X] * other[X] + own[Y] * other[Y] > _ASIDE
    for normal in normals:
        ray_x, ray_y = unit(normal[X] + middle[X], normal[Y] + middle[Y]) if is_sharp else middle
        out = clearance / (ray_x * normal[X] + ray_y * normal[Y])
        from_x, from_y = x + 2 * touch * ray_x, y + 2 * touch * ray_y
        free = free_distance(obstacles, episode.num_obstacles, from_x, from_y, ray_x, ray_y)
        out = min(out, 0.6 * free + 2 * touch)
        _add(routes, (x + out * ray_x, y + out * ray_y), 2 * clearance, clearance / 8)


@inline
def _other_side(
    episode: Record, obstacles: Array, corner: Point, own: Point, touch: float
) -> tuple[bool, Point]:
    """Whether all walls at a point lie within half a turn to the right of one, and the furthest."""
    other, least = own, 1.0
    for first in range(0, episode.num_obstacles, LANES):
        dx, dy = from_spine(capsules(obstacles, first), corner[X], corner[Y])
        meeting = lane_bits(on_field(first, episode.num_obstacles) & (length(dx, dy) <= touch))
        while meeting:
            index = first + lowest_bit(meeting)
            meeting &= meeting - 1
            for row in (0, 2):
                x, y = obstacles[row + X, index] - corner[X], obstacles[row + Y, index] - corner[Y]
                if length(x, y) > touch:
                    x, y = unit(x, y)
                    ahead, left = own[X] * x + own[Y] * y, own[X] * y - own[Y] * x
                    if left > (_STRAIGHT if ahead > 0.0 else -_STRAIGHT):
                        return False, own
                    if ahead < least:
                        other, least = (x, y), ahead
    return True, other


@on_demand
def _gap(
    episode: Record, obstacles: Array, corner: Point, radius: float, own: Point, other: Point
) -> float:
    """From a disc to the nearest obstacle that is clear of it and lies along neither direction."""
    nearest: Lanes = math.inf
    for first in range(0, episode.num_obstacles, LANES):
        shapes = capsules(obstacles, first)
        dx, dy = from_spine(shapes, corner[X], corner[Y])
        distance = length(dx, dy)
        along = -min(dx * own[X] + dy * own[Y], dx * other[X] + dy * other[Y])
        gap = distance - radius - shapes[-1]
        counts = on_field(first, episode.num_obstacles) & (along <= _ASIDE * distance) & (gap > 0.0)
        nearest = min(nearest, where(counts, gap, math.inf))
    least: float = lane_min(nearest)
    return least


@inline
def _measure(episode: Record, obstacles: Array, routes: Array, goals: int, search: Array) -> None:
    """Keep the waypoints from which a goal can be reached, the nearest first."""
    count = int(routes[HEADER, WAYPOINTS])
    for first in range(0, count, LANES):
        for row in (BOUND, PROVEN):
            store(search[row], first, where(on_field(first, goals), 0.0, math.inf))
        for row, value in ((PARENT, -1.0), (TRIED, 0.0), (ESTIMATE, 0.0)):
            store(search[row], first, value)
    settled = 0
    while settle_next(episode, obstacles, routes, search, settled, (0.0, 0.0), math.inf, KEPT) >= 0:
        settled += 1

    order, ranks, spare = search[SETTLED], search[TRIED], search[BOUND]
    for rank in range(settled):
        index = int(order[rank])
        parent, ranks[index] = int(search[PARENT, index]), rank
        routes[REMAINING, rank] = search[PROVEN, index]
        routes[NEXT, rank] = ranks[parent] if parent >= 0 else -1.0
    for row in (X, Y, WIDTH):
        for rank in range(settled):
            spare[rank] = routes[row, int(order[rank])]
        for rank in range(settled):
            routes[row, rank] = spare[rank]
    routes[HEADER, WAYPOINTS] = settled
