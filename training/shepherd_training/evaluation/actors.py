"""Asking functions and policies for the actions of a simulation's dogs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.core.checks import as_numbers
from shepherd_gym.engine.simulation import Simulation


def as_actions(given: Any, envs: int, dogs: int) -> Array:
    """As (envs, dogs, 2). A shape that could mean anything else is refused, whatever its size."""
    actions = as_numbers(given, "The agent's actions")
    joint = (envs, 2 * dogs)[envs == 1 :]
    if actions.shape not in ((envs, dogs, 2), (envs, 2 * dogs), (envs * dogs, 2), joint):
        raise ValueError(f"The agent must give actions of shape {joint}, not {actions.shape}.")
    return actions.reshape(envs, dogs, 2)


def ask_each(simulation: Simulation, function: Callable[[Array], Any]) -> Array:
    observations = simulation.observe().reshape(simulation.num_envs, -1)
    dogs = simulation.model.num_dogs
    actions = np.zeros((simulation.num_envs, dogs, 2))
    for env in np.flatnonzero(simulation.status == RUNNING):
        actions[env] = as_actions(function(observations[env]), 1, dogs)[0]
    return actions


class PolicyActor:
    """Asks an SB3-style policy, with a row for every `dogs_asked`: one dog, or the whole team."""

    def __init__(self, simulation: Simulation, policy: Any, dogs_asked: int) -> None:
        self._simulation, self._policy = simulation, policy
        self._row_size = dogs_asked * simulation.sensor.layout.size
        self._state: Any = None

    def __call__(self) -> Any:
        simulation = self._simulation
        rows = simulation.observe().reshape(-1, self._row_size)
        starts = np.repeat(simulation.ticks == 0, len(rows) // simulation.num_envs)
        answer = self._policy.predict(
            rows, state=self._state, episode_start=starts, deterministic=True
        )
        if not (isinstance(answer, tuple | list) and len(answer) == 2):
            raise ValueError(
                f"predict must give a pair, the actions and a state or None, not {answer!r:.80}."
            )
        actions, self._state = answer
        return actions


def misfit(name: str, trained: Any, given: Any) -> str:
    """The start of an error, for a policy's space and the env's."""
    if trained.shape != given.shape and isinstance(trained, Box):
        return f"The policy's {name} has shape {trained.shape} and the env's has {given.shape}"
    return f"The policy's {name} is {trained!s:.80} and the env's is {given!s:.80}"


def same_bounds(trained: Box, given: Box) -> bool:
    """Whether they span the same values, in whatever shape."""
    pairs = ((trained.low, given.low), (trained.high, given.high))
    return all(np.array_equal(np.unique(old), np.unique(new)) for old, new in pairs)
