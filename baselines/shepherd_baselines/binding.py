"""A policy bound to a live simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shepherd_baselines.policy import Memory, Policy
from shepherd_baselines.registry import make_policy
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.engine.simulator import Simulator


class BoundPolicy:
    """A policy and a memory for each flock that the simulator runs."""

    def __init__(self, policies: list[Policy[Any]], simulation: Simulator) -> None:
        self.simulation, self.policies, subs = simulation, policies, simulation.sub_simulations
        memories = [each.initial_memory(simulation.num_envs, len(subs)) for each in self.policies]
        self._parts = list(zip(subs, self.policies, memories, strict=True))

    def act(self) -> Array:
        """The actions for the episodes as they stand: (envs, dogs, 2), in the env's frame."""
        if len(self._parts) == 1:
            return _act(*self._parts[0])
        actions = np.zeros(self.simulation.action_shape, np.float32)
        for part in self._parts:
            if (running := part[0].status == RUNNING).any():
                np.copyto(actions, _act(*part), where=running[:, np.newaxis, np.newaxis])
        return actions


def bind(
    agent: str | type[Policy[Any]], simulation: Simulator, params: Mapping[str, Any] | None = None
) -> BoundPolicy:
    """The policy of this name or class, for a simulator."""
    subs = simulation.sub_simulations
    return BoundPolicy([make_policy(agent, each.components, params) for each in subs], simulation)


def _act(simulation: Simulation, policy: Policy[Any], memory: Memory) -> Array:
    if simulation.components is not policy.components:
        policy.refit(simulation.components, memory)
    return policy.act(simulation.batch, memory)
