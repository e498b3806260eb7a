"""Plain NumPy tests of whether straight moves run into obstacles."""

import numpy as np


def _turn(a, b, c):
    """1 where c is left of the line from a to b, -1 where it is right, 0 on it."""
    ahead, out = b - a, c - a
    return np.sign(ahead[..., 0] * out[..., 1] - ahead[..., 1] * out[..., 0])


def distance_to_segment(point, a, b):
    along = b - a
    share = ((point - a) * along).sum(-1) / np.maximum((along**2).sum(-1), 1e-300)
    return np.linalg.norm(point - a - share.clip(0, 1)[..., None] * along, axis=-1)


def gaps(points, obstacles):
    """(points, obstacles): how far each point is outside each obstacle."""
    a, b, radius = obstacles[:, :2], obstacles[:, 2:4], obstacles[:, 4]
    return distance_to_segment(points[:, None], a, b) - radius


def trespasses(before, after, obstacles):
    """(moves, obstacles) of bool: whether a move touches or crosses a wall, or enters a disc."""
    p, q = before[:, None].astype(float), after[:, None].astype(float)
    a, b, radius = obstacles[:, :2], obstacles[:, 2:4], obstacles[:, 4]
    crosses = (_turn(a, b, p) != _turn(a, b, q)) & (_turn(p, q, a) != _turn(p, q, b))
    return crosses | (distance_to_segment(a, p, q) < radius)
