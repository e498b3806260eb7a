"""Manual control: a policy that follows a person's steering."""

import contextlib
from typing import Any

import numpy as np

from shepherd_baselines.policy import Memory, Policy, UnsuitableError
from shepherd_baselines.registry import make_policy
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.engine.components import Components
from shepherd_gym.models.base import Model

_BRAKING_SHARE = 1 / 50
_BRAKING_DELAYS = 3


class Steering:
    """What the person asks for: to run to a `target`, or else in a `direction` on the screen."""

    def __init__(self) -> None:
        self.target: Array | None = None
        self.direction = np.zeros(2)
        self.effort = 1.0
        """A share of top speed."""

    def command(self, components: Components, batch: Batch) -> Array:
        """For the first dog of the first env."""
        dog = batch.dogs[0, 0]
        wish = self.direction if self.target is None else self.target - dog[[X, Y]]
        if not (distance := np.hypot(*wish)):
            return np.zeros(2)
        effort = self.effort
        if not components.model.num_sheep:
            # A herd's dog faces it, and its action is (approach, turn to the right).
            forward_x, forward_y = dog[[HEADING_X, HEADING_Y]]
            wish = np.array([[forward_x, forward_y], [forward_y, -forward_x]]) @ wish
        elif self.target is not None:
            # Slow down on arrival, or a dog that turns slowly or obeys late would circle the spot.
            scales, delay = components.scenario.scales, batch.episodes["delay"][0]
            run = scales.dog_step * max(_BRAKING_DELAYS * delay, 1)
            effort = min(effort, distance / max(run, _BRAKING_SHARE * scales.field))
        command: Array = wish * effort / distance
        return command


def manual_policy(steering: Steering) -> type[Policy[Any]]:
    """A policy whose first dog obeys the steering. The env's own shepherd runs any others."""

    class ManualPolicy(Policy[Parameters]):
        default_params = Parameters()

        def prepare(self, model: Model[Any]) -> None:
            self._teammates: tuple[Policy[Any], Memory] | None = None
            if model.num_dogs > 1:
                with contextlib.suppress(UnsuitableError):
                    teammates = make_policy(self.components.scenario.own_agent, self.components)
                    self._teammates = teammates, teammates.initial_memory(1)

        def write_commands(
            self, batch: Batch, perceived: Batch, memory: Memory, commands: Array
        ) -> None:
            commands[0, 0] = steering.command(self.components, batch)

        def act(self, batch: Batch, memory: Memory) -> Array:
            actions = super().act(batch, memory)
            if self._teammates is not None:
                actions[:, 1:] = self._teammates[0].act(batch, self._teammates[1])[:, 1:]
            return actions

    return ManualPolicy
