"""Lama's task: have nearly all targets of a wide disc in a small one at its centre, all at once."""

import dataclasses
import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.core.batch import FIRST_MODEL_COLUMN, Batch
from shepherd_gym.core.parameters import POSITIVE, Parameters, parameter
from shepherd_gym.core.scales import Goal, Start
from shepherd_gym.kernels.measures import CORE, count_within, outer_radius
from shepherd_gym.kernels.motion import has_held
from shepherd_gym.kernels.plane import length
from shepherd_gym.scenarios.base import RewardTerm
from shepherd_gym.scenarios.papers.base import PaperScenario
from shepherd_gym.scenarios.potential import WORTH_OF_A_DRIVE

PUSH = FIRST_MODEL_COLUMN
"""A dog's column: by how much its push has shrunk the `outer_radius` in the current step."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class ContainmentParams(Parameters):
    start_radius: float = parameter(
        50.0, "Radius of the disc in which targets and dogs start", symbol="R", unit="m", low=1
    )
    goal_radius: float = parameter(
        10.0, "Radius of the goal at the origin", symbol="r*", unit="m", low=POSITIVE
    )
    success_share: float = parameter(
        0.99, "Share of the targets that must be in the goal", symbol="χ", low=POSITIVE, high=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        least = 1.1 * self.goal_radius / math.sqrt(self.success_share)
        if self.start_radius < least:
            raise ValueError(
                f"start_radius must be at least 1.1 × goal_radius / √success_share = {least:g}, "
                f"not {self.start_radius:g}: the task would be done from the start."
            )


class Containment(PaperScenario[ContainmentParams]):
    """The goal is the origin."""

    keywords_taken = ("start", "hold")
    takes_layouts = False

    @property
    def goal(self) -> Goal:
        params = self.params
        return Goal(
            goal_x=0.0, goal_y=0.0, goal_radius=params.goal_radius, field=params.start_radius
        )

    @property
    def _needed(self) -> int:
        """Rounding keeps a product such as 0.07 × 100 from coming out just above a whole number."""
        return math.ceil(round(self.params.success_share * self.num_sheep, 6))

    def verdict_constants(self) -> dict[str, float]:
        return {"needed": self._needed}

    def draw_start(self, rng: np.random.Generator) -> Start:
        while True:  # a few targets may all fall in the goal
            sheep = self._scatter(rng, self.num_sheep)
            inside = np.square(sheep).sum(axis=1) <= self.params.goal_radius**2
            if np.count_nonzero(inside) < self._needed:
                return Start(sheep, self._scatter(rng, self.num_dogs))

    def _scatter(self, rng: np.random.Generator, count: int) -> Array:
        bearings = rng.standard_normal((count, 2))
        stretch = np.sqrt(rng.random(count) / np.square(bearings).sum(axis=1))
        points: Array = self.params.start_radius * stretch[:, np.newaxis] * bearings
        return points

    def measure_potential(self, batch: Batch) -> None:
        worth = WORTH_OF_A_DRIVE / self.params.start_radius
        _measure_potential(batch.episodes, batch.sheep, batch.constants, worth)

    @property
    def own_terms(self) -> dict[str, RewardTerm]:
        return {"push": self._push}

    def _push(self, batch: Batch) -> Array:
        """Times the team's size, so that the team's mean is the change that all dogs have made."""
        return self.num_dogs * WORTH_OF_A_DRIVE / self.params.start_radius * batch.dogs[..., PUSH]


@kernel
def _measure_potential(episodes: Array, sheep: Array, constants: Array, worth: float) -> None:
    for env in range(len(episodes)):
        episode, core = episodes[env], CORE * constants[env].goal_radius
        episode.potential = -worth * outer_radius(sheep[env], episode.num_sheep, 0.0, 0.0, core)


@inline
def begin_credit(episode: Record, flock: Array, dogs: Array, params: Record) -> float:
    """Start a tick's tally of pushes. Returns the `scale` that `credit` takes in this tick."""
    if episode.step_ticks == 0:
        dogs[:, PUSH] = 0.0
    radius = outer_radius(flock, episode.num_sheep, 0.0, 0.0, CORE * params.goal_radius)
    scale: float = 1.0 / (episode.num_sheep * radius)
    return scale


@inline
def credit(
    dog: Array, x: float, y: float, dx: float, dy: float, params: Record, scale: float
) -> None:
    """Tally a dog's push (dx, dy) on a target at (x, y), by the slope of `outer_radius` there."""
    out, core = length(x, y), CORE * params.goal_radius
    if out > core:
        dog[PUSH] -= scale * (out - core) * (x * dx + y * dy) / out


@inline
def verdict(episode: Record, flock: Array, params: Record) -> bool:
    inside = count_within(flock, episode.num_sheep, 0.0, 0.0, params.goal_radius)
    held: bool = has_held(episode, inside >= params.needed)
    return held
