"""The policy that was trained on Gather, at work on a paper's id."""

import dataclasses
from typing import Any

import numpy as np

from shepherd_baselines.learned.network import Network
from shepherd_baselines.learned.policy import NEXT_DECISION, SHIPPED, Learned
from shepherd_baselines.policy import Memory, MemoryShapes, Shepherd, UnsuitableError
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import IDENTITY, Batch, X, Y, lane_rows
from shepherd_gym.engine.config import EnvConfig
from shepherd_gym.models.base import Model
from shepherd_gym.observations.sensor import FlockSensor, Sensor
from shepherd_gym.scenarios.navigation import SPEED
from shepherd_gym.scenarios.trial.gather import Gather


class Generalist(Learned):
    """It perceives any task as if it were Gather, and so knows nothing of walls or other dogs."""

    @classmethod
    def check_model(cls, model: Model[Any]) -> None:
        Shepherd.check_model(model)

    def prepare(self, model: Model[Any]) -> None:
        if self.components.scenario.own_agent != "paper":
            raise UnsuitableError("it is for the papers' ids. A scenario has the agent learned")
        self._gather = Gather(model)
        super().prepare(model)
        self._ticks_held = self.network.action_repeat or self._gather.ticks_in_step

    def memory_shapes(self) -> MemoryShapes:
        return super().memory_shapes() | {
            "last_call": ((), np.int64),
            "last_look": ((), np.int64),
            "last_places": ((self._gather.num_sheep, 2), np.float32),
        }

    def _shipped(self) -> tuple[Network, dict[str, Any]]:
        network = Network.load(SHIPPED / "Gather.npz")
        return network, network.senses

    def _config_of(self, senses: dict[str, Any]) -> EnvConfig:
        return EnvConfig.from_keywords(Gather, senses)

    def _make_sensor(self, config: EnvConfig) -> Sensor:
        gather, sight = (
            self._gather,
            (config.observation, config.observation_settings, config.frame),
        )
        return FlockSensor(gather.flock, gather, *sight, mates=False, rays=False)

    def _is_due(self, ticks: Array, memory: Memory) -> Array:
        """The env's repeat need not divide Gather's step, so it takes the nearest chance."""
        since = np.maximum(ticks - memory.arrays["last_call"], 0)
        memory.arrays["last_call"][:] = ticks
        return super()._is_due(ticks + since / 2, memory)

    def _sense(self, perceived: Batch, memory: Memory, due: Array, out: Array) -> None:
        gather, first = self._gather, self._gather.first_row
        rows = lane_rows(len(perceived), first + gather.scenario_rows, perceived.sheep.shape[-1])
        rows[:, :first] = perceived.sheep[:, :first]
        batch = dataclasses.replace(perceived.with_own("episodes"), sheep=rows)
        episodes = batch.episodes
        episodes["step_ticks"], episodes["done_since"] = 0, -1
        episodes["ticks_in_step"] = gather.ticks_in_step
        gather.update_navigation(batch, 0)
        rows[due, first + SPEED, : gather.num_sheep] = self._speeds(batch, memory, due.nonzero()[0])
        super()._sense(batch, memory, due, out)

    def _speeds(self, batch: Batch, memory: Memory, envs: Array) -> Array:
        """Each sheep's since the last look, as a share of the dog's top speed."""
        last_places, last_look = memory.arrays["last_places"], memory.arrays["last_look"]
        flocks, ticks = batch.sheep[envs, :, : self._gather.num_sheep], batch.episodes["tick"][envs]
        own = envs[:, np.newaxis], flocks[:, IDENTITY].astype(np.intp)
        places = flocks[:, [X, Y]].swapaxes(1, 2)
        moved = np.linalg.norm(places - last_places[own], axis=-1)
        is_first = memory.numbers[envs, 0, NEXT_DECISION] == 0
        run = np.where(is_first, np.inf, ticks - last_look[envs])
        last_places[own], last_look[envs] = places, ticks
        speeds: Array = moved / (self._gather.scales.dog_step * run[:, np.newaxis])
        return speeds
