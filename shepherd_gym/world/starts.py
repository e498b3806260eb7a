"""Putting a new episode into a batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array, inline, kernel
from shepherd_gym.compiler.lanes import LANES, store
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, IDENTITY, RUNNING, Batch, X, Y
from shepherd_gym.core.checks import as_numbers, check_name
from shepherd_gym.core.limits import MAX_COORDINATE
from shepherd_gym.core.scales import Scales, Start
from shepherd_gym.kernels.motion import face

START_OPTIONS = Start._fields


def check_start_options(
    options: Mapping[str, Any] | None, num_envs: int, sizes: tuple[int, int], num_dogs: int
) -> dict[str, Array]:
    """The positions in `reset`'s options, each as (envs, animals, 2).

    `sizes` are the fewest and the most sheep that an episode may have.
    """
    given = {}
    for name, value in (options or {}).items():
        check_name("reset option", name, START_OPTIONS)
        positions = as_numbers(value, f"The start positions of the {name}")
        fewest, most = sizes if name == "sheep" else (num_dogs, num_dogs)
        shape = (min(max((0, 0, *positions.shape)[-2], fewest), most), 2)
        if positions.shape not in (shape, (num_envs, *shape)):
            batched = f" or {(num_envs, *shape)}" if num_envs > 1 else ""
            others = f" There may be {fewest} to {most}." if fewest < most else ""
            raise ValueError(
                f"The start positions of the {name} must have shape {shape}{batched}, "
                f"not {positions.shape}.{others}"
            )
        if not (np.abs(positions) <= MAX_COORDINATE).all():
            raise ValueError(
                f"The start positions of the {name} must be finite and within ±{MAX_COORDINATE:g}."
            )
        given[name] = np.broadcast_to(positions, (num_envs, *shape))
    return given


def place_episode(
    batch: Batch, env: int, key: int, obstacles: Array, start: Start, scales: Scales
) -> None:
    """Clear one slot of the batch and stand the animals at their start, dogs facing the goal."""
    if len(obstacles):
        batch.obstacles[env, :, : len(obstacles)] = obstacles.T
    sheep, dogs = np.array(start.sheep, float, order="C"), np.array(start.dogs, float, order="C")
    goal = float(scales.goal_x), float(scales.goal_y)
    state = batch.episodes, batch.sheep, batch.dogs, batch.herd
    _place_one(*state, env, key, len(obstacles), sheep, dogs, goal)


def place_episodes(
    batch: Batch, envs: list[int], keys: list[int], starts: Start, scales: Scales
) -> None:
    """`place_episode` for many without obstacles. The starts are (episodes, animals, 2)."""
    sheep, dogs = map(np.ascontiguousarray, starts)
    goal = float(scales.goal_x), float(scales.goal_y)
    state = batch.episodes, batch.sheep, batch.dogs, batch.herd
    _place_many(*state, np.array([envs, keys], np.int64), sheep, dogs, goal)


@kernel
def _place_many(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    herd: Array,
    envs_and_keys: Array,
    sheep_starts: Array,
    dog_starts: Array,
    goal: tuple[float, float],
) -> None:
    for at in range(len(sheep_starts)):
        env, key = envs_and_keys[0, at], envs_and_keys[1, at]
        _place(episodes, sheep, dogs, herd, env, key, 0, sheep_starts[at], dog_starts[at], goal)


def _place(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    herd: Array,
    env: int,
    key: int,
    num_obstacles: int,
    sheep_start: Array,
    dog_start: Array,
    goal: tuple[float, float],
) -> None:
    episode, flock = episodes[env], sheep[env]
    episode.key, episode.status = key, RUNNING
    episode.serial += 1
    episode.tick = episode.step_ticks = episode.paused = episode.pause_tick = 0
    episode.paced = episode.responsive = episode.calm_noted = 0
    episode.goal_x, episode.goal_y = episode.home_x, episode.home_y = goal
    episode.landmark_x, episode.landmark_y = goal
    episode.seen_goal_tick = -1
    episode.stage = episode.stages = episode.done = 0
    episode.done_since, episode.progress = -1, 0.0
    episode.flock_size = episode.num_sheep = len(sheep_start)
    episode.num_obstacles = num_obstacles

    for field in range(herd.shape[1]):
        herd[env, field] = 0.0
    for row in range(len(flock)):
        for first in range(0, flock.shape[1], LANES):
            store(flock[row], first, 0.0)
    for slot in range(len(sheep_start)):
        flock[X, slot], flock[Y, slot] = sheep_start[slot, X], sheep_start[slot, Y]
        flock[IDENTITY, slot] = slot
    for index in range(len(dog_start)):
        dog = dogs[env, index]
        for column in range(len(dog)):
            dog[column] = 0.0
        dog[X], dog[Y] = dog_start[index, X], dog_start[index, Y]
        dog[HEADING_X], dog[HEADING_Y] = 1.0, 0.0
        face(dog, episode.goal_x - dog[X], episode.goal_y - dog[Y])


_place_one = kernel(inline(_place))
