"""The scenario that a flock has under its own id."""

import functools
from typing import Any, Generic, TypeVar

import numpy as np

from shepherd_gym.core.parameters import Parameters
from shepherd_gym.core.scales import Goal, Scales, Start
from shepherd_gym.scenarios.base import BatchScenario

Params = TypeVar("Params", bound=Parameters)


class PaperScenario(BatchScenario, Generic[Params]):
    """A task in its flock's own units and ticks. A flock may state one itself, by its members."""

    checks_success = False
    ticks_in_unit = 1

    def __init__(self, flock: Any) -> None:
        super().__init__(flock)
        self.params: Params = flock.params
        self.num_sheep: int = flock.num_sheep
        self.num_dogs: int = flock.num_dogs
        self.ticks_in_step = self.default_repeat = flock.default_action_repeat
        self.max_ticks = flock.default_max_ticks
        self.reward_weights = getattr(flock, "reward_weights", {})

    @property
    def display_name(self) -> str:
        return type(self.flock).__name__

    @property
    def default_agents(self) -> list[str]:
        return list(self.flock.shepherds)

    @property
    def goal(self) -> Goal:
        raise self._unstated("scales")

    @functools.cached_property
    def scales(self) -> Scales:
        scales: Scales = self.flock.scales
        return scales

    def with_flock(self, flock: Any) -> BatchScenario:
        scenario: BatchScenario = flock.own_scenario()
        return scenario

    def verdict_constants(self) -> dict[str, float]:
        """What the verdict reads besides the parameters."""
        return {}

    def draw_start(self, rng: np.random.Generator) -> Start:
        raise self._unstated("draw_start")

    def _unstated(self, member: str) -> TypeError:
        return TypeError(f"{type(self.flock).__name__} must define {member}.")
