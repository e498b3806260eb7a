"""Jadhav's task: drive a gathered flock a long way, from any bearing."""

import dataclasses
import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter
from shepherd_gym.core.scales import Goal, Start
from shepherd_gym.kernels.measures import radii
from shepherd_gym.scenarios.papers.base import PaperScenario


@dataclasses.dataclass(frozen=True, kw_only=True)
class LongDriveParams(Parameters):
    start_distance: float = parameter(
        250.0, "From the goal to the corner that both start squares share", unit="m", low=POSITIVE
    )
    sheep_square: float = parameter(6.0, "Side of the sheep's start square", unit="m")
    dog_square: float = parameter(36.0, "Side of the dogs' start square", unit="m")
    goal_radius: float = parameter(15.0, "Radius of the goal at the origin", unit="m", low=POSITIVE)
    ends_at_goal: bool = parameter(
        True, "Succeed once every sheep is in the goal. If false, run on to `max_ticks`"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        least_distance = self.goal_radius + math.sqrt(2) * self.sheep_square
        if self.start_distance <= least_distance:
            raise ValueError(
                f"start_distance must be over goal_radius + √2 × sheep_square = "
                f"{least_distance:g}, not {self.start_distance:g}: sheep would start in the goal."
            )


class LongDrive(PaperScenario[LongDriveParams]):
    """The goal is the origin."""

    @property
    def goal(self) -> Goal:
        params = self.params
        return Goal(
            goal_x=0.0,
            goal_y=0.0,
            goal_radius=params.goal_radius,
            field=params.start_distance,
        )

    def draw_start(self, rng: np.random.Generator) -> Start:
        params = self.params
        bearing = rng.standard_normal(2)
        corner = params.start_distance * bearing / math.sqrt(np.square(bearing).sum())
        sheep = corner - params.sheep_square * rng.random((self.num_sheep, 2))
        return Start(sheep, dogs=corner - params.dog_square * rng.random((self.num_dogs, 2)))


@inline
def verdict(episode: Record, flock: Array, params: Record) -> bool:
    if not params.ends_at_goal:
        return False
    herded: bool = radii(flock, episode.num_sheep, 0.0, 0.0)[1] <= params.goal_radius
    return herded
