"""Observations that list single sheep: all of them, the nearest, or those in sight.

A sheep is five numbers: its offset from the dog, its heading, and 1. An empty row is all zero.
If the task marks some sheep, the mark comes before the 1.
"""

import dataclasses
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, IDENTITY, Batch, X, Y
from shepherd_gym.core.parameters import POSITIVE, parameter
from shepherd_gym.core.scales import Scales, Shapes
from shepherd_gym.kernels.frames import frame_axis, write_vector
from shepherd_gym.kernels.sight import pack_sight, sense_sheep
from shepherd_gym.models.base import Flock
from shepherd_gym.observations.base import Observation, Viewpoint
from shepherd_gym.scenarios.base import BatchScenario

_SHEEP_SIZE = 5
_MOST_LISTED = 1000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Global(Observation):
    """Every sheep, each always in its own row."""

    def shapes(self, model: Flock[Any]) -> Shapes:
        return {"sheep": (model.num_sheep, _SHEEP_SIZE)}

    def shapes_in(self, scenario: BatchScenario) -> Shapes:
        return {"sheep": (scenario.listed_sheep, _SHEEP_SIZE + scenario.has_marks)}

    def fill(self, viewpoint: Viewpoint, batch: Batch, out: Array) -> None:
        _list_all(batch.episodes, batch.sheep, batch.dogs, viewpoint.views, out)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Nearest(Observation):
    """The k nearest sheep, nearest first."""

    k: int = parameter(7, "Sheep listed", low=1, high=_MOST_LISTED)

    def shapes(self, model: Flock[Any]) -> Shapes:
        return {"sheep": (self.k, _SHEEP_SIZE)}

    def shapes_in(self, scenario: BatchScenario) -> Shapes:
        return {"sheep": (self.k, _SHEEP_SIZE + scenario.has_marks)}

    def fill(self, viewpoint: Viewpoint, batch: Batch, out: Array) -> None:
        seen = self._seen(viewpoint, batch)
        _list_seen(batch.sheep, batch.dogs, viewpoint.views, seen, out)

    def sensed(self, viewpoint: Viewpoint, batch: Batch, env: int) -> Array:
        seen = self._seen(viewpoint, batch.part(slice(env, env + 1)))[0]
        return np.array([np.isin(np.arange(viewpoint.model.num_sheep), slots) for slots in seen])

    def _seen(self, viewpoint: Viewpoint, batch: Batch) -> Array:
        seen = np.empty((*batch.dogs.shape[:2], self.k), np.int32)
        distances = np.empty(batch.sheep.shape[-1], np.float32)
        _find_seen(
            batch.episodes,
            batch.sheep,
            batch.dogs,
            batch.obstacles,
            viewpoint.sights,
            distances,
            seen,
        )
        return seen


@dataclasses.dataclass(frozen=True, kw_only=True)
class Vision(Nearest):
    """The k nearest sheep in range, outside the blind wedge, and behind no sheep or obstacle."""

    k: int = parameter(16, "Sheep listed", low=1, high=_MOST_LISTED)
    vision_range: float | None = parameter(
        None, "How far a dog sees; None for the model's `field` length", low=POSITIVE
    )
    blind_angle: float = parameter(60.0, "The whole wedge behind a dog", unit="°", high=359)
    occlusion: bool = parameter(True, "Whether sheep hide the sheep behind them")

    def sight(self, scales: Scales) -> Array:
        return pack_sight(
            reach=self.vision_range or scales.field,
            blind_angle=self.blind_angle,
            body_radius=scales.body_radius if self.occlusion else 0.0,
            blocked_by_obstacles=True,
        )


@inline
def _write_sheep(
    out: Array,
    row: int,
    flock: Array,
    slot: int,
    dog: Array,
    axis: tuple[float, float],
    view: Record,
) -> None:
    dx, dy = flock[X, slot] - dog[X], flock[Y, slot] - dog[Y]
    at = write_vector(out, row * (_SHEEP_SIZE + (view.mark_row > 0)), axis, dx, dy, view.near)
    at = write_vector(out, at, axis, flock[HEADING_X, slot], flock[HEADING_Y, slot], 1.0)
    if view.mark_row:
        out[at] = flock[view.mark_row, slot]
        at += 1
    out[at] = 1.0


@kernel
def _list_all(episodes: Array, sheep: Array, dogs: Array, views: Array, out: Array) -> None:
    view = views[0]
    for env in range(len(episodes)):
        flock = sheep[env]
        for index in range(dogs.shape[1]):
            dog = dogs[env, index]
            axis = frame_axis(dog, view)
            for slot in range(episodes[env].num_sheep):
                _write_sheep(
                    out[env, index], int(flock[IDENTITY, slot]), flock, slot, dog, axis, view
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


@kernel
def _list_seen(sheep: Array, dogs: Array, views: Array, seen: Array, out: Array) -> None:
    view = views[0]
    for env in range(len(dogs)):
        for index in range(dogs.shape[1]):
            dog = dogs[env, index]
            axis = frame_axis(dog, view)
            for row, slot in enumerate(seen[env, index]):
                if slot >= 0:
                    _write_sheep(out[env, index], row, sheep[env], slot, dog, axis, view)
