"""Bennett's circling shepherd, rebuilt from the description in Cai et al. (2023)."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from shepherd_baselines.papers.sweeping import (
    LEFT,
    RIGHT,
    WAY,
    Sweeper,
    SweepParams,
    choose_first_way,
    cosine,
    look,
    sweep,
)
from shepherd_baselines.policy import Vector
from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, indices, load, where
from shepherd_gym.core.batch import X, Y
from shepherd_gym.core.parameters import parameter
from shepherd_gym.kernels.measures import centre, keep_least, least_slot, on_field
from shepherd_gym.kernels.plane import length, rotate, unit
from shepherd_gym.models.base import Flock


@dataclasses.dataclass(frozen=True, kw_only=True)
class BennettParams(SweepParams):
    arc_angle: float = parameter(
        math.pi / 3,
        "It turns back this far round from straight behind the flock",
        symbol="θc",
        unit="rad",
        high=math.pi,
    )


class Bennett(Sweeper[BennettParams]):
    """Runs to and fro on an arc behind the flock's centre."""

    default_params = BennettParams()

    def _rule_constants(self, model: Flock[Any]) -> dict[str, float]:
        return {"arc_cos": cosine(self.params.arc_angle)}

    def _rule(self) -> Callable[..., None]:
        return _decide


@kernel
def _decide(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    constants: Array,
    memory: Array,
    view: Array,
    commands: Array,
) -> None:
    params = constants[0]
    for env in range(len(episodes)):
        for index in range(dogs.shape[1]):
            seen, goal = look(episodes[env], sheep[env], dogs[env], index, params, view)
            if seen > 0:
                choose_first_way(memory[env, index], index)
                x, y = _command(view, seen, goal, memory[env, index], params)
                commands[env, index, X], commands[env, index, Y] = x, y


@inline
def _command(view: Array, seen: int, goal: Vector, memory: Array, params: Record) -> Vector:
    centre_x, centre_y = centre(view, seen)
    drive_x, drive_y = unit(goal[X] - centre_x, goal[Y] - centre_y)
    ahead, leftward = rotate(centre_x, centre_y, drive_x, -drive_y)
    if ahead < params.arc_cos * length(centre_x, centre_y):
        memory[WAY] = RIGHT if leftward < 0.0 else LEFT
    edge = _outermost(view, seen, (centre_x, centre_y), memory[WAY])
    return sweep(view, edge, memory[WAY], params)


@inline
def _outermost(view: Array, seen: int, axis: Vector, way: float) -> int:
    """The sheep whose bearing from `axis` is furthest to this side."""
    least: Lanes = math.inf
    slots = indices(0)
    for first in range(0, seen, LANES):
        ahead, leftward = rotate(load(view[X], first), load(view[Y], first), axis[X], -axis[Y])
        # This runs from -2 to 2 as the bearing runs from -π to π, and needs no arctangent.
        slope = leftward / max(abs(ahead) + abs(leftward), 1e-30)
        bearing = where(ahead >= 0.0, slope, where(leftward < 0.0, -2.0, 2.0) - slope)
        values = where(on_field(first, seen), way * bearing, math.inf)
        least, slots = keep_least(least, slots, values, first)
    return least_slot(least, slots)[0]
