"""What one dog of a large team needs: the sheep beside it, and the best to fetch of its own.

A dog's own sheep are those that no other dog is nearer to. No field grows with the number of sheep
or of dogs.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, lane_bits, lane_min, lowest_bit, where
from shepherd_gym.core.batch import Batch, X, Y
from shepherd_gym.core.parameters import POSITIVE
from shepherd_gym.core.scales import Shapes
from shepherd_gym.kernels.frames import frame_axis, write_vector
from shepherd_gym.kernels.measures import (
    CORE,
    count_within,
    handiness,
    nearest_dogs,
    offsets,
    on_field,
    outer_radius,
)
from shepherd_gym.kernels.plane import length
from shepherd_gym.models.base import Flock
from shepherd_gym.observations.base import Observation, Viewpoint

# A dog's rows: the nearest sheep, the handiest of its own, and the outermost of its own.
_HANDIEST, _OUTERMOST, _ROWS = 4, 6, 7
_ROW_SIZE = 5
_NOBODY = -1
# In reaches: the distance that halves a sheep's handiness, and the one that is written as a half.
_DETOUR = 4.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Territory(Observation):
    """The nearest sheep, and the handiest and outermost of those nearest to this dog."""

    def shapes(self, model: Flock[Any]) -> Shapes:
        return {
            "nearest": (_HANDIEST, _ROW_SIZE),
            "handiest": (_OUTERMOST - _HANDIEST, _ROW_SIZE),
            "outermost": (_ROWS - _OUTERMOST, _ROW_SIZE),
            "outness": (1,),
            "goal_outness": (1,),
            "share_in_goal": (1,),
        }

    def fill(self, viewpoint: Viewpoint, batch: Batch, out: Array) -> None:
        owners, listed = self._choose(viewpoint, batch)
        _describe(batch.episodes, batch.sheep, batch.dogs, viewpoint.views, owners, listed, out)

    def sensed(self, viewpoint: Viewpoint, batch: Batch, env: int) -> Array:
        [listed] = self._choose(viewpoint, batch.part(slice(env, env + 1)))[1]
        return np.array([np.isin(np.arange(viewpoint.model.num_sheep), slots) for slots in listed])

    def _choose(self, viewpoint: Viewpoint, batch: Batch) -> tuple[Array, Array]:
        """Each sheep's nearest dog, and the slots in each dog's rows."""
        envs, dogs, _ = batch.dogs.shape
        owners = np.empty((envs, batch.sheep.shape[-1]), np.uint32)
        listed, ranks = np.empty((envs, dogs, _ROWS), np.int64), np.empty((dogs, _ROWS))
        _list(batch.episodes, batch.sheep, batch.dogs, viewpoint.views, owners, ranks, listed)
        return owners, listed


@kernel
def _list(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    views: Array,
    owners: Array,
    ranks: Array,
    listed: Array,
) -> None:
    view = views[0]
    for env in range(len(episodes)):
        flock, count, team, slots = sheep[env], episodes[env].num_sheep, dogs[env], listed[env]
        ranks[:] = math.inf
        slots[:] = _NOBODY
        for index in range(len(team)):
            _list_nearest(flock, count, team[index], ranks[index], slots[index])
        nearest_dogs(flock, count, team, owners[env])
        for slot in range(count):
            x, y, index = flock[X, slot], flock[Y, slot], owners[env, slot]
            out = length(x - view.goal_x, y - view.goal_y)
            distance = length(x - team[index, X], y - team[index, Y])
            worth = handiness(out, distance, view.goal_radius, _DETOUR * view.reach)
            _enter(ranks[index], slots[index], _HANDIEST, _OUTERMOST, -worth, slot)
            _enter(ranks[index], slots[index], _OUTERMOST, _ROWS, -out, slot)


@inline
def _list_nearest(flock: Array, count: int, dog: Array, ranks: Array, slots: Array) -> None:
    bound = _bound_nearest(flock, count, dog)
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, dog[X], dog[Y])
        within = dx * dx + dy * dy < min(bound, ranks[_HANDIEST - 1])
        nearer = lane_bits(on_field(first, count) & within)
        while nearer:
            slot = first + lowest_bit(nearer)
            nearer &= nearer - 1
            x, y = flock[X, slot] - dog[X], flock[Y, slot] - dog[Y]
            _enter(ranks, slots, 0, _HANDIEST, x * x + y * y, slot)


@inline
def _bound_nearest(flock: Array, count: int, dog: Array) -> float:
    """A squared distance that holds all the nearest sheep and few others, which spares sorting."""
    least: Lanes = math.inf
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, dog[X], dog[Y])
        least = min(least, where(on_field(first, count), dx * dx + dy * dy, math.inf))
    for _ in range(_HANDIEST - 1):
        least = where(least > lane_min(least), least, math.inf)
    bound: float = 1.01 * lane_min(least) + POSITIVE  # a margin for rounding
    return bound


@inline
def _enter(ranks: Array, slots: Array, start: int, end: int, rank: float, slot: int) -> None:
    """Put a sheep in its place among these rows, lowest rank first, if it has one there."""
    for row in range(end - 1, start - 1, -1):
        if not rank < ranks[row]:
            break
        if row + 1 < end:
            ranks[row + 1], slots[row + 1] = ranks[row], slots[row]
        ranks[row], slots[row] = rank, slot


@kernel
def _describe(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    views: Array,
    owners: Array,
    listed: Array,
    out: Array,
) -> None:
    view = views[0]
    for env in range(len(episodes)):
        flock, count = sheep[env], episodes[env].num_sheep
        if count == 0:
            continue
        core = max(CORE * view.goal_radius, POSITIVE)
        radius = outer_radius(flock, count, view.goal_x, view.goal_y, core)
        inside = count_within(flock, count, view.goal_x, view.goal_y, view.goal_radius)
        for index in range(dogs.shape[1]):
            dog, row = dogs[env, index], out[env, index]
            axis = frame_axis(dog, view)
            for place, slot in enumerate(listed[env, index]):
                if slot != _NOBODY:
                    x, y = flock[X, slot], flock[Y, slot]
                    at = _write_offset(row, place * _ROW_SIZE, axis, x - dog[X], y - dog[Y], view)
                    row[at] = length(x - view.goal_x, y - view.goal_y) / radius
                    row[at + 1] = owners[env, slot] == index
            at = _ROWS * _ROW_SIZE
            row[at] = length(dog[X] - view.goal_x, dog[Y] - view.goal_y) / radius
            row[at + 1] = view.goal_radius / radius
            row[at + 2] = inside / count


@inline
def _write_offset(
    out: Array, at: int, axis: tuple[float, float], dx: float, dy: float, view: Record
) -> int:
    """Three numbers under 1, which are fine within the reach and still tell a far sheep's way."""
    distance = length(dx, dy)
    at = write_vector(out, at, axis, dx, dy, length(distance, view.reach))
    out[at] = distance / (distance + _DETOUR * view.reach)
    return at + 1
