"""What stands between a dog's command and its body: delay, noise, and limits on how it moves."""

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import every_lane, first_lane
from shepherd_gym.core.batch import FACING, HEADING_X, HEADING_Y, JOSTLE, UNDER_WAY, VELOCITY, X, Y
from shepherd_gym.kernels.motion import tick_due
from shepherd_gym.kernels.noise import ACTION_STREAM, normals
from shepherd_gym.kernels.plane import cos_sin, shorten, turn_toward, unit


@kernel
def actuate(episodes: Array, orders: Array, pipelines: Array, ticks: int, commands: Array) -> None:
    """Write the commands that reach the dogs' bodies in the next tick, if these are ordered."""
    for env in range(len(episodes)):
        episode = episodes[env]
        if tick_due(episode, ticks):
            for dog in range(orders.shape[1]):
                pipeline = pipelines[env, dog]
                x, y = _delayed(episode, pipeline, orders[env, dog, X], orders[env, dog, Y])
                x, y = _jostled(episode, pipeline[JOSTLE], dog, x, y)
                commands[env, dog, X], commands[env, dog, Y] = _approached(episode, pipeline, x, y)


@inline
def _delayed(episode: Record, pipeline: Array, x: float, y: float) -> tuple[float, float]:
    if episode.delay:
        slot = pipeline[UNDER_WAY + episode.tick % episode.delay]
        slot[X], slot[Y], x, y = x, y, slot[X], slot[Y]
    return x, y


@inline
def _jostled(episode: Record, noise: Array, dog: int, x: float, y: float) -> tuple[float, float]:
    if episode.action_noise:
        step, ticks_into_it = divmod(episode.tick, episode.ticks_in_step)
        if not ticks_into_it:
            noise_x, noise_y = normals(episode, step, ACTION_STREAM, every_lane(dog))
            noise[X], noise[Y] = first_lane(noise_x), first_lane(noise_y)
        x, y = x + episode.action_noise * noise[X], y + episode.action_noise * noise[Y]
        x, y = shorten(x, y, 1.0)
    return x, y


@inline
def _approached(episode: Record, pipeline: Array, x: float, y: float) -> tuple[float, float]:
    velocity = pipeline[VELOCITY]
    if episode.max_change:
        dx, dy = shorten(x - velocity[X], y - velocity[Y], episode.max_change)
        x, y = velocity[X] + dx, velocity[Y] + dy
    velocity[X], velocity[Y] = x, y
    return x, y


@inline
def differential_drive(
    heading_x: float, heading_y: float, x: float, y: float, max_turn: float
) -> tuple[float, float, float]:
    """A tick of a body that moves only along its heading: the new heading, and the speed.

    It turns toward the command (x, y) by at most `max_turn`, in whole turns. Its speed is the part
    of the command that lies along the new heading, and it never backs.
    """
    wanted_x, wanted_y = unit(x, y)
    if wanted_x != 0.0 or wanted_y != 0.0:
        turn = cos_sin(max_turn)
        heading_x, heading_y = turn_toward(heading_x, heading_y, wanted_x, wanted_y, turn)
    return heading_x, heading_y, max(x * heading_x + y * heading_y, 0.0)


@kernel
def turn_bodies(
    episodes: Array, dogs: Array, pipelines: Array, ticks: int, commands: Array
) -> None:
    """After `actuate`: turn the dogs, and leave of each command what lies along the heading."""
    for env in range(len(episodes)):
        episode = episodes[env]
        if episode.max_turn and tick_due(episode, ticks):
            for index in range(dogs.shape[1]):
                dog, pipeline = dogs[env, index], pipelines[env, index]
                velocity, command = pipeline[VELOCITY], commands[env, index]
                x, y, speed = differential_drive(
                    dog[HEADING_X], dog[HEADING_Y], velocity[X], velocity[Y], episode.max_turn
                )
                dog[HEADING_X], dog[HEADING_Y] = pipeline[FACING, X], pipeline[FACING, Y] = x, y
                command[X], command[Y] = velocity[X], velocity[Y] = speed * x, speed * y


@kernel
def keep_headings(episodes: Array, dogs: Array, pipelines: Array) -> None:
    """After a tick: a flock that faces its dogs the way they glide would undo every turn."""
    for env in range(len(episodes)):
        if episodes[env].max_turn and episodes[env].paused:
            for index in range(dogs.shape[1]):
                dog, facing = dogs[env, index], pipelines[env, index, FACING]
                dog[HEADING_X], dog[HEADING_Y] = facing[X], facing[Y]
