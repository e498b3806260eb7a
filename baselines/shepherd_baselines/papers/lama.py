"""The herders of Lama and di Bernardo (2024): each fetches the outermost of the targets near it."""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_baselines.policy import Shepherd, UnsuitableError, Vector
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, any_lane, indices, load, where
from shepherd_gym.core.batch import RUNNING, Batch, X, Y
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter
from shepherd_gym.kernels.measures import (
    handiness,
    keep_least,
    least_slot,
    nearest_dogs,
    offsets,
    on_field,
)
from shepherd_gym.kernels.plane import length, shorten, unit
from shepherd_gym.models.base import Model
from shepherd_gym.models.diffusive import Diffusive

_NO_TARGET = -1


@dataclasses.dataclass(frozen=True, kw_only=True)
class LamaParams(Parameters):
    gain: float = parameter(
        5.0, "Its speed for each metre from its drive point", symbol="α", unit="1/s", low=POSITIVE
    )
    standoff: float = parameter(
        1.25, "From its target back to its drive point", symbol="δ", unit="m"
    )
    sensing_range: float | None = parameter(
        None, "How far it senses targets and dogs; None for no limit", symbol="ξ", unit="m"
    )
    detour: float | None = parameter(
        None,
        "A target this far from the dog is worth half as much; None for the paper's choice",
        unit="m",
        low=POSITIVE,
    )
    speed: float = parameter(1.0, "The most that it uses of the top speed", high=1)


class Lama(Shepherd[LamaParams]):
    """Drives the furthest from the goal of those targets that no other dog is nearer to."""

    default_params = LamaParams()

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        if not isinstance(model, Diffusive):
            raise UnsuitableError("it fetches diffusive targets, one by one and from very near")

    def prepare(self, model: Diffusive) -> None:
        scales, sensing_range = model.scales, self.params.sensing_range
        self.constants = self.params.packed(
            goal_x=scales.goal_x,
            goal_y=scales.goal_y,
            goal_radius=scales.goal_radius,
            sensing_range=math.inf if sensing_range is None else sensing_range,
            detour=self.params.detour or 0.0,
            dog_speed=model.params.dog_speed,
        )

    def decide(self, batch: Batch, commands: Array) -> None:
        self.decide_with(batch, self.constants.repeat(len(batch)), self.memory, commands)

    def decide_with(self, batch: Batch, constants: Array, memory: Array, commands: Array) -> None:
        owners, dogs = np.empty(batch.sheep.shape[-1], np.uint32), batch.dogs.shape[1]
        scratch = owners, np.empty(dogs), np.empty(dogs, np.int64)
        _decide(batch.episodes, batch.sheep, batch.dogs, constants, *scratch, commands)


@kernel
def _decide(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    constants: Array,
    owners: Array,
    best: Array,
    targets: Array,
    commands: Array,
) -> None:
    for env in range(len(episodes)):
        flock, count, team, params = sheep[env], episodes[env].num_sheep, dogs[env], constants[env]
        if episodes[env].status != RUNNING:
            continue
        if params.sensing_range == math.inf:
            _share_out(flock, count, team, params, owners, best, targets)
        else:
            for index in range(len(team)):
                targets[index] = _choose_in_range(flock, count, team, index, params)
        for index in range(len(team)):
            x, y = _steer(flock, targets[index], team[index], params)
            commands[env, index, X], commands[env, index, Y] = shorten(x, y, params.speed)


@inline
def _share_out(
    flock: Array,
    count: int,
    dogs: Array,
    params: Record,
    owners: Array,
    best: Array,
    targets: Array,
) -> None:
    """Dogs that sense everything agree on whose each target is, so that is worked out once."""
    nearest_dogs(flock, count, dogs, owners)
    best[:] = -math.inf
    targets[:] = _NO_TARGET
    for slot in range(count):
        owner = owners[slot]
        worth = _worth(flock[X, slot], flock[Y, slot], dogs[owner], params)
        if worth > best[owner]:
            best[owner], targets[owner] = worth, slot


@inline
def _worth(x: Lanes, y: Lanes, dog: Array, params: Record) -> Lanes:
    out = length(x - params.goal_x, y - params.goal_y)
    if params.detour:
        return handiness(out, length(x - dog[X], y - dog[Y]), params.goal_radius, params.detour)
    return out


@inline
def _choose_in_range(flock: Array, count: int, dogs: Array, index: int, params: Record) -> int:
    dog, squared_range = dogs[index], params.sensing_range**2
    least: Lanes = math.inf
    slots = indices(0)
    for first in range(0, count, LANES):
        squared = _squared_distances(flock, first, dog[X], dog[Y])
        own = on_field(first, count) & (squared <= squared_range)
        if any_lane(own):
            for mate in dogs:
                if (mate[X] - dog[X]) ** 2 + (mate[Y] - dog[Y]) ** 2 <= squared_range:
                    own &= squared <= _squared_distances(flock, first, mate[X], mate[Y])
            worth = _worth(load(flock[X], first), load(flock[Y], first), dog, params)
            least, slots = keep_least(least, slots, where(own, -worth, math.inf), first)
    slot, value = least_slot(least, slots)
    return slot if value < math.inf else _NO_TARGET


@inline
def _squared_distances(flock: Array, first: int, x: float, y: float) -> Lanes:
    dx, dy = offsets(flock, first, x, y)
    return dx * dx + dy * dy


@inline
def _steer(flock: Array, target: int, dog: Array, params: Record) -> Vector:
    """In top speeds, and of any length."""
    if target == _NO_TARGET:
        dx, dy = params.goal_x - dog[X], params.goal_y - dog[Y]
        return unit(dx, dy) if length(dx, dy) > params.goal_radius else (0.0, 0.0)
    x, y = flock[X, target], flock[Y, target]
    back_x, back_y = unit(x - params.goal_x, y - params.goal_y)
    gain, behind = params.gain / params.dog_speed, params.standoff
    return gain * (x + behind * back_x - dog[X]), gain * (y + behind * back_y - dog[Y])
