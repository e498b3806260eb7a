"""VecEnvs whose observations are encoded, or come with their trends."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from shepherd_baselines.learned.history import push_frame
from shepherd_gym.compiler.jit import Array
from shepherd_training.sb3.stacking import Encoder, encoded_space, space_with_trends


class VecEncoder(VecEnvWrapper):
    def __init__(self, env: VecEnv, encoder: Encoder) -> None:
        space: Any = env.observation_space
        super().__init__(env, encoded_space(space, encoder))
        self._encoder: Any = encoder

    def reset(self) -> Any:
        return self._encoder(self.venv.reset())

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        for slot in dones.nonzero()[0].tolist():
            infos[slot]["terminal_observation"] = self._encoder(infos[slot]["terminal_observation"])
        return self._encoder(observations), rewards, dones, infos


class VecTrends(VecEnvWrapper):
    def __init__(self, env: VecEnv, trends: Sequence[float]) -> None:
        space: Any = env.observation_space
        super().__init__(env, space_with_trends(space, trends))
        self._trends = trends
        self._frames = np.zeros((env.num_envs, len(trends) + 1, *space.shape), np.float32)

    def reset(self) -> Array:
        return self._take(self.venv.reset(), np.ones(self.num_envs, bool))

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        for slot in dones.nonzero()[0].tolist():
            last = infos[slot]["terminal_observation"][np.newaxis]
            frames = push_frame(self._frames[[slot]], last, np.zeros(1, bool), self._trends)
            infos[slot]["terminal_observation"] = frames.ravel()
        return self._take(observations, dones), rewards, dones, infos

    def _take(self, observations: Any, is_first: Array) -> Array:
        self._frames = push_frame(self._frames, observations, is_first, self._trends)
        return self._frames.reshape(self.num_envs, -1)
