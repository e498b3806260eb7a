"""Ranganathan's task: bring a loose flock's centre to a point, at a cost in every tick."""

import dataclasses
import math
from typing import Literal

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, on_demand
from shepherd_gym.core.batch import X, Y
from shepherd_gym.core.parameters import LARGEST, POSITIVE, Parameters, parameter
from shepherd_gym.core.scales import Goal, Start
from shepherd_gym.kernels.measures import centre
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.scenarios.papers.base import PaperScenario

_START_HALF_WIDTH = 1.0
_DOG_START_Y, _DOG_START_GAP = -2.0, 0.25


@dataclasses.dataclass(frozen=True, kw_only=True)
class CostedDriveParams(Parameters):
    goal_x: float = parameter(-5.0, "The goal's x", low=-LARGEST)
    goal_y: float = parameter(5.0, "The goal's y", low=-LARGEST)
    success: Literal["gathered", "centre"] = parameter(
        "gathered",
        "`centre`: the flock's centre is within √(N·la) of the goal, as in the authors' program. "
        "`gathered`: and σ is under `gathered_spread`",
    )
    gathered_spread: float = parameter(1.0, "The σ under which a flock is gathered", low=POSITIVE)
    distance_weight: float = parameter(1.0, "Cost of the distance to the goal", symbol="Wmean")
    spread_weight: float = parameter(5.0, "Cost of the spread σ", symbol="Wstd")
    post_weight: float = parameter(
        0.001, "Cost of a dog's distance from its drive point behind the flock", symbol="Wcol"
    )
    post_squared: bool = parameter(True, "Whether that distance is squared; the paper's is not")


class CostedDrive(PaperScenario[CostedDriveParams]):
    has_objective = True
    # These sheep barely cohere, so a dog that is paid to stay behind them never gathers them.
    potential_weights = (3.0, 0.0)

    @property
    def goal(self) -> Goal:
        params = self.params
        return Goal(
            goal_x=params.goal_x,
            goal_y=params.goal_y,
            goal_radius=math.sqrt(self.num_sheep * self.flock.lengths.body_radius),
            field=math.sqrt(params.goal_x**2 + params.goal_y**2),
        )

    def check(self) -> None:
        params = self.params
        goal_radius = self.scales.goal_radius
        gaps = (max(abs(along) - _START_HALF_WIDTH, 0) for along in (params.goal_x, params.goal_y))
        if goal_radius >= (room := math.hypot(*gaps)):
            raise ValueError(
                f"The goal's radius, √(num_sheep × sheep_size), must be under {room:g} with the "
                f"goal at ({params.goal_x:g}, {params.goal_y:g}), not {goal_radius:g}: sheep would "
                "start in the goal. Move goal_x and goal_y further out."
            )

    def verdict_constants(self) -> dict[str, float]:
        params = self.params
        spread = params.gathered_spread if params.success == "gathered" else math.inf
        return {"goal_radius": self.scales.goal_radius, "success_spread": spread}

    def draw_start(self, rng: np.random.Generator) -> Start:
        sheep = rng.uniform(-_START_HALF_WIDTH, _START_HALF_WIDTH, (self.num_sheep, 2))
        places = np.arange(self.num_dogs) - (self.num_dogs - 1) / 2
        return Start(sheep, dogs=np.array([(_DOG_START_GAP * at, _DOG_START_Y) for at in places]))


@on_demand
def verdict(episode: Record, flock: Array, dogs: Array, params: Record) -> bool:
    """Add the tick's cost to the objective, and say whether the task is done."""
    count = episode.num_sheep
    x, y = centre(flock, count)
    spread = math.sqrt(math.sqrt(fourth_moment(flock, count, x, y)))
    for dog in dogs:
        episode.step_objective += cost(params, x, y, spread, dog[X], dog[Y]) / len(dogs)
    arrived = length(x - params.goal_x, y - params.goal_y) < params.goal_radius
    return bool(arrived and spread < params.success_spread)


@inline
def fourth_moment(points: Array, count: int, x: float, y: float) -> float:
    """The mean of Δx⁴ + Δy⁴ about (x, y): σ⁴, if that is the centre."""
    total = 0.0
    for slot in range(count):
        total += (points[X, slot] - x) ** 4 + (points[Y, slot] - y) ** 4
    return total / count


@inline
def cost(params: Record, x: float, y: float, spread: float, dog_x: float, dog_y: float) -> float:
    """The paper's cost C for a flock with this centre and σ."""
    out_x, out_y = x - params.goal_x, y - params.goal_y
    back_x, back_y = unit(out_x, out_y)
    off_post = length(x + params.dog_range * back_x - dog_x, y + params.dog_range * back_y - dog_y)
    total: float = (
        params.distance_weight * length(out_x, out_y)
        + params.spread_weight * spread
        + params.post_weight * (off_post * off_post if params.post_squared else off_post)
    )
    return total
