"""The ruler and the clock by which one job fits flocks that differ a hundredfold in scale."""

import copy
import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from shepherd_gym.core.scales import Goal, Scales
from shepherd_gym.scenarios.base import BatchScenario

# All in reaches.
_RUN_IN_A_STEP = 0.15
_GOAL_RADIUS = 0.5
_DRIVE = 3.0


def ticks_in_a_step(scales: Scales) -> int:
    """The ticks in which a dog runs about 0.15 of a reach."""
    return max(round(round(_RUN_IN_A_STEP * scales.reach / scales.dog_step, 9)), 1)


class CommonUnits(BatchScenario):
    """A job whose lengths are in the flock's reach, and whose time and cost are in steps."""

    max_steps: ClassVar[int]
    """The time limit."""
    reward_weights: Mapping[str, float] = {
        "success": 2.0,
        "time": 0.004,
        "control": 0.002,
        "shaping": 1.0,
    }

    def __init__(self, flock: Any) -> None:
        super().__init__(flock)
        self.num_sheep: int = flock.num_sheep
        self.num_dogs: int = flock.num_dogs
        self.reach: float = flock.scales.reach
        """How far away the flock's sheep react to a dog."""
        self.ticks_in_step = self.ticks_in_unit = ticks_in_a_step(flock.scales)
        self.max_ticks = self.max_steps * self.ticks_in_step

    @functools.cached_property
    def scales(self) -> Scales:
        radius, drive = _GOAL_RADIUS * self.reach, _DRIVE * self.reach
        goal = Goal(goal_x=0.0, goal_y=0.0, goal_radius=radius, field=drive)
        return Scales.of(self.flock.scales, goal)

    def with_flock(self, flock: Any) -> Self:
        """The ruler and the clock stay, so that they give no draw away."""
        job = copy.copy(self)
        job.flock, job.num_sheep, job.scales = flock, flock.num_sheep, self.scales
        return job

    def check(self) -> None:
        if not self.flock.takes_any_scenario:
            raise ValueError(
                f"{type(self.flock).__name__} cannot be set another scenario: its own tick takes "
                "sheep off the field at its own goal."
            )
