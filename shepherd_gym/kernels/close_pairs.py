"""`neighbours.crowding` for a whole flock at once, with the same bits.

It meets each pair once and takes a root only for the close ones, which is quicker where every
sheep needs the sum and few are close.
"""

import math

import numpy as np

from shepherd_gym.compiler.jit import Array, inline
from shepherd_gym.compiler.lanes import LANES, indices, lane_bits, load, lowest_bit, store
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.tree import Tree, candidate, list_within


@inline
def sum_crowding(
    flock: Array, count: int, radius: float, table: Array, tree: Tree | None, away: Array
) -> None:
    """For each sheep, write the sum of the unit vectors away from those nearer than `radius`.

    `away` has rows for x and y. `table` is uint32 scratch of two numbers for each sheep.
    """
    for first in range(0, count, LANES):
        store(away[X], first, 0.0)
        store(away[Y], first, 0.0)

    # Neither loop has a branch to mispredict, and unsigned indices need no test for a minus sign.
    others, close_lanes = table[:count], table[count:]
    for first in range(0, count, LANES):
        x, y = load(flock[X], first), load(flock[Y], first)
        candidates = list_within(flock, count, first, radius, tree)
        listed = done = np.uint64(0)
        for entry in range(first + 1 if tree is None else 0, candidates):
            other = np.uint64(candidate(tree, entry))
            dx, dy = x - flock[X, other], y - flock[Y, other]
            close = lane_bits((dx * dx + dy * dy < radius * radius) & (indices(first) < other))
            others[listed], close_lanes[listed] = other, close
            listed += np.uint64(close != 0)

        while done < listed:
            close = np.int64(close_lanes[done])
            _push_apart(flock, np.uint64(first + lowest_bit(close)), others[done], away)
            close_lanes[done] = close = close & (close - 1)
            done += np.uint64(close == 0)


@inline
def _push_apart(flock: Array, one: np.uint64, other: np.uint32, away: Array) -> None:
    dx, dy = flock[X, one] - flock[X, other], flock[Y, one] - flock[Y, other]
    squared = dx * dx + dy * dy
    if squared > 0.0:
        weight = np.float32(1.0) / math.sqrt(squared)
        away[X, one] += dx * weight
        away[Y, one] += dy * weight
        away[X, other] -= dx * weight
        away[Y, other] -= dy * weight
