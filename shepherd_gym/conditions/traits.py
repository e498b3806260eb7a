"""`individuality`: each sheep's own pace, and its own response to dogs."""

from collections.abc import Callable

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.compiler.lanes import LANES, store
from shepherd_gym.core.batch import CALM_X, CALM_Y, IDENTITY, PACE, RESPONSE, Batch, X, Y
from shepherd_gym.kernels.measures import identities
from shepherd_gym.kernels.noise import PACE_STREAM, RESPONSE_STREAM, uniforms

_OUT_OF_SIGHT = 1e7


@kernel
def draw_traits(episodes: Array, sheep: Array, env: int, spread: float) -> None:
    episode, flock = episodes[env], sheep[env]
    for first in range(0, episode.num_sheep, LANES):
        animals = identities(flock, first)
        for row, stream in ((PACE, PACE_STREAM), (RESPONSE, RESPONSE_STREAM)):
            store(
                flock[row], first, 1.0 + spread * (2.0 * uniforms(episode, stream, animals) - 1.0)
            )


def find_calm_steps(batch: Batch, tick: Callable[[Batch], None]) -> None:
    """For a flock whose tick reads no responses: note the step that each sheep would make alone.

    `move_sheep` then scales by the sheep's response how far its real step departs from that.
    """
    calm = batch.with_own("episodes", "sheep", "dogs", "herd")
    calm.dogs[..., [X, Y]] += _OUT_OF_SIGHT
    calm.episodes["num_obstacles"] = calm.episodes["paced"] = 0
    tick(calm)
    ends = np.empty((2, batch.sheep.shape[-1]), np.float32)
    _note_steps(batch.episodes, batch.sheep, calm.episodes, calm.sheep, ends)


@kernel
def _note_steps(episodes: Array, sheep: Array, later: Array, moved: Array, ends: Array) -> None:
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        episode.calm_noted = episode.paced and later[env].tick > episode.tick
        for axis, row in ((X, CALM_X), (Y, CALM_Y)):
            for slot in range(episode.flock_size):
                ends[axis, int(moved[env, IDENTITY, slot])] = moved[env, axis, slot]
            for slot in range(episode.num_sheep):
                flock[row, slot] = ends[axis, int(flock[IDENTITY, slot])] - flock[axis, slot]
