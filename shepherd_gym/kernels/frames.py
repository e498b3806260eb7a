"""The frame in which a dog observes and acts, and the intake of its actions."""

import math

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.core.batch import NOT_STARTED, RUNNING, STEP_CONTROL_COST, X, Y
from shepherd_gym.kernels.plane import length, rotate, shorten, unit

FRAMES = ("world", "goal")

WORLD, TO_GOAL, TO_LANDMARK, TO_SEEN_GOAL = range(4)
"""Where the x axis of a dog's frame points. In a perceived batch it is one of the first two."""


@inline
def frame_axis(dog: Array, view: Record) -> tuple[float, float]:
    """The x axis of a dog's frame. On the goal itself it is the world's."""
    return _axis_toward(dog, view.goal_x, view.goal_y, view.goal_frame)


@inline
def _axis_toward(dog: Array, to_x: float, to_y: float, turns: bool) -> tuple[float, float]:
    if turns:
        x, y = unit(to_x - dog[X], to_y - dog[Y])
        if x != 0.0 or y != 0.0:
            return x, y
    return 1.0, 0.0


@inline
def _axis_in(episode: Record, dog: Array, frame: int) -> tuple[float, float]:
    x, y = episode.goal_x, episode.goal_y
    if frame == TO_LANDMARK:
        x, y = episode.landmark_x, episode.landmark_y
    elif frame == TO_SEEN_GOAL:
        x, y = episode.seen_goal_x, episode.seen_goal_y
    return _axis_toward(dog, x, y, frame != WORLD)


@inline
def write_vector(
    out: Array, at: int, axis: tuple[float, float], x: float, y: float, scale: float
) -> int:
    """Write a world vector, turned into a dog's frame and divided by `scale`; return `at + 2`."""
    out[at], out[at + 1] = rotate(x / scale, y / scale, axis[X], -axis[Y])
    return at + 2


@inline
def write_polar(
    out: Array, at: int, axis: tuple[float, float], x: float, y: float, scale: float
) -> int:
    """Write a world vector's direction in a dog's frame, and the root of its length in `scale`s."""
    size = length(x, y)
    out[write_vector(out, at, axis, x, y, max(size, 1e-30))] = math.sqrt(size / scale)
    return at + 3


@kernel
def clear_tallies(episodes: Array, dogs: Array) -> None:
    for env in range(len(episodes)):
        _clear_tallies(episodes[env], dogs[env])


@inline
def _clear_tallies(episode: Record, dogs: Array) -> None:
    episode.step_ticks = 0
    episode.step_objective = 0.0
    for dog in range(len(dogs)):
        dogs[dog, STEP_CONTROL_COST] = 0.0


@kernel
def begin_step(episodes: Array, dogs: Array, commands: Array, actions: Array, frame: int) -> bool:
    """Turn actions into commands and clear the step's tallies.

    Returns False, with nothing changed, if an action is not finite. The actions of episodes that
    have ended are ignored.
    """
    num_envs, num_dogs, _ = actions.shape
    for env in range(num_envs):
        for dog in range(num_dogs):
            finite = math.isfinite(actions[env, dog, X]) and math.isfinite(actions[env, dog, Y])
            if not finite and episodes[env].status == RUNNING:
                return False

    for env in range(num_envs):
        _clear_tallies(episodes[env], dogs[env])
        if episodes[env].status != NOT_STARTED:
            _turn_into_world(episodes[env], dogs[env], actions[env], frame, commands[env])
    return True


@kernel
def turn_into_world(
    episodes: Array, dogs: Array, actions: Array, frame: int, commands: Array
) -> None:
    """Write the commands that these actions give, cut to the unit disc."""
    for env in range(len(dogs)):
        _turn_into_world(episodes[env], dogs[env], actions[env], frame, commands[env])


@inline
def _turn_into_world(
    episode: Record, dogs: Array, actions: Array, frame: int, commands: Array
) -> None:
    for dog in range(len(dogs)):
        x, y = actions[dog, X], actions[dog, Y]
        if not x * x + y * y <= 1.0:
            largest = max(max(abs(x), abs(y)), 1.0)  # so that squaring cannot overflow
            x, y = shorten(x / largest, y / largest, 1.0)
        cos, sin = _axis_in(episode, dogs[dog], frame)
        commands[dog, X], commands[dog, Y] = rotate(x, y, cos, sin)


@kernel
def turn_into_frame(
    episodes: Array, dogs: Array, commands: Array, frame: int, actions: Array
) -> None:
    """Write the actions that give these commands: the reverse of `turn_into_world`."""
    for env in range(len(dogs)):
        for dog in range(dogs.shape[1]):
            axis = _axis_in(episodes[env], dogs[env, dog], frame)
            x, y = shorten(commands[env, dog, X], commands[env, dog, Y], 1.0)
            write_vector(actions[env, dog], 0, axis, x, y, 1.0)
