"""The check that an agent is not asked about another env than the one whose state it reads."""

import collections
import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import AECEnv

_MOST_DELAY = 128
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
        self._poses: collections.deque[bytes] | None = None
        """The dog's last few, if no wrapper can have changed them. A caller may delay them."""
        if env is cores[0] and isinstance(env, gym.Env):
            self._poses = collections.deque(maxlen=_MOST_DELAY)

    def _pose(self, observation: Any) -> bytes:
        """The first dog's goal and heading; nothing if they are not as an env gives them."""
        layout = self._simulations[0].components.layout
        start = layout.starts["goal"] if layout.is_flat and "goal" in layout else observation.size
        pose = observation.ravel()[start : start + 4].astype(np.float32)
        return pose.tobytes() if len(pose) == 4 and abs(np.hypot(*pose[2:]) - 1) < 1e-6 else b""

    def __call__(self, observation: Any) -> None:
        while isinstance(observation, Mapping) and observation:
            observation = next(iter(observation.values()))
        dtype = self._simulations[0].components.sensor.space.low.dtype
        if not isinstance(observation, np.ndarray) or observation.dtype.kind != dtype.kind:
            return
        first_dogs = observation.ravel()[: self._simulations[0].components.layout.size]
        if not first_dogs.any():  # a stand-in
            return
        shown = first_dogs.astype(dtype).tobytes()
        subs = [sub for each in self._simulations for sub in each.sub_simulations]
        moment = [sub.batch.episodes.tobytes() for sub in subs]
        if self._poses is not None and shown != self._shown:
            own = self._simulations[0].observe()
            self._poses.append(self._pose(own))
            if (pose := self._pose(first_dogs)) and pose not in self._poses:
                raise ValueError(_ADVICE.format("this"))
        if isinstance(self._env, AECEnv):
            moment.append(self._env.agent_selection)
        if moment == self._moment and shown != self._shown:
            own = b"".join(each.observe().tobytes() for each in self._simulations)
            if shown not in own:
                raise ValueError(_ADVICE.format("this"))
            if self._shown not in own:
                warnings.warn(_ADVICE.format("it seems that the previous"), stacklevel=3)
        self._moment, self._shown = moment, shown
