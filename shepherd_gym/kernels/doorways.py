"""Doorways: gates, and the mouth of a pen. Their posts are where two neighbouring walls begin."""

from shepherd_gym.compiler.jit import Array, Record, inline, on_demand
from shepherd_gym.compiler.lanes import LANES, Lanes, load, store, where
from shepherd_gym.core.batch import END_X, END_Y, START_X, START_Y, X, Y
from shepherd_gym.kernels.plane import length, rotate

Doorway = tuple[float, float, float, float, float]
"""Its middle, the direction in which it is passed, and half its width."""

# From an episode's `gate_row`: where each sheep stood after the last tick, and its passages
# forwards through the gate that is due, less those backwards.
GATE_ROWS = 3
PASSAGES = Y + 1


@inline
def doorway(obstacles: Array, wall: int) -> Doorway:
    """The doorway whose left post begins this wall."""
    left_x, left_y = float(obstacles[START_X, wall]), float(obstacles[START_Y, wall])
    across_x = (left_x - obstacles[START_X, wall + 1]) / 2
    across_y = (left_y - obstacles[START_Y, wall + 1]) / 2
    half = length(across_x, across_y)
    return left_x - across_x, left_y - across_y, across_y / half, -across_x / half, half


@inline
def seen_from(door: Doorway, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """How far a point lies beyond a doorway, and how far to its left."""
    middle_x, middle_y, forward_x, forward_y, _ = door
    return rotate(x - middle_x, y - middle_y, forward_x, -forward_y)


@on_demand
def count_passages(episode: Record, flock: Array, obstacles: Array) -> None:
    """Count the sheep that this tick took through the gate of the episode's `stage`.

    Only a tick's move is straight. Over a whole step, a fast sheep may run round the gate's wing.
    """
    wall, rows = 2 * episode.stage, flock[episode.gate_row :]
    gate = doorway(obstacles, wall)
    # Half way along the wing, which no move crosses, so that rounding cannot matter.
    outer = seen_from(gate, obstacles[END_X, wall], obstacles[END_Y, wall])[1]
    edge = (gate[-1] + outer) / 2
    for first in range(0, episode.num_sheep, LANES):
        x, y = load(flock[X], first), load(flock[Y], first)
        was, was_left = seen_from(gate, load(rows[X], first), load(rows[Y], first))
        now, left = seen_from(gate, x, y)
        crosses = (was > 0.0) ^ (now > 0.0)
        crossing = was_left + (left - was_left) * was / where(crosses, was - now, 1.0)
        passage = where(crosses & (abs(crossing) < edge), where(now > 0.0, 1.0, -1.0), 0.0)
        store(rows[PASSAGES], first, load(rows[PASSAGES], first) + passage)
        store(rows[X], first, x)
        store(rows[Y], first, y)
