"""A dog that does what a person asks."""

import contextlib
from typing import Any

import numpy as np

from shepherd_baselines.base import Shepherd, UnsuitableError
from shepherd_baselines.registry import make_shepherd
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.models.base import Model
from shepherd_training.tasks.task import own_shepherd

_BRAKING_SHARE = 1 / 50
_BRAKING_DELAYS = 3


class Helm:
    """What the person asks for: to run to a `target`, or else in a `direction` on the screen."""

    def __init__(self) -> None:
        self.target: Array | None = None
        self.direction = np.zeros(2)
        self.effort = 1.0
        """A share of top speed."""

    def command(self, simulation: Simulation) -> Array:
        """For the first dog of the first env."""
        dog = simulation.batch.dogs[0, 0]
        wish = self.direction if self.target is None else self.target - dog[[X, Y]]
        if not (distance := np.hypot(*wish)):
            return np.zeros(2)
        effort = self.effort
        if not simulation.model.num_sheep:
            # A herd's dog faces it, and its action is (approach, turn to the right).
            forward_x, forward_y = dog[[HEADING_X, HEADING_Y]]
            wish = np.array([[forward_x, forward_y], [forward_y, -forward_x]]) @ wish
        elif self.target is not None:
            # Slow down on arrival, or a dog that turns slowly or obeys late would circle the spot.
            scales, delay = simulation.scenario.scales, simulation.batch.episodes["delay"][0]
            run = scales.dog_step * max(_BRAKING_DELAYS * delay, 1)
            effort = min(effort, distance / max(run, _BRAKING_SHARE * scales.field))
        command: Array = wish * effort / distance
        return command


def pilot_at(helm: Helm) -> type[Shepherd[Any]]:
    """A shepherd whose first dog obeys the helm. The env's own shepherd runs any others."""

    class Pilot(Shepherd[Parameters]):
        default_params = Parameters()

        @classmethod
        def check_model(cls, model: Model[Any]) -> None:
            """A person may try any model."""

        def prepare(self, model: Model[Any]) -> None:
            self._mates: Shepherd[Any] | None = None
            if model.num_dogs > 1:
                name = own_shepherd(self.simulation.in_common_units)
                with contextlib.suppress(UnsuitableError):
                    self._mates = make_shepherd(name, self.simulation)

        def decide(self, batch: Batch, commands: Array) -> None:
            commands[0, 0] = helm.command(self.simulation)

        def act(self) -> Array:
            actions = super().act()
            if self._mates is not None:
                actions[:, 1:] = self._mates.act()[:, 1:]
            return actions

    return Pilot
