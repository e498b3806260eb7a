"""The Vicsek-type flock and its cost in plain NumPy."""

import numpy as np

from tests.helpers import unit


def free_velocities(params, sheep, angles, uniforms):
    """Each sheep's velocity without a dog."""
    apart = sheep[:, np.newaxis] - sheep
    distances = np.linalg.norm(apart, axis=-1)
    aligns = distances < params.alignment_range
    aim = aligns @ angles / aligns.sum(axis=1) + params.noise * (2 * uniforms - 1)
    strengths = np.exp(-distances / params.sheep_size) * (distances < 10 * params.sheep_size)
    return (
        params.alignment * params.sheep_speed * np.column_stack([np.cos(aim), np.sin(aim)])
        + params.repulsion * (strengths[..., np.newaxis] * unit(apart)).sum(axis=1)
        + params.attraction * params.sheep_speed * unit(sheep.mean(axis=0) - sheep)
    )


def moved(params, sheep, velocities, dogs):
    """The sheep after a tick, given their free velocities and the dogs' new positions."""
    away = sheep[:, np.newaxis] - dogs
    strengths = np.exp(-np.linalg.norm(away, axis=-1, keepdims=True) / params.dog_range)
    flight = params.dog_repulsion * (strengths * unit(away)).sum(axis=1)
    return sheep + params.dt * (velocities + flight)


def spread(sheep):
    return ((sheep - sheep.mean(axis=0)) ** 4).sum(axis=1).mean() ** 0.25


def cost(params, sheep, dogs):
    centre = sheep.mean(axis=0)
    to_goal = (params.goal_x, params.goal_y) - centre
    off_post = np.linalg.norm(dogs - (centre - params.dog_range * unit(to_goal)), axis=-1)
    return (
        params.distance_weight * np.linalg.norm(to_goal)
        + params.spread_weight * spread(sheep)
        + params.post_weight * np.mean(off_post ** (2 if params.post_squared else 1))
    )
