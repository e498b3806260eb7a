"""What a policy is shown of its past: earlier observations, or the trend of each number."""

from collections.abc import Sequence

import numpy as np

from shepherd_gym.compiler.jit import Array

PADDINGS = ("zero", "reset")
"""What stands for the frames before the first: zeros, or the first frame again."""


def push_frame(
    frames: Array,
    latest: Array,
    is_first: Array,
    trends: Sequence[float] = (),
    padding: str = "zero",
) -> Array:
    """(envs, ..., frames, size) after one more observation, which becomes the last frame.

    The other frames are the observations before it. With `trends`, each of them holds instead how
    far the numbers stand above their running means over so many steps. They are `padding` in the
    envs whose episode `is_first` observed now.
    """
    latest = latest[..., np.newaxis, :]
    earlier = frames[..., 1:, :]
    if trends:
        lasting = 1 - 1 / np.array(trends, np.float32)[:, np.newaxis]
        earlier = lasting * (frames[..., :-1, :] + (latest - frames[..., -1:, :]))
    frames = np.concatenate([earlier, latest], axis=-2)
    frames[is_first, ..., :-1, :] = latest[is_first] if padding == "reset" else 0.0
    return frames
