"""Observations that list single sheep: all of them, the nearest, or those in sight.

A sheep is five numbers: its offset from the dog, its heading, and 1. An empty row is all zero.
If the task marks some sheep, the mark comes before the 1.
"""

import dataclasses
from typing import Any

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, IDENTITY, Batch, X, Y
from shepherd_gym.core.parameters import parameter
from shepherd_gym.core.scales import Shapes
from shepherd_gym.kernels.frames import frame_axis, write_vector
from shepherd_gym.models.base import Flock
from shepherd_gym.observations.base import Observation, PartialObservation, Sighted, Viewpoint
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
class Nearest(PartialObservation):
    """The k nearest sheep, nearest first."""

    k: int = parameter(7, "Sheep listed", low=1, high=_MOST_LISTED)

    def shapes(self, model: Flock[Any]) -> Shapes:
        return {"sheep": (self.k, _SHEEP_SIZE)}

    def shapes_in(self, scenario: BatchScenario) -> Shapes:
        return {"sheep": (self.k, _SHEEP_SIZE + scenario.has_marks)}

    def most_sensed(self, model: Flock[Any]) -> int:
        return self.k

    def fill_seen(self, viewpoint: Viewpoint, batch: Batch, seen: Array, out: Array) -> None:
        _list_seen(batch.sheep, batch.dogs, viewpoint.views, seen, out)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Vision(Sighted, Nearest):
    """The k nearest sheep in range, outside the blind wedge, and behind no sheep or obstacle."""

    k: int = parameter(16, "Sheep listed", low=1, high=_MOST_LISTED)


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
def _list_seen(sheep: Array, dogs: Array, views: Array, seen: Array, out: Array) -> None:
    view = views[0]
    for env in range(len(dogs)):
        for index in range(dogs.shape[1]):
            dog = dogs[env, index]
            axis = frame_axis(dog, view)
            for row, slot in enumerate(seen[env, index]):
                if slot >= 0:
                    _write_sheep(out[env, index], row, sheep[env], slot, dog, axis, view)
