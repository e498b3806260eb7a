"""A run's policy on plain observations: it keeps the frames that the policy was trained on."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array


class StackingPolicy:
    """Follows SB3's `predict` for recurrent policies, with the latest frames as its state.

    `size` is that of one observation. For a policy on sets of sheep it may differ from training.
    """

    def __init__(self, model: Any, frames: int, size: int) -> None:
        self._policy, self._frames = model.policy, frames
        self.action_space = model.action_space
        bound = model.observation_space.high.max()
        self.observation_space = Box(-bound, bound, (size,), np.float32)
        self._policy.observation_space = Box(-bound, bound, (frames * size,), np.float32)

    def predict(
        self, observations: Array, state: Array | None, episode_start: Array, deterministic: bool
    ) -> tuple[Array, Array]:
        if state is None:
            state = np.zeros((len(observations), self._frames, observations.shape[1]), np.float32)
        state = np.concatenate([state[:, 1:], observations[:, np.newaxis]], axis=1)
        state[episode_start, :-1] = 0.0
        stacked = state.reshape(len(state), -1)
        return self._policy.predict(stacked, deterministic=deterministic)[0], state
