"""Lama and di Bernardo's targets and herders, in plain NumPy."""

import numpy as np

from tests.helpers import direction, unit


def normals(sizes, turns):
    """Box and Muller's pairs, from two rows of uniform numbers."""
    return np.sqrt(-2 * np.log(1 - sizes))[:, np.newaxis] * direction(turns)


def pushes(targets, dogs, params):
    """What each dog adds to each target's step, as (dogs, targets, 2)."""
    away = targets - dogs[:, np.newaxis]
    depth = np.maximum(params.detection_range - np.linalg.norm(away, axis=-1, keepdims=True), 0)
    return params.dog_repulsion * depth * unit(away) * params.time_step


def tick(targets, dogs, actions, params, noise):
    wander = np.sqrt(2 * params.diffusion * params.time_step) * noise
    step = params.dog_speed * params.time_step * cut(actions)
    return targets + pushes(targets, dogs, params).sum(axis=0) + wander, dogs + step


def cut(actions):
    return actions / np.maximum(np.linalg.norm(actions, axis=-1, keepdims=True), 1)


def lama(targets, dogs, sensing_range, detour):
    """Each herder's action under the paper's constants."""
    actions = []
    for dog in dogs:
        mates = dogs[np.linalg.norm(dogs - dog, axis=1) <= sensing_range]
        nearest = np.linalg.norm(targets - mates[:, np.newaxis], axis=-1).min(axis=0)
        own = targets[np.linalg.norm(targets - dog, axis=1) <= np.minimum(nearest, sensing_range)]
        if len(own):
            worth = np.linalg.norm(own, axis=1)
            if detour:
                worth = (worth - 5) / (np.linalg.norm(own - dog, axis=1) + detour)
            chased = own[worth.argmax()]
            actions.append(-5 * (dog - chased - 1.25 * unit(chased)) / 8)
        else:
            actions.append(-unit(dog) * (np.linalg.norm(dog) > 10))
    return cut(np.array(actions))
