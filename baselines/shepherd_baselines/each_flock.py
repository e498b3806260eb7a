"""One agent for a batch of mixed flocks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shepherd_baselines.base import Shepherd
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, Batch
from shepherd_gym.engine.simulation import Simulation


class EachFlock(Shepherd[Any]):
    """A shepherd is fitted to one flock, so each member of a mixture gets its own."""

    def __init__(self, simulation: Simulation, make: Callable[[Simulation], Shepherd[Any]]) -> None:
        self.simulation = simulation
        self._shepherds = [make(member) for member in simulation.members]
        self.params = self._shepherds[0].params
        self.keywords_used = self._shepherds[0].keywords_used

    def decide(self, batch: Batch, commands: Array) -> None:
        raise TypeError("Mixed flocks have no one batch to decide on: call act().")

    def act(self) -> Array:
        actions = np.zeros(self.simulation.action_shape, np.float32)
        for shepherd in self._shepherds:
            running = shepherd.simulation.status == RUNNING
            if running.any():
                np.copyto(actions, shepherd.act(), where=running[:, np.newaxis, np.newaxis])
        return actions
