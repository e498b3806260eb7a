"""Strömbom's task: fetch the flock from the far quarter of a square to its near corner."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, on_demand
from shepherd_gym.core.hook_checks import is_users
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter
from shepherd_gym.core.scales import Goal, Start
from shepherd_gym.kernels.measures import centre, nearest_sheep, radii
from shepherd_gym.kernels.motion import remove_sheep
from shepherd_gym.kernels.plane import length
from shepherd_gym.scenarios.papers.base import PaperScenario


@dataclasses.dataclass(frozen=True, kw_only=True)
class CornerParams(Parameters):
    field_size: float = parameter(
        150.0, "Side of the start square; there is no fence", symbol="L", unit="m", low=POSITIVE
    )
    goal_radius: float = parameter(10.0, "Radius of the goal at the origin", unit="m", low=POSITIVE)
    success: Literal["gathered", "centre", "all", "delivered"] = parameter(
        "gathered",
        "`centre`: the flock's centre is in the goal, as in the paper. `gathered`: and every "
        "sheep is within ra·N^(2/3) of it. `all`: every sheep is in the goal. `delivered`: sheep "
        "in the goal leave, and all have left",
    )


class CornerToCorner(PaperScenario[CornerParams]):
    """The goal is the origin."""

    def __init__(self, flock: Any) -> None:
        super().__init__(flock)
        self.sheep_leave = self.params.success == "delivered"

    @property
    def goal(self) -> Goal:
        params = self.params
        return Goal(
            goal_x=0.0,
            goal_y=0.0,
            goal_radius=params.goal_radius,
            field=params.field_size,
        )

    def check(self) -> None:
        params = self.params
        nearest_start = params.field_size / math.sqrt(2)
        if params.goal_radius >= nearest_start:
            raise ValueError(
                f"goal_radius must be under {nearest_start:g} at field_size {params.field_size:g}, "
                f"not {params.goal_radius:g}: sheep would start in the goal."
            )

    def verdict_constants(self) -> dict[str, float]:
        rule = self.params.success
        limits = {"gathered": self.scales.flock_radius, "all": self.params.goal_radius}
        return {
            "delivers": self.flock.sheep_leave,
            "about_goal": rule == "all",
            "success_radius": limits.get(rule, math.inf),
        }

    def draw_start(self, rng: np.random.Generator) -> Start:
        half = self.params.field_size / 2
        sheep = half + half * rng.random((self.num_sheep, 2))
        return Start(sheep, dogs=half * rng.random((self.num_dogs, 2)))

    @property
    def draws_many_starts(self) -> bool:
        return not (is_users(type(self)) or "draw_start" in vars(self))

    def draw_starts(self, rngs: Sequence[np.random.Generator]) -> Start:
        half, count = self.params.field_size / 2, self.num_sheep
        places = np.empty((len(rngs), count + self.num_dogs, 2))
        for index, rng in enumerate(rngs):
            rng.random(out=places[index])
        places *= half
        return Start(half + places[:, :count], places[:, count:])


@inline
def verdict(episode: Record, flock: Array, params: Record) -> bool:
    """Whether the task is done, once any sheep that are delivered have left."""
    if params.delivers:
        _deliver(episode, flock, params.goal_radius)
        return bool(episode.num_sheep == 0)
    x, y = (0.0, 0.0) if params.about_goal else centre(flock, episode.num_sheep)
    if length(x, y) > params.goal_radius:
        return False
    gathered: bool = radii(flock, episode.num_sheep, x, y)[1] <= params.success_radius
    return gathered


@on_demand
def _deliver(episode: Record, flock: Array, goal_radius: float) -> None:
    while True:
        slot, distance = nearest_sheep(flock, episode.num_sheep, 0.0, 0.0)
        if distance > goal_radius:
            return
        remove_sheep(episode, flock, slot)
