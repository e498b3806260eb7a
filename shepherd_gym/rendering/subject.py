"""What a picture needs to know of a model, be it a flock or a herd."""

from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.models.base import Flock, Herd, Model
from shepherd_gym.state import State

FATIGUE = "fatigue"
"""A sheep's or dog's variable of this name is shown, from 0 (fresh) to 1."""


def herded(model: Model[Any], state: State) -> Array:
    """The (points, 2) that show where the flock is: its sheep on the field, or a herd's edge."""
    if isinstance(model, Herd):
        return model.outline(state.herd_variables)
    sheep: Array = state.sheep[state.on_field] if state.on_field.any() else state.sheep
    return sheep


def flock_centre(model: Model[Any], state: State) -> Array:
    centre: Array = herded(model, state).mean(axis=0)
    return centre


def buildings(model: Model[Any]) -> list[Array]:
    polygons = model.buildings if isinstance(model, Flock) else []
    return [np.asarray(polygon, np.float64) for polygon in polygons]
