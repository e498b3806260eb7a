"""What an observation gives the simulation."""

import abc
import dataclasses
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter
from shepherd_gym.core.scales import Scales, Shapes
from shepherd_gym.kernels.sight import pack_sight, sense_sheep
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.base import BatchScenario


@dataclasses.dataclass(frozen=True)
class Viewpoint:
    """What an observation needs to know of its env."""

    model: Flock[Any]
    """The env's `Flock`."""
    views: Array
    """One record: the model's `Scales`, `num_sheep` at the start, `sheep_leave`, `goal_frame`."""
    sights: Array
    """One record: the limits of sight, from `Observation.sight`."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Observation(Parameters, abc.ABC):
    """How a dog senses the sheep. Its fields are keywords of `gym.make`.

    The sensor appends what a dog knows of itself, its team-mates and obstacles, and keeps every
    value within bounds. To an observation with a `space` of its own, it appends nothing.
    """

    @abc.abstractmethod
    def shapes(self, model: Flock[Any]) -> Shapes:
        """The names and shapes of what `fill` writes, in order."""

    @abc.abstractmethod
    def fill(self, viewpoint: Viewpoint, batch: Batch, out: Array) -> None:
        """Write to the start of each row of `out`: (envs, dogs, size) float32, all zero.

        With a `space`, `out` is (envs, dogs, *shape) of that space's dtype.
        """

    def space(self, model: Flock[Any]) -> Box | None:
        """One dog's space, if it is no flat vector. `shapes` then names its parts, in C order."""
        return None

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


@dataclasses.dataclass(frozen=True, kw_only=True)
class PartialObservation(Observation):
    """An observation of some sheep. Nothing in it, its frame included, depends on the others."""

    @abc.abstractmethod
    def most_sensed(self, model: Flock[Any]) -> int:
        """How many of the nearest sheep in sight a dog senses."""

    @abc.abstractmethod
    def fill_seen(self, viewpoint: Viewpoint, batch: Batch, seen: Array, out: Array) -> None:
        """`fill`, given what `find_seen` gave."""

    def find_seen(self, viewpoint: Viewpoint, batch: Batch) -> Array:
        """The slots that each dog senses, nearest first and then -1, as (envs, dogs, most)."""
        seen = np.empty((*batch.dogs.shape[:2], self.most_sensed(viewpoint.model)), np.int32)
        distances = np.empty(batch.sheep.shape[-1], np.float32)
        animals = batch.episodes, batch.sheep, batch.dogs, batch.obstacles
        _find_seen(*animals, viewpoint.sights, distances, seen)
        return seen

    def fill(self, viewpoint: Viewpoint, batch: Batch, out: Array) -> None:
        self.fill_seen(viewpoint, batch, self.find_seen(viewpoint, batch), out)

    def sensed(self, viewpoint: Viewpoint, batch: Batch, env: int) -> Array:
        [seen] = self.find_seen(viewpoint, batch.part(slice(env, env + 1)))
        return np.array([np.isin(np.arange(viewpoint.model.num_sheep), slots) for slots in seen])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sighted(PartialObservation):
    """An observation by eye: of limited range, with a blind wedge, and blocked by bodies."""

    vision_range: float | None = parameter(
        None, "How far a dog sees, in the flock's units; None for its `field` length", low=POSITIVE
    )
    blind_angle: float = parameter(60.0, "The whole wedge behind a dog", unit="°", high=359)
    occlusion: bool = parameter(True, "Whether sheep hide the sheep behind them")
    sight_range: float | None = parameter(
        None, "In place of `vision_range`, one value for all flocks", unit="reaches", low=POSITIVE
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.vision_range and self.sight_range:
            raise ValueError(
                "sight_range, in reaches, and vision_range, in the flock's units, both set how far "
                "a dog sees: give only one."
            )

    def sight(self, scales: Scales) -> Array:
        in_reaches = self.sight_range and self.sight_range * scales.reach
        return pack_sight(
            reach=self.vision_range or in_reaches or scales.field,
            blind_angle=self.blind_angle,
            body_radius=scales.body_radius if self.occlusion else 0.0,
            blocked_by_obstacles=True,
        )


@kernel
def _find_seen(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    sights: Array,
    distances: Array,
    seen: Array,
) -> None:
    """Fill `seen` with slots, and with -1 where fewer sheep are sensed."""
    for env in range(len(episodes)):
        for index in range(dogs.shape[1]):
            dog, slots = dogs[env, index], seen[env, index]
            found = sense_sheep(
                episodes[env], sheep[env], dog, obstacles[env], sights[0], distances, slots
            )
            slots[found:] = -1
