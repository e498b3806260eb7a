"""Shortest paths among walls, and the way that sheep keep off them, in plain NumPy."""

import numpy as np

from tests.reference.obstacles import trespasses


def shortest_paths(points, walls):
    """(points, points): the lengths of the paths that touch the walls' ends, with no clearance."""
    turns = np.exp(2j * np.pi * (np.arange(6) + 0.3) / 6)
    ends = np.unique(walls[:, :4].reshape(-1, 2), axis=0)
    beside = ends[:, None] + 1e-4 * np.column_stack([turns.real, turns.imag])
    places = np.vstack([points, beside.reshape(-1, 2)])
    lengths = np.linalg.norm(places[:, None] - places, axis=-1)
    for row, place in zip(lengths, places, strict=True):
        row[trespasses(np.broadcast_to(place, places.shape), places, walls).any(axis=1)] = np.inf
    for via in range(len(places)):
        lengths = np.minimum(lengths, lengths[:, via, None] + lengths[via])
    return lengths[: len(points), : len(points)]


def shunning(places, steps, walls, margin):
    """The steps, bent by the side of each wall in turn, and cut to their first length."""
    strides, steps = np.linalg.norm(steps, axis=1), steps.copy()
    for start, end in walls[:, :4].reshape(-1, 2, 2):
        span = np.linalg.norm(end - start)
        along = (end - start) / span
        height = (places - start) @ (-along[1], along[0])
        out = np.sign(height)[:, None] * (-along[1], along[0])
        excess = -(steps * out).sum(axis=1) - np.maximum(np.abs(height) - margin, -strides / 2)
        beside = np.abs((places - start) @ along - span / 2) <= span / 2
        steps += (beside * np.maximum(excess, 0))[:, None] * out
    return steps * np.minimum(strides / np.linalg.norm(steps, axis=1), 1)[:, None]
