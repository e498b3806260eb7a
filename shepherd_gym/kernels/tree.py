"""A k-d tree that tells the pair loops of a large flock which sheep they can skip.

The flock is its own index: sheep change slots so that each block of `LANES`, each two blocks, each
four and so on stand close together, and the tree is a box round every such run. A pair loop reads

    for entry in range(list_within(flock, count, first, radius, tree)):
        other = candidate(tree, entry)

Candidates come in the order of their slots, so sums have the bits of a loop over all sheep. For a
small flock `tree` is None: every sheep is a candidate, and numba compiles none of the search.
"""

import math
from typing import NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, on_demand
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    every_lane,
    lane_max,
    lane_min,
    load,
    lowest_bit,
    where,
)
from shepherd_gym.core.batch import X, Y, padded
from shepherd_gym.kernels.measures import on_field
from shepherd_gym.kernels.motion import swap_sheep

LARGE_FLOCK = 512
"""From this many sheep a flock has a tree."""

# A stale order makes the boxes overlap, which costs time but never a neighbour.
_TICKS_BETWEEN_SORTS = 8
# Covers a model that compares distances, and so rounds otherwise than their squares.
_SLACK = 1.001
_LEAST, _GREATEST = range(2)
_ROOT = 1


class Tree(NamedTuple):
    """Scratch for the search. It carries nothing from one tick to the next."""

    boxes: Array
    """(nodes, least or greatest, x or y). Node n has the children 2n and 2n + 1."""
    candidates: Array
    """The slots that were listed last."""


def make_tree(num_sheep: int) -> Tree | None:
    if num_sheep < LARGE_FLOCK:
        return None
    leaves = 1 << (padded(num_sheep) // LANES - 1).bit_length()
    return Tree(np.zeros((2 * leaves, 2, 2), np.float32), np.zeros(num_sheep, np.uint32))


@inline
def update_tree(episode: Record, flock: Array, tree: Tree | None) -> None:
    """Begin a tick. Sheep may change slots."""
    if tree is not None:
        if episode.tick % _TICKS_BETWEEN_SORTS == 0:
            _sort(flock, episode.num_sheep, tree)
        fit_boxes(flock, episode.num_sheep, tree)


@inline
def fit_boxes(flock: Array, count: int, tree: Tree | None) -> None:
    """Make the tree fit the flock as it stands. A box without sheep is infinitely far from all."""
    if tree is not None:
        boxes, leaves = tree.boxes, _leaves(tree)
        for axis in (X, Y):
            least, greatest = boxes[:, _LEAST, axis], boxes[:, _GREATEST, axis]
            for block in range(leaves):
                first, leaf = block * LANES, leaves + block
                least[leaf], greatest[leaf] = _bounds(flock[axis], first, min(first + LANES, count))
            for node in range(leaves - 1, 0, -1):
                least[node] = min(least[2 * node], least[2 * node + 1])
                greatest[node] = max(greatest[2 * node], greatest[2 * node + 1])


@inline
def candidate(tree: Tree | None, entry: int) -> int:
    """The slot of a listed sheep."""
    if tree is None:
        return entry
    slot: int = tree.candidates[entry]
    return slot


@inline
def list_within(flock: Array, count: int, first: int, radius: float, tree: Tree | None) -> int:
    """List at least the sheep within `radius` of any in the slots from `first`; say how many."""
    if tree is None:
        return count
    return list_reached(flock, count, first, every_lane(_SLACK * radius * radius), tree)


@inline
def list_reached(flock: Array, count: int, first: int, reach: Lanes, tree: Tree) -> int:
    """`list_within` for a squared distance of each sheep's own."""
    x, y = load(flock[X], first), load(flock[Y], first)
    reach = where(on_field(first, count), reach, -1.0)
    leaves, listed = _leaves(tree), 0
    node, more = _ROOT, True
    while more:
        if any_lane(_squared_gap(tree.boxes[node], x, y) <= reach):
            if node < leaves:
                node *= 2
                continue
            start = (node - leaves) * LANES
            for other in range(start, min(start + LANES, count)):
                dx, dy = x - flock[X, other], y - flock[Y, other]
                tree.candidates[listed] = other
                listed += any_lane(dx * dx + dy * dy <= reach)
        # On to the right, and up for as long as that is a left child.
        node = (node + 1) >> lowest_bit(node + 1)
        more = node != _ROOT
    return listed


@inline
def list_around(count: int, first: int, least: int, tree: Tree) -> int:
    """List the smallest branch that holds slot `first` and `least` sheep, or else all sheep."""
    size = LANES
    while size < least:
        size *= 2
    stop = min(first // size * size + size, count)
    listed = min(size, stop)
    for entry in range(listed):
        tree.candidates[entry] = stop - listed + entry
    return listed


@inline
def _leaves(tree: Tree) -> int:
    return len(tree.boxes) // 2


@inline
def _squared_gap(box: Array, x: Lanes, y: Lanes) -> Lanes:
    """Even as rounded, this is at most the squared distance to any sheep in the box."""
    dx = max(max(box[_LEAST, X] - x, x - box[_GREATEST, X]), 0.0)
    dy = max(max(box[_LEAST, Y] - y, y - box[_GREATEST, Y]), 0.0)
    return dx * dx + dy * dy


@inline
def _bounds(row: Array, start: int, stop: int) -> tuple[float, float]:
    least, greatest = every_lane(math.inf), every_lane(-math.inf)
    for first in range(start, stop, LANES):
        least = min(least, where(on_field(first, stop), load(row, first), least))
        greatest = max(greatest, where(on_field(first, stop), load(row, first), greatest))
    return lane_min(least), lane_max(greatest)


@on_demand
def _sort(flock: Array, count: int, tree: Tree) -> None:
    """From the root down, part each node's sheep between its children, across its longer side."""
    half = _leaves(tree) * LANES // 2
    while half >= LANES:
        for start in range(0, count - half, 2 * half):
            stop = min(start + 2 * half, count)
            left, right = _bounds(flock[X], start, stop)
            bottom, top = _bounds(flock[Y], start, stop)
            _part(flock, X if right - left >= top - bottom else Y, start, start + half, stop)
        half //= 2


@inline
def _part(flock: Array, axis: int, start: int, middle: int, stop: int) -> None:
    """Quickselect: bring the sheep that are least along `axis` to the slots before `middle`."""
    along, lot = flock[axis], start
    while start < middle < stop:
        # A scattered choice of pivots keeps a lattice or a ring from taking quadratic time.
        lot = (lot * 1103515245 + 12345) & 0x7FFFFFFF
        pivot = along[start + (lot * (stop - start) >> 31)]
        low, high = start, stop - 1
        while low <= high:
            while along[low] < pivot:
                low += 1
            while along[high] > pivot:
                high -= 1
            if low <= high:
                swap_sheep(flock, low, high)
                low, high = low + 1, high - 1
        if middle <= high:
            stop = high + 1
        else:
            start = low
