"""Sheep that keep off walls, so that a dog can get behind them.

Only a wall's sides repel, and only straight out, so the ends of two walls never close a gate.
"""

from shepherd_gym.compiler.jit import Array, Record, on_demand
from shepherd_gym.compiler.lanes import (
    LANES,
    any_lane,
    load,
    lowest_bit,
    store,
    where,
)
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.blocking import in_box, survey_moves
from shepherd_gym.kernels.geometry import capsule
from shepherd_gym.kernels.plane import length, shorten

RETREAT = 0.5
"""The share of its step by which a sheep within the margin moves out, at least."""


@on_demand
def shun_walls(episode: Record, flock: Array, obstacles: Array, steps: Array) -> None:
    """Bend `steps` so that none leads further into the episode's `wall_margin`. None grows."""
    margin, count = episode.wall_margin, episode.num_obstacles
    for first in range(0, episode.num_sheep, LANES):
        stop = min(first + LANES, episode.num_sheep)
        moving, (least_x, least_y, most_x, most_y), _ = survey_moves(flock, first, stop, steps)
        box = least_x - margin, least_y - margin, most_x + margin, most_y + margin
        x, y = load(flock[X], first), load(flock[Y], first)
        dx, dy = load(steps[X], first), load(steps[Y], first)
        stride, bent = length(dx, dy), False
        for block in range(0, count if moving else 0, LANES):
            candidates = in_box(obstacles, count, block, box)
            while candidates:
                start_x, start_y, end_x, end_y, _ = capsule(
                    obstacles, block + lowest_bit(candidates)
                )
                candidates &= candidates - 1
                span = length(end_x - start_x, end_y - start_y)
                cos, sin = (end_x - start_x) / span, (end_y - start_y) / span
                along = (x - start_x) * cos + (y - start_y) * sin
                left = (y - start_y) * cos - (x - start_x) * sin
                beside = (along >= 0.0) & (along <= span) & (abs(left) < margin + stride)
                if any_lane(beside):
                    side = where(left >= 0.0, 1.0, -1.0)
                    allowed = max(abs(left) - margin, -RETREAT * stride)
                    excess = side * (dx * sin - dy * cos) - allowed
                    push = where(beside, side * max(excess, 0.0), 0.0)
                    dx, dy, bent = dx - push * sin, dy + push * cos, True
        if bent:
            dx, dy = shorten(dx, dy, stride)
            store(steps[X], first, dx)
            store(steps[Y], first, dy)
