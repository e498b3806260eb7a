"""Where the flock is, be it single sheep or a herd as a whole."""

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.state import State

FATIGUE = "fatigue"
"""A sheep's or dog's variable of this name is shown, from 0 (fresh) to 1."""


def herded(scenario: BatchScenario, state: State) -> Array:
    """The (points, 2) that show where the flock is: its sheep on the field, or a herd's edge."""
    points: Array = state.sheep[state.on_field] if state.on_field.any() else state.sheep
    if not len(points):
        points = scenario.flock.outline(state.herd_variables)
    return points


def flock_centre(scenario: BatchScenario, state: State) -> Array:
    centre: Array = herded(scenario, state).mean(axis=0)
    return centre


def buildings(scenario: BatchScenario) -> list[Array]:
    return [np.asarray(polygon, np.float64) for polygon in scenario.buildings]
