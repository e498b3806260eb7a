"""What an observation gives the simulation."""

import abc
import dataclasses
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.core.scales import Scales, Shapes
from shepherd_gym.kernels.sight import pack_sight
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.base import BatchScenario


@dataclasses.dataclass(frozen=True)
class Viewpoint:
    """What an observation needs to know of its env."""

    model: Flock[Any]
    views: Array
    """One record: the model's `Scales`, `num_sheep` at the start, `sheep_leave`, `goal_frame`."""
    sights: Array
    """One record: the limits of sight, from `Observation.sight`."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Observation(Parameters, abc.ABC):
    """How a dog senses the sheep. Its fields are keywords of `gym.make`.

    The sensor appends what a dog knows of itself, its team-mates and obstacles, and keeps every
    value within bounds.
    """

    @abc.abstractmethod
    def shapes(self, model: Flock[Any]) -> Shapes:
        """The names and shapes of what `fill` writes, in order."""

    @abc.abstractmethod
    def fill(self, viewpoint: Viewpoint, batch: Batch, out: Array) -> None:
        """Write to the start of each row of `out`: (envs, dogs, size) float32, all zero."""

    def shapes_in(self, scenario: BatchScenario) -> Shapes:
        """`shapes`, for an observation that depends on the task too."""
        return self.shapes(scenario.flock)

    def sight(self, scales: Scales) -> Array:
        """The limits of a dog's sight, which hold for its team-mates too."""
        return pack_sight()

    def sensed(self, viewpoint: Viewpoint, batch: Batch, env: int) -> Array:
        """Which slots of one flock each dog senses, as (dogs, sheep) of bool."""
        on_field = np.arange(viewpoint.model.num_sheep) < batch.episodes["num_sheep"][env]
        return np.tile(on_field, (viewpoint.model.num_dogs, 1))
