"""The obstacles of an env, and starts that keep clear of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shepherd_gym.batch import OBSTACLE_ROWS
from shepherd_gym.kernels.jit import Array
from shepherd_gym.models.base import Flock, Model, Start


class Terrain:
    def __init__(self, model: Model[Any], obstacles: Any) -> None:
        if obstacles:
            raise ValueError("This env takes no obstacles.")
        self._model = model
        self._own = (
            model.own_obstacles if isinstance(model, Flock) else np.zeros((0, OBSTACLE_ROWS))
        )
        self.capacity = len(self._own)
        """The most obstacles that an episode can have."""

    def draw(self, rng: np.random.Generator, given: Mapping[str, Array]) -> tuple[Array, Start]:
        """An episode's (obstacles, `OBSTACLE_ROWS`) and its start, with any `given` positions.

        The model's own obstacles come first.
        """
        return self._own, self._model.draw_start(rng)._replace(**given)
