"""Keeping animals out of obstacles.

An animal is a point, and its move in a tick is one straight line. A line that would meet an
obstacle is bent to end beside it. Each line is tested in float64 with its end already rounded,
and an animal takes only one that passed, so neither speed nor rounding can carry it through.
"""

import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel, on_demand
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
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
from shepherd_gym.core.batch import PACE, X, Y
from shepherd_gym.kernels.geometry import Capsule, capsule, capsules, from_spine
from shepherd_gym.kernels.measures import on_field
from shepherd_gym.kernels.plane import length, unit

Box = tuple[float, float, float, float]
"""Least x and y, greatest x and y."""

Contact = tuple[float, float, float, float]
"""The share of a move made before it meets an obstacle, infinite for a miss; then the side to
keep to: the points whose projection on the normal (x, y) is at least the last number."""

_GROUP = 64  # sheep that look for obstacles together, each a bit of one number
_MISS = (math.inf, 0.0, 0.0, 0.0)


@inline
def skin(shape: Capsule) -> Lanes:
    """How far from an obstacle a blocked animal ends: 32 or more float32 steps at that place.

    Only a move that comes within half of it is blocked, so sliding does not catch on joints.
    """
    start_x, start_y, end_x, end_y, radius = shape
    return (max(max(abs(start_x), abs(end_x)), max(abs(start_y), abs(end_y))) + radius) * 2.0**-18


@on_demand
def slide_flock(flock: Array, num_sheep: int, obstacles: Array, count: int, steps: Array) -> None:
    """Move sheep by `steps`: sixteen at once in the open, one by one beside an obstacle."""
    for start in range(0, num_sheep, _GROUP):
        stop, close = min(start + _GROUP, num_sheep), 0
        moving, box, stride = survey_moves(flock, start, stop, steps)
        for first in range(0, count, LANES):
            candidates = in_box(obstacles, count, first, box)
            if candidates:
                close |= moving & _near(flock, start, stop, stride, obstacles, first, candidates)
        for first in range(start, stop, LANES):
            waits = every_lane(close >> (first - start)) >> indices(0) & 1
            free = on_field(first, stop) & (waits == 0)
            for axis in (X, Y):
                step = where(free, load(steps[axis], first), 0.0)
                store(flock[axis], first, load(flock[axis], first) + step)
        if close:
            _slide_each(flock, num_sheep, obstacles, count, steps, start, close)


@on_demand
def _slide_each(
    flock: Array, num_sheep: int, obstacles: Array, count: int, steps: Array, start: int, close: int
) -> None:
    """Move the sheep from slot `start` that have a bit in `close`."""
    while close:
        slot = start + lowest_bit(close)
        close ^= 1 << (slot - start)
        x, y = np.float64(flock[X, slot]), np.float64(flock[Y, slot])
        dx, dy = steps[X, slot], steps[Y, slot]
        to_x, to_y = np.float64(flock[X, slot] + dx), np.float64(flock[Y, slot] + dy)
        end_x, end_y = _slide(obstacles, count, x, y, to_x, to_y)
        if (end_x != to_x or end_y != to_y) and _is_taken(flock, slot, end_x, end_y):
            # Sheep on one point cannot repel each other, so each stops short by its own share.
            short = 0.5 * (slot + 1) / num_sheep
            end_x, end_y = _rounded(end_x - short * dx, end_y - short * dy)
            end_x, end_y = _slide(obstacles, count, x, y, end_x, end_y)
        flock[X, slot], flock[Y, slot] = end_x, end_y


@on_demand
def within_reach(
    episode: Record,
    flock: Array,
    dogs: Array,
    obstacles: Array,
    commands: Array,
    runs: tuple[float, float],
) -> tuple[bool, bool]:
    """Whether obstacles can matter to a sheep, and to a dog, that goes as far as `runs` say.

    Those are at the usual pace and at top speed.
    """
    to_sheep, to_dogs = episode.stage < episode.stages, False
    for index in range(episode.num_obstacles):
        shape = capsule(obstacles, index)
        margin = shape[-1] + 2 * skin(shape) + episode.wall_margin
        for first in range(0, 0 if to_sheep else episode.num_sheep, LANES):
            dx, dy = from_spine(shape, load(flock[X], first), load(flock[Y], first))
            pace = abs(load(flock[PACE], first)) if episode.paced else every_lane(1.0)
            reach = 1.01 * (margin + runs[0] * pace)
            near = on_field(first, episode.num_sheep) & (dx * dx + dy * dy <= reach * reach)
            to_sheep |= lane_bits(near) != 0
    for dog in range(len(dogs)):
        run = runs[1] * length(commands[dog, X], commands[dog, Y])
        for first in range(0, episode.num_obstacles, LANES):
            shapes = capsules(obstacles, first)
            dx, dy = from_spine(shapes, dogs[dog, X], dogs[dog, Y])
            reach = 1.01 * (shapes[-1] + 2 * skin(shapes) + run)
            near = on_field(first, episode.num_obstacles) & (dx * dx + dy * dy <= reach * reach)
            to_dogs |= lane_bits(near) != 0
    return to_sheep, to_dogs


@inline
def _is_taken(flock: Array, moved: int, x: float, y: float) -> bool:
    """Whether one of the first sheep, which have moved already, stands on this very point."""
    taken: Lanes = False
    for first in range(0, moved, LANES):
        taken |= (
            on_field(first, moved) & (load(flock[X], first) == x) & (load(flock[Y], first) == y)
        )
    return bool(lane_bits(taken))


@on_demand
def _near(
    flock: Array, start: int, stop: int, stride: float, obstacles: Array, block: int, chosen: int
) -> int:
    """A bit for each sheep from slot `start` within a stride of a block's `chosen` obstacles."""
    close = 0
    while chosen:
        shape = capsule(obstacles, block + lowest_bit(chosen))
        chosen &= chosen - 1
        centre_x, centre_y, _, _, radius = shape
        reach = 1.001 * stride + radius + skin(shape)
        for first in range(start, stop, LANES):
            x, y = load(flock[X], first), load(flock[Y], first)
            dx, dy = (x - centre_x, y - centre_y) if radius else from_spine(shape, x, y)
            close |= lane_bits(dx * dx + dy * dy <= reach * reach) << (first - start)
    return close


@inline
def survey_moves(flock: Array, start: int, stop: int, steps: Array) -> tuple[int, Box, float]:
    """A bit for each sheep from slot `start` that moves, a box round the moves, and the longest."""
    moving = 0
    least_x = least_y = every_lane(math.inf)
    greatest_x = greatest_y = every_lane(-math.inf)
    longest = every_lane(0.0)
    for first in range(start, stop, LANES):
        x, y = load(flock[X], first), load(flock[Y], first)
        dx, dy = load(steps[X], first), load(steps[Y], first)
        moves = on_field(first, stop) & ((dx != 0.0) | (dy != 0.0))
        moving |= lane_bits(moves) << (first - start)
        least_x = where(moves, min(least_x, min(x, x + dx)), least_x)
        least_y = where(moves, min(least_y, min(y, y + dy)), least_y)
        greatest_x = where(moves, max(greatest_x, max(x, x + dx)), greatest_x)
        greatest_y = where(moves, max(greatest_y, max(y, y + dy)), greatest_y)
        longest = where(moves, max(longest, dx * dx + dy * dy), longest)
    box = lane_min(least_x), lane_min(least_y), lane_max(greatest_x), lane_max(greatest_y)
    return moving, box, math.sqrt(lane_max(longest))


@inline
def in_box(obstacles: Array, count: int, first: int, box: Box) -> int:
    """A bit for each of the obstacles from `first` whose own bounding box overlaps `box`."""
    shapes = capsules(obstacles, first)
    start_x, start_y, end_x, end_y, radius = shapes
    least_x, least_y, greatest_x, greatest_y = box
    outside = max(
        max(min(start_x, end_x) - greatest_x, least_x - max(start_x, end_x)),
        max(min(start_y, end_y) - greatest_y, least_y - max(start_y, end_y)),
    )
    bits: int = lane_bits((outside <= radius + skin(shapes)) & (indices(first) < count))
    return bits


@on_demand
def slide(
    obstacles: Array, count: int, x: float, y: float, to_x: float, to_y: float
) -> tuple[float, float]:
    """Where an animal at (x, y) ends that makes for (to_x, to_y)."""
    box = (min(x, to_x), min(y, to_y), max(x, to_x), max(y, to_y))
    for first in range(0, count, LANES):
        if in_box(obstacles, count, first, box):
            return _slide(obstacles, count, x, y, to_x, to_y)
    return to_x, to_y


@on_demand
def _slide(
    obstacles: Array, count: int, x: float, y: float, to_x: float, to_y: float
) -> tuple[float, float]:
    """`slide` near an obstacle.

    It takes the first of these that is free: the move itself, a slide along what blocks that, a
    slide along what blocks the slide, the first slide as far as the corner, standing still.
    """
    end_x, end_y = to_x, to_y
    corner_x, corner_y = x, y
    for attempt in range(4):
        share, normal_x, normal_y, level = _first_contact(obstacles, count, x, y, end_x, end_y)
        if share == math.inf:
            return end_x, end_y
        if attempt == 1:
            height = normal_x * x + normal_y * y - level
            depth = level - normal_x * end_x - normal_y * end_y
            if height > 0.0:
                share = height / (height + depth)
                corner_x, corner_y = _rounded(x + share * (end_x - x), y + share * (end_y - y))
        if attempt < 2:
            depth = level - normal_x * to_x - normal_y * to_y
            end_x, end_y = _rounded(to_x + depth * normal_x, to_y + depth * normal_y)
        if attempt == 2 or depth < 0.0:
            end_x, end_y = corner_x, corner_y
    return x, y


@inline
def _rounded(x: float, y: float) -> tuple[float, float]:
    return np.float64(np.float32(x)), np.float64(np.float32(y))


@inline
def _first_contact(
    obstacles: Array, count: int, x: float, y: float, to_x: float, to_y: float
) -> Contact:
    box = (min(x, to_x), min(y, to_y), max(x, to_x), max(y, to_y))
    dx, dy = to_x - x, to_y - y
    earliest = _MISS
    for first in range(0, count, LANES):
        candidates = in_box(obstacles, count, first, box)
        while candidates:
            shape = capsule(obstacles, first + lowest_bit(candidates))
            candidates &= candidates - 1
            start_x, start_y, end_x, end_y, radius = shape
            margin = skin(shape)
            earliest = _earlier(
                earliest, _meet_disc(start_x, start_y, radius, margin, x, y, dx, dy)
            )
            if start_x != end_x or start_y != end_y:
                earliest = _earlier(
                    earliest, _meet_disc(end_x, end_y, radius, margin, x, y, dx, dy)
                )
                earliest = _earlier(earliest, _meet_side(shape, margin, x, y, dx, dy))
    return earliest


@inline
def _earlier(one: Contact, other: Contact) -> Contact:
    return one if one[0] < other[0] else other


@inline
def _meet_disc(
    centre_x: float,
    centre_y: float,
    radius: float,
    margin: float,
    x: float,
    y: float,
    dx: float,
    dy: float,
) -> Contact:
    """The contact of the move (dx, dy) from (x, y) with a disc, or with the tip of a wall."""
    out_x, out_y = x - centre_x, y - centre_y
    ahead, aside = -(out_x * dx + out_y * dy), out_x * dy - out_y * dx
    squared = dx * dx + dy * dy
    half_chord_squared = (radius + margin / 2) ** 2 * squared - aside * aside
    if ahead <= 0.0 or half_chord_squared <= 0.0:
        return _MISS
    share = max(ahead - math.sqrt(half_chord_squared), 0.0) / squared
    if share > 1.0:
        return _MISS
    normal_x, normal_y = unit(out_x + share * dx, out_y + share * dy)
    return share, normal_x, normal_y, normal_x * centre_x + normal_y * centre_y + radius + margin


@inline
def _meet_side(wall: Capsule, margin: float, x: float, y: float, dx: float, dy: float) -> Contact:
    """The contact of the move (dx, dy) from (x, y) with the near side of a wall."""
    start_x, start_y, end_x, end_y, _ = wall
    along_x, along_y = np.float64(end_x) - start_x, np.float64(end_y) - start_y
    out_x, out_y = x - start_x, y - start_y
    normal_x, normal_y = unit(-along_y, along_x)
    if normal_x * out_x + normal_y * out_y < 0.0:
        normal_x, normal_y = -normal_x, -normal_y
    room = max(normal_x * out_x + normal_y * out_y - margin / 2, 0.0)
    closing = -(normal_x * dx + normal_y * dy)
    if closing <= room:
        return _MISS
    share = room / closing
    place = (out_x + share * dx) * along_x + (out_y + share * dy) * along_y
    if not 0.0 <= place <= along_x * along_x + along_y * along_y:
        return _MISS
    return share, normal_x, normal_y, normal_x * start_x + normal_y * start_y + margin


@kernel
def find_touching(obstacles: Array, count: int, points: Array, gap: float, found: Array) -> int:
    """For each of (points, 2), write the first obstacle that is within `gap` of it, or -1.

    Returns how many have one.
    """
    touched = 0
    for index in range(len(points)):
        found[index] = -1
        for first in range(0, count, LANES):
            shapes = capsules(obstacles, first)
            dx, dy = from_spine(shapes, points[index, X], points[index, Y])
            reach = shapes[-1] + max(0.25 * skin(shapes), gap)
            touching = lane_bits((dx * dx + dy * dy <= reach * reach) & (indices(first) < count))
            if touching:
                found[index] = first + lowest_bit(touching)
                touched += 1
                break
    return touched
