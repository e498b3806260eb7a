"""The batch as the dogs perceive it, which sensors and scripted shepherds both read."""

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel, on_demand
from shepherd_gym.compiler.lanes import LANES, Lanes, every_lane, load, store, where
from shepherd_gym.core.batch import (
    HEADING_X,
    HEADING_Y,
    LAST_SEEN,
    RADIUS,
    SEEN_MARK,
    SEEN_SPEED,
    Batch,
    X,
    Y,
    padded,
)
from shepherd_gym.core.scales import Goal
from shepherd_gym.kernels.measures import identities, on_field
from shepherd_gym.kernels.noise import DROPOUT_STREAM, SENSOR_STREAM, normals, uniforms_at
from shepherd_gym.scenarios.navigation import MARK, SPEED


def blurred(batch: Batch, rows: int) -> Batch:
    """A copy in which the sheep stand where they seem to. It has only the first `rows` of them."""
    seen = batch.with_own("dogs", "obstacles")
    return _blur_into(seen, batch, np.arange(len(batch)), (rows, batch.sheep.shape[-1]))


def blurred_among(batch: Batch, envs: Array, rows: int, sheep: int, whole: bool) -> Batch:
    """`blurred` of some envs alone, with room for so many sheep.

    Unless it is to be `whole`, it has no constants and no scenarios, which are dear to copy.
    """
    seen = batch.part(slice(0))
    for name in ("dogs", "commands", "pipelines", "obstacles", "routes", "herd"):
        setattr(seen, name, _rows_of(getattr(batch, name), envs))
    if whole:
        seen.constants, seen.scenarios = batch.constants[envs], batch.scenarios[envs]
    return _blur_into(seen, batch, envs, (rows, padded(sheep)))


def _rows_of(array: Array, envs: Array) -> Array:
    out = np.empty((len(envs), *array.shape[1:]), array.dtype)
    if out.size:
        _take_rows(array.reshape(len(array), -1), envs, out.reshape(len(out), -1))
    return out


@kernel
def _take_rows(rows: Array, envs: Array, out: Array) -> None:
    for at in range(len(envs)):
        row, own = rows[envs[at]], out[at]
        for column in range(len(own)):
            own[column] = row[column]


def _blur_into(seen: Batch, batch: Batch, envs: Array, shape: tuple[int, int]) -> Batch:
    seen.episodes = np.empty(len(envs), batch.episodes.dtype)
    seen.sheep = np.empty((len(envs), *shape), np.float32)
    _blur(batch.episodes, batch.sheep, envs, seen.episodes, seen.sheep)
    return seen


def move_aim_to(goal: Goal, seen: Batch) -> None:
    """Move all so that each episode's aim point lies on `goal`.

    Whoever herds to a flock's own goal thereby herds to the aim point of any scenario.
    """
    place = float(goal.goal_x), float(goal.goal_y)
    _move_aim(seen.episodes, seen.sheep, seen.dogs, seen.obstacles, place)


@kernel
def aim_at_landmarks(episodes: Array, only_if_senses_err: bool) -> None:
    for episode in episodes:
        if episode.sensor_noise or episode.sensor_dropout or not only_if_senses_err:
            episode.goal_x, episode.goal_y = episode.landmark_x, episode.landmark_y


@kernel
def note_seen_goals(episodes: Array, envs: Array, seen: Array) -> None:
    for at in range(len(envs)):
        episode = episodes[envs[at]]
        episode.seen_goal_x, episode.seen_goal_y = seen[at].goal_x, seen[at].goal_y
        episode.seen_goal_tick = episode.tick


@kernel
def seen_goals_are_noted(episodes: Array) -> bool:
    stale = 0
    for episode in episodes:
        stale += episode.flock_size > 0 and episode.seen_goal_tick != episode.tick
    return stale == 0


@kernel
def all_aim_at(episodes: Array, x: float, y: float) -> bool:
    """Whether no episode would have to be moved, for its aim point to lie here."""
    elsewhere = 0
    for episode in episodes:
        elsewhere += episode.flock_size > 0 and (episode.goal_x != x or episode.goal_y != y)
    return elsewhere == 0


@kernel
def _blur(episodes: Array, sheep: Array, envs: Array, seen_episodes: Array, seen: Array) -> None:
    for at in range(len(envs)):
        episode, flock, out = episodes[envs[at]], sheep[envs[at]], seen[at]
        seen_episodes[at] = episode
        for row in range(len(out)):
            for first in range(0, out.shape[1], LANES):
                store(out[row], first, load(flock[row], first) if episode.flock_size else 0.0)
        seen_episodes[at].paced = seen_episodes[at].responsive = 0  # their rows are left out
        if episode.flock_size and (episode.sensor_noise or episode.sensor_dropout):
            _misperceive(episode, flock, out)


@on_demand
def _misperceive(episode: Record, flock: Array, out: Array) -> None:
    nav = episode.navigation_row
    if episode.sensor_dropout and nav:
        for first in range(0, out.shape[1], LANES):
            store(out[nav + MARK], first, load(flock[SEEN_MARK], first))
            store(out[nav + SPEED], first, load(flock[SEEN_SPEED], first))
    if episode.sensor_dropout and episode.tick % episode.ticks_in_step == 0:  # just noted
        for row in range(HEADING_Y + 1):
            for first in range(0, out.shape[1], LANES):
                store(out[row], first, load(flock[LAST_SEEN + row], first))
    else:
        for first in range(0, episode.num_sheep, LANES):
            _write_seen(episode, flock, first, out, 0)


@kernel
def remember(episodes: Array, sheep: Array, envs: tuple[int, int]) -> None:
    """Note where the sheep are seen, in those of a range of envs whose step has just begun."""
    for env in range(*envs):
        episode, flock = episodes[env], sheep[env]
        new_step = episode.tick % episode.ticks_in_step == 0
        if episode.sensor_dropout and new_step and (episode.paused or not episode.tick):
            for first in range(0, episode.flock_size, LANES):
                missed = _write_seen(episode, flock, first, flock, LAST_SEEN)
                nav = episode.navigation_row
                if nav:
                    for row, kept in ((nav + MARK, SEEN_MARK), (nav + SPEED, SEEN_SPEED)):
                        then, now = load(flock[kept], first), load(flock[row], first)
                        store(flock[kept], first, where(missed, then, now))


@inline
def _write_seen(episode: Record, flock: Array, first: int, out: Array, to_row: int) -> Lanes:
    """Write how the sheep from `first` seem to stand and face, and say which are missed."""
    step, animals = episode.tick // episode.ticks_in_step, identities(flock, first)
    present = on_field(first, episode.num_sheep)
    error_x = error_y = every_lane(0.0)
    if episode.sensor_noise:
        error_x, error_y = normals(episode, step, SENSOR_STREAM, animals)
    size = where(present, episode.sensor_noise, 0.0)
    x, y = load(flock[X], first) + size * error_x, load(flock[Y], first) + size * error_y
    heading_x, heading_y = load(flock[HEADING_X], first), load(flock[HEADING_Y], first)

    recalls = episode.sensor_dropout > 0.0 and step > 0
    missed: Lanes = False
    if recalls:
        lots = uniforms_at(episode, step, DROPOUT_STREAM, animals)
        missed = present & (lots < episode.sensor_dropout)
    for row, now in ((X, x), (Y, y), (HEADING_X, heading_x), (HEADING_Y, heading_y)):
        then = load(flock[LAST_SEEN + row], first) if recalls else now
        store(out[to_row + row], first, where(missed, then, now))
    return missed


@kernel
def _move_aim(
    episodes: Array, sheep: Array, dogs: Array, obstacles: Array, goal: tuple[float, float]
) -> None:
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        dx, dy = goal[X] - episode.goal_x, goal[Y] - episode.goal_y
        if dx == dy == 0.0 or not episode.flock_size:
            continue
        episode.goal_x, episode.goal_y = goal
        episode.home_x, episode.home_y = episode.home_x + dx, episode.home_y + dy
        for first in range(0, episode.flock_size, LANES):
            store(flock[X], first, load(flock[X], first) + dx)
            store(flock[Y], first, load(flock[Y], first) + dy)
        for dog in range(dogs.shape[1]):
            dogs[env, dog, X] += dx
            dogs[env, dog, Y] += dy
        for row in range(RADIUS):
            ends, shift = obstacles[env, row], dy if row % 2 else dx
            for index in range(episode.num_obstacles):
                ends[index] += shift
