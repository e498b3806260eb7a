"""Fixed encoders, frame stacking and trends, around a policy or an env."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from shepherd_baselines.learned.history import push_frame
from shepherd_gym.compiler.jit import Array

Encoder = Callable[[Array], Array]
"""From observations to features, along the last axis."""


class StackingPolicy:
    """A policy that stacks frames. The state of its `predict` is the frames and the policy's.

    Frames are joined along an `axis` of their batch, as by `VecFrameStack`. With None they get one
    of their own, as by Gymnasium's `FrameStackObservation`.
    """

    def __init__(
        self,
        policy: Any,
        frames: int,
        padding: str = "zero",
        axis: int | None = -1,
        *,
        trends: Sequence[float] = (),
        encoder: Encoder | None = None,
    ) -> None:
        self._policy, self._frames, self._trends = policy, frames, trends
        self._padding, self._axis, self._encoder = padding, axis, encoder

    def predict(
        self, observations: Array, state: Any, episode_start: Array, deterministic: bool
    ) -> tuple[Array, Any]:
        latest = (self._encoder(observations) if self._encoder else observations)[:, np.newaxis]
        frames, memory = state or (np.zeros_like(latest).repeat(self._frames, axis=1), None)
        flat = frames.reshape(len(frames), self._frames, -1), latest.reshape(len(frames), -1)
        frames = push_frame(*flat, episode_start, self._trends, self._padding).reshape(frames.shape)
        stacked = np.concatenate(frames.swapaxes(0, 1), self._axis) if self._axis else frames
        actions, memory = self._policy.predict(
            stacked, state=memory, episode_start=episode_start, deterministic=deterministic
        )
        return actions, (frames, memory)


def encoded_space(space: Box, encoder: Encoder) -> Box:
    return Box(space.low.min(), space.high.max(), encoder(space.low).shape)


def space_with_trends(space: Box, trends: Sequence[float]) -> Box:
    """The space of observations with their trends, each a difference of two observations."""
    width = np.tile(space.high - space.low, len(trends))
    return Box(np.concatenate([-width, space.low]), np.concatenate([width, space.high]))


class Trends(gym.Wrapper[Array, Array, Array, Array]):
    """An env whose observations come with their trends."""

    def __init__(self, env: gym.Env[Array, Array], trends: Sequence[float]) -> None:
        super().__init__(env)
        space: Any = env.observation_space
        self.observation_space, self._trends = space_with_trends(space, trends), trends
        self._frames = np.zeros((1, len(trends) + 1, *space.shape), np.float32)

    def reset(self, **keywords: Any) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(**keywords)
        return self._take(observation, is_first=True), info

    def step(self, action: Array) -> Any:
        observation, *rest = self.env.step(action)
        return self._take(observation, is_first=False), *rest

    def _take(self, observation: Array, is_first: bool) -> Array:
        latest = observation[np.newaxis]
        self._frames = push_frame(self._frames, latest, np.array([is_first]), self._trends)
        return self._frames.flatten()
