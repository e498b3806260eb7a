"""Noticing that a dog is asked about another env than the one whose state it reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pettingzoo import AECEnv

from shepherd_gym.envs.face import OPEN_ENVS


class MixUpCheck:
    """An observation that its own env did not give may just have been changed by a wrapper.

    It is refused if another env gave it, or if it is new while the dog's own env has stood still.
    """

    def __init__(self, env: Any, cores: list[Any]) -> None:
        self._in_turns = env if isinstance(env, AECEnv) else None
        self._cores = cores
        self._size = cores[0].simulation.sensor.layout.size
        self._moment: Any = None
        self._shown = b""
        self._was_own = True

    def __call__(self, observation: Any) -> None:
        shown = self._first_dogs_view(observation)
        if not shown.strip(b"\0"):  # a stand-in, such as None or zeros
            return
        moment = [
            member.batch.episodes.tobytes()
            for core in self._cores
            for member in core.simulation.members
        ]
        if self._in_turns is not None:
            moment.append(self._in_turns.agent_selection)
        own = any(_gave(core, shown) for core in self._cores)
        if not own and shown != self._shown:
            # Once observations are known to be changed ones, the search is spared.
            if moment == self._moment or (self._was_own and _some_env_gave(shown)):
                raise ValueError(
                    "This agent reads the state of the env that it was made for, but this "
                    "observation is from another. Call make_agent for each env."
                )
            self._was_own = False
        self._moment, self._shown, self._was_own = moment, shown, own or self._was_own

    def _first_dogs_view(self, observation: Any) -> bytes:
        while isinstance(observation, Mapping) and observation:
            observation = next(iter(observation.values()))
        if not isinstance(observation, np.ndarray) or observation.dtype.kind != "f":
            return b""
        return observation.ravel()[: self._size].astype(np.float32).tobytes()


def _gave(env: Any, shown: bytes) -> bool:
    last = getattr(env, "last_observation", None)
    return last is not None and shown in last.tobytes()


def _some_env_gave(shown: bytes) -> bool:
    return any(_gave(env(), shown) for env in OPEN_ENVS.valuerefs())
