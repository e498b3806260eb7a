"""Cai's task: bring sheep from the cells of a square into a disc, all at once."""

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline
from shepherd_gym.core.batch import Y
from shepherd_gym.core.parameters import LARGEST, POSITIVE, Parameters, parameter
from shepherd_gym.core.scales import Goal, Start
from shepherd_gym.kernels.measures import radii
from shepherd_gym.kernels.plane import length
from shepherd_gym.scenarios.papers.base import PaperScenario

# The paper's start: a square of 14 × 14 cells whose top edge is centred on (7, 20).
_CELL, _LEAST_SIDE, _TOP_X, _TOP_Y = 2, 14, 7, 20
_DOG_X, _DOG_GAP = 5, 4

_EXAMPLE_SHEEP = (
    (14, 14), (-6, 2), (4, 6), (0, 6), (-2, 16), (12, -6), (18, 4), (-6, -4),
    (14, -6), (14, 12), (18, -6), (18, 18), (-4, 10), (6, 14), (20, 2), (10, 0),
    (18, 0), (18, -4), (18, 2), (-6, 16), (4, 8), (2, -6), (-4, 12), (20, 8),
)  # fmt: skip


@dataclasses.dataclass(frozen=True, kw_only=True)
class LatticeParams(Parameters):
    goal_x: float = parameter(10.0, "The goal's centre, x", unit="m", low=-LARGEST)
    goal_y: float = parameter(70.0, "The goal's centre, y", unit="m", low=-LARGEST)
    goal_radius: float = parameter(9.0, "Radius of the goal", symbol="ρd", unit="m", low=POSITIVE)
    start: Literal["random", "example"] = parameter(
        "random", "`example`: the 24 positions that the paper prints"
    )


class LatticeToDisc(PaperScenario[LatticeParams]):
    def __init__(self, flock: Any) -> None:
        super().__init__(flock)
        # A flock too large for the paper's square gets one that is wider and reaches further down.
        self._side = max(_LEAST_SIDE, math.ceil(math.sqrt(self.num_sheep)))
        self._width = _CELL * (self._side - 1)
        self._corner = np.array([_TOP_X - self._width / 2, _TOP_Y - self._width])
        self._goal = np.array([self.params.goal_x, self.params.goal_y])
        self._drive = length(*(self._goal - self._corner - self._width / 2))

    @property
    def goal(self) -> Goal:
        params = self.params
        return Goal(
            goal_x=params.goal_x,
            goal_y=params.goal_y,
            goal_radius=params.goal_radius,
            field=self._drive,
        )

    def check(self) -> None:
        params, goal, width = self.params, self._goal, self._width
        if params.start == "example" and self.num_sheep != len(_EXAMPLE_SHEEP):
            raise ValueError(
                f"The example start has {len(_EXAMPLE_SHEEP)} sheep, "
                f"not num_sheep={self.num_sheep}."
            )
        if length(*(goal - goal.clip(self._corner, self._corner + width))) <= params.goal_radius:
            raise ValueError(
                f"The goal (goal_x {params.goal_x:g}, goal_y {params.goal_y:g}, goal_radius "
                f"{params.goal_radius:g}) must lie clear of the square in which sheep start, from "
                f"{self._corner.tolist()} to {(self._corner + width).tolist()}."
            )

    def draw_start(self, rng: np.random.Generator) -> Start:
        if self.params.start == "example":
            sheep = np.array(_EXAMPLE_SHEEP, np.float64)
        else:
            cells = rng.choice(self._side**2, self.num_sheep, replace=False)
            sheep = self._corner + _CELL * np.column_stack(np.divmod(cells, self._side))
        # The first dog stands where the paper's does, the others to its right and left in turn.
        places = [(dog + 1) // 2 * (1 if dog % 2 else -1) for dog in range(self.num_dogs)]
        dogs = [(_DOG_X + _DOG_GAP * place, self._corner[Y] - _DOG_GAP) for place in places]
        return Start(sheep, np.array(dogs))


@inline
def verdict(episode: Record, flock: Array, params: Record) -> bool:
    _, furthest = radii(flock, episode.num_sheep, params.goal_x, params.goal_y)
    return bool(furthest <= params.goal_radius)
