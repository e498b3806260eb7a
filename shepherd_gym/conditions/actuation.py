"""What stands between a dog's command and its body: delay, noise and a limit on acceleration."""

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import every_lane, first_lane
from shepherd_gym.core.batch import JOSTLE, UNDER_WAY, VELOCITY, X, Y
from shepherd_gym.kernels.motion import tick_due
from shepherd_gym.kernels.noise import ACTION_STREAM, normals
from shepherd_gym.kernels.plane import shorten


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
