"""The trained dogs that come with the package, and any other that was exported."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_baselines.base import Shepherd, UnsuitableError
from shepherd_baselines.network import Network
from shepherd_gym.batch import RUNNING, Batch
from shepherd_gym.frames import turn_into_world
from shepherd_gym.kernels.jit import Array
from shepherd_gym.models.base import Model
from shepherd_gym.observations.sensor import describe_difference
from shepherd_gym.parameters import Parameters, parameter
from shepherd_gym.settings import Settings
from shepherd_gym.simulation import make_sensor

SHIPPED = Path(__file__).with_name("weights")
_NEXT_DECISION = 2  # in a dog's memory, after the command that it holds


@dataclasses.dataclass(frozen=True, kw_only=True)
class LearnedParams(Parameters):
    weights: str | None = parameter(None, "A file from `shepherd export`; None for the env's own")


class Learned(Shepherd[LearnedParams]):
    """Senses and decides as it was trained to, whatever the env's observation, frame and repeat."""

    default_params = LearnedParams()
    memory_size = _NEXT_DECISION + 1

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        """Any model may have weights."""

    def prepare(self, model: Model[Any]) -> None:
        kind = type(model)
        path = Path(str(self.params.weights or SHIPPED / f"{kind.__name__}.npz"))
        if not (self.params.weights or kind.__module__.startswith("shepherd_gym.")):
            raise UnsuitableError("no dog comes trained for it. Export one, and set `weights`")
        network = self._network = Network.load(path)
        self._sensor = make_sensor(
            model,
            Settings.from_keywords(kind, network.senses),
            self.simulation.terrain,
            always_sense_mates="mates" in network.layout,
        )
        if difference := describe_difference(network.layout, self._sensor.layout):
            raise UnsuitableError(
                f"it was trained {difference}. Set the env as in `{network.command}`"
            )

    def decide(self, batch: Batch, commands: Array) -> None:
        held, ticks = self.memory[..., :_NEXT_DECISION], batch.episodes["tick"]
        due = (batch.episodes["status"] == RUNNING) & (ticks >= self.memory[:, 0, _NEXT_DECISION])
        if due.any():
            seen = np.zeros((*commands.shape[:2], self._sensor.layout.size), np.float32)
            self._sensor.fill(batch, seen)
            commands[due] = self._network(seen[due])
            turn_into_world(batch.dogs, commands, self._sensor.views, commands)
            held[due] = commands[due]
            self.memory[due, :, _NEXT_DECISION] = ticks[due, None] + self._network.action_repeat
        commands[:] = held
