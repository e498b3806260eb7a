"""A policy on plain observations: it keeps the frames that the policy was trained on."""

from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array

PADDINGS = ("zero", "reset")
"""What stands for the frames before the first: zeros, or the first frame again."""


class StackingPolicy:
    """Follows SB3's `predict` for recurrent policies. Its state is the frames and the policy's.

    Frames are joined along their last axis, as by `VecFrameStack`, or with `own_axis` they get a
    first one, as by Gymnasium's `FrameStackObservation`.
    """

    def __init__(
        self, policy: Any, frames: int, padding: str = "zero", *, own_axis: bool = False
    ) -> None:
        self._policy, self._frames = policy, frames
        self._padding, self._own_axis = padding, own_axis

    def predict(
        self, observations: Array, state: Any, episode_start: Array, deterministic: bool
    ) -> tuple[Array, Any]:
        latest = observations[:, np.newaxis]
        frames, memory = state or (np.zeros_like(latest).repeat(self._frames, axis=1), None)
        frames = np.concatenate([frames[:, 1:], latest], axis=1)
        frames[episode_start, :-1] = latest[episode_start] if self._padding == "reset" else 0
        stacked = frames if self._own_axis else np.concatenate(frames.swapaxes(0, 1), axis=-1)
        actions, memory = self._policy.predict(
            stacked, state=memory, episode_start=episode_start, deterministic=deterministic
        )
        return actions, (frames, memory)
