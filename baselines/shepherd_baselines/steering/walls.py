"""How a dog gets to its drive point: round walls and sheep, and in spite of a slow body."""

import math

from shepherd_baselines.policy import Vector
from shepherd_baselines.steering.turning import after_delay
from shepherd_gym.compiler.jit import Array, Record, inline
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.geometry import capsule, in_view
from shepherd_gym.kernels.motion import last_velocity, under_way
from shepherd_gym.kernels.plane import length, unit

_WALL_MARGIN = 0.1  # reaches


@inline
def foreseen(episode: Record, dog: Array, command: Array, pipeline: Array, rule: Record) -> Vector:
    """Where the commands that are under way, and then braking, will leave a dog."""
    x, y = under_way(episode, pipeline)
    if episode.max_turn:
        x, y, _, _ = after_delay(episode, dog, pipeline)
    if episode.max_change:
        velocity_x, velocity_y = last_velocity(episode, command, pipeline)
        braking = length(velocity_x, velocity_y) / (2 * episode.max_change)
        x, y = x + braking * velocity_x, y + braking * velocity_y
    stride = rule.foresight * rule.dog_step
    return dog[X] + stride * x, dog[Y] + stride * y


@inline
def round_walls(
    episode: Record, obstacles: Array, start: Vector, end: Vector, reach: float
) -> Vector:
    """`end` if it is in view from `start`, and else the best corner to make for first."""
    count, (x, y), (end_x, end_y) = episode.num_obstacles, start, end
    if in_view(obstacles, count, x, y, end_x - x, end_y - y):
        return end
    best, least = end, math.inf
    for index in range(count):
        for corner in range(4):
            corner_x, corner_y = _corner(obstacles, index, corner, _WALL_MARGIN * reach)
            there = length(corner_x - x, corner_y - y)
            cost = there + length(end_x - corner_x, end_y - corner_y)
            if cost >= least or there < _WALL_MARGIN * reach:
                continue
            if not in_view(
                obstacles, count, corner_x, corner_y, end_x - corner_x, end_y - corner_y
            ):
                cost += 2 * reach
            if cost < least and in_view(obstacles, count, x, y, corner_x - x, corner_y - y):
                best, least = (corner_x, corner_y), cost
    return best


@inline
def _corner(obstacles: Array, index: int, corner: int, margin: float) -> Vector:
    """One of the four corners of a box round an obstacle."""
    start_x, start_y, end_x, end_y, radius = capsule(obstacles, index)
    along_x, along_y = unit(float(end_x - start_x), float(end_y - start_y))
    if along_x == along_y == 0.0:
        along_x = 1.0
    ahead, aside = (
        (radius + margin) * (1 if corner & 1 else -1),
        (radius + margin) * (1 if corner & 2 else -1),
    )
    x, y = (end_x, end_y) if corner & 1 else (start_x, start_y)
    return x + ahead * along_x - aside * along_y, y + ahead * along_y + aside * along_x
