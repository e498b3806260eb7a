"""Queries on a scenario and its state, for drawing: the flock's points, sketch and buildings."""

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.state import State

FATIGUE = "fatigue"
"""A sheep's or dog's variable of this name is shown, from 0 (fresh) to 1."""


def flock_points(scenario: BatchScenario, state: State) -> Array:
    """The (points, 2) that show where the flock is: its sheep on the field, or a herd's edge."""
    points: Array = state.sheep[state.on_field] if state.on_field.any() else state.sheep
    if not len(points):
        points = scenario.flock.outline(state.herd_variables)
    return points


def flock_centre(scenario: BatchScenario, state: State) -> Array:
    centre: Array = flock_points(scenario, state).mean(axis=0)
    return centre


def sketch_of(scenario: BatchScenario, state: State) -> Sketch:
    sketch, name = scenario.sketch(state), f"{type(scenario).__name__}.sketch"
    if not isinstance(sketch, Sketch):
        raise ValueError(f"{name} must give a Sketch, but gave {sketch!r:.80}.")
    if sketch.marked is not None and sketch.marked.shape != (count := len(state.sheep),):
        raise ValueError(
            f"{name} must say of each of the {count} sheep whether it is marked, "
            f"but gave an array of shape {sketch.marked.shape}."
        )
    return sketch


def buildings(scenario: BatchScenario) -> list[Array]:
    return [np.asarray(polygon, np.float64) for polygon in scenario.buildings]
