"""A policy bound to a live simulator."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from shepherd_baselines.policy import Memory, Policy
from shepherd_baselines.registry import make_policy
from shepherd_baselines.tracking.observing import Mind, Observing
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.engine.simulation import Simulation
from shepherd_gym.engine.simulator import Simulator


class BoundPolicy:
    """A policy and a memory for each flock that the simulator runs."""

    def __init__(self, policies: list[Policy[Any]], simulation: Simulator) -> None:
        self.simulation, self.policies, subs = simulation, policies, simulation.sub_simulations
        memories = [each.initial_memory(simulation.num_envs, len(subs)) for each in self.policies]
        self.parts = list(zip(subs, self.policies, memories, strict=True))
        self.observes = isinstance(policies[0], Observing)

    def act(self) -> Array:
        """The actions for the episodes as they stand: (envs, dogs, 2), in the env's frame."""
        if len(self.parts) == 1:
            return _act(*self.parts[0])
        actions = np.zeros(self.simulation.action_shape, np.float32)
        for part in self.parts:
            if (running := part[0].status == RUNNING).any():
                np.copyto(actions, _act(*part), where=running[:, np.newaxis, np.newaxis])
        return actions

    def believed_sheep(self, env: int) -> Array | None:
        """Where an env's first dog, which has just acted, believes the sheep to be, if anywhere."""
        for sub, _, memory in self.parts:
            if sub is self.simulation.simulation_of(env) and isinstance(memory, Mind):
                dogs = sub.batch.dogs[env]
                return memory.belief.sheep_around(env * len(dogs), dogs[0])
        return None


class BoundObserver:
    """A bound `Observing` policy that is handed observations. Its simulator is only a clock.

    If that stands still while the observations change, they are another env's, and each is a step.
    """

    def __init__(self, bound: BoundPolicy) -> None:
        self._simulation, self._parts = bound.simulation, bound.parts
        shape = bound.simulation.action_shape
        self._actions = np.zeros(shape, np.float32)
        self._shown = np.zeros((*shape[:2], bound.simulation.components.layout.size), np.float32)
        self._clocks = np.full((*shape[:2], 2), -1)
        """The simulator's serial and tick at each dog's last decision."""
        self._serials, self._ticks = np.zeros((2, *shape[:2]), np.int64)
        self.size = self._shown.size

    def act(self, observations: Array, asked: Array, starts: Array) -> Array:
        """`asked` and `starts`, which marks first observations, broadcast to (envs, dogs)."""
        simulation, seen = self._simulation, observations.reshape(self._shown.shape)
        headings = simulation.components.layout.unpack(seen)["heading"]
        if (asked & (np.abs(np.linalg.norm(headings, axis=-1) - 1) > 1e-3)).any():
            raise ValueError(
                "senses='observed' needs the observation as the env gives it, but this one has "
                "been changed, as by a wrapper that normalises it. Give predict the plain one."
            )
        clocks = np.stack([simulation.serials, simulation.ticks], axis=-1)[:, np.newaxis]
        new, passed = np.moveaxis(clocks - self._clocks, -1, 0)
        due = asked & ((new != 0) | (passed != 0) | starts | (seen != self._shown).any(axis=-1))
        begins = due & ((new != 0) | starts)
        self._serials += begins
        self._shown[due], self._clocks = seen[due], np.where(due[..., None], clocks, self._clocks)
        owners = np.array([id(simulation.simulation_of(env)) for env in range(len(seen))])
        for sub, policy, memory in self._parts:
            own = due & (owners == id(sub))[:, np.newaxis]
            ticks = self._ticks + np.where(passed > 0, passed, sub.action_repeat)
            self._ticks[own] = np.where(begins, 0, ticks)[own]
            observer = cast(Observing, _refitted(sub, policy, memory))
            observer.show_maps(sub.batch, own, self._serials, memory)
            self._actions[own] = observer.act_on(seen, own, self._serials, self._ticks, memory)[own]
        return self._actions.copy()


def bind(
    agent: str | type[Policy[Any]], simulation: Simulator, params: Mapping[str, Any] | None = None
) -> BoundPolicy:
    """The policy of this name or class, for a simulator."""
    subs = simulation.sub_simulations
    return BoundPolicy([make_policy(agent, each.components, params) for each in subs], simulation)


def _act(simulation: Simulation, policy: Policy[Any], memory: Memory) -> Array:
    return _refitted(simulation, policy, memory).act(simulation.batch, memory)


def _refitted(simulation: Simulation, policy: Policy[Any], memory: Memory) -> Policy[Any]:
    if simulation.components is not policy.components:
        policy.refit(simulation.components, memory)
    return policy
