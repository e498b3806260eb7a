"""The check that an agent is not asked about another env than the one whose state it reads."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from pettingzoo import AECEnv

_ADVICE = (
    "This agent reads the state of the env that it was made for, but {} observation is from "
    "another. Call make_agent for each env."
)


class MixUpCheck:
    """A wrapper may change an observation, but not while the agent's own env stands still."""

    def __init__(self, env: Any, cores: list[Any]) -> None:
        self._env, self._simulations = env, [core.simulation for core in cores]
        self._moment: Any = None
        self._shown = b""

    def __call__(self, observation: Any) -> None:
        while isinstance(observation, Mapping) and observation:
            observation = next(iter(observation.values()))
        if not isinstance(observation, np.ndarray) or observation.dtype.kind != "f":
            return
        first_dogs = observation.ravel()[: self._simulations[0].sensor.layout.size]
        if not first_dogs.any():  # a stand-in
            return
        shown = first_dogs.astype(np.float32).tobytes()
        moment = [m.batch.episodes.tobytes() for each in self._simulations for m in each.members]
        if isinstance(self._env, AECEnv):
            moment.append(self._env.agent_selection)
        if moment == self._moment and shown != self._shown:
            own = b"".join(each.observe().tobytes() for each in self._simulations)
            if shown not in own:
                raise ValueError(_ADVICE.format("this"))
            if self._shown not in own:
                warnings.warn(_ADVICE.format("it seems that the previous"), stacklevel=3)
        self._moment, self._shown = moment, shown
