"""The parts of a tick that all models share: moving animals, charging dogs, counting time."""

from shepherd_gym.compiler.jit import Array, Record, inline, on_demand
from shepherd_gym.compiler.lanes import LANES, Lanes, every_lane, load, store, where
from shepherd_gym.core.batch import (
    CALM_X,
    CALM_Y,
    CONTROL_COST,
    HEADING_X,
    HEADING_Y,
    PACE,
    RESPONSE,
    RUNNING,
    STEP_CONTROL_COST,
    SUCCEEDED,
    TIMED_OUT,
    UNDER_WAY,
    VELOCITY,
    X,
    Y,
)
from shepherd_gym.kernels.blocking import slide, slide_flock
from shepherd_gym.kernels.doorways import count_passages
from shepherd_gym.kernels.measures import on_field
from shepherd_gym.kernels.plane import unit
from shepherd_gym.kernels.shunning import shun_walls


@inline
def move_sheep(episode: Record, flock: Array, obstacles: Array, steps: Array) -> None:
    """Move each sheep on the field by its column of `steps`, whose first rows are x and y.

    Obstacles block a sheep, and it slides along them. `steps` may be overwritten.
    """
    if episode.paced:
        _apply_traits(episode, flock, steps)
    if episode.num_obstacles:
        if episode.wall_margin:
            shun_walls(episode, flock, obstacles, steps)
        slide_flock(flock, episode.num_sheep, obstacles, episode.num_obstacles, steps)
        if episode.stage < episode.stages:
            count_passages(episode, flock, obstacles)
        return
    for first in range(0, episode.num_sheep, LANES):
        moves = on_field(first, episode.num_sheep)
        for axis in (X, Y):
            step = where(moves, load(steps[axis], first), 0.0)
            store(flock[axis], first, load(flock[axis], first) + step)


@on_demand
def _apply_traits(episode: Record, flock: Array, steps: Array) -> None:
    for first in range(0, episode.num_sheep, LANES):
        for axis, calm_row in ((X, CALM_X), (Y, CALM_Y)):
            step = load(steps[axis], first)
            if episode.calm_noted:
                calm = load(flock[calm_row], first)
                step = calm + load(flock[RESPONSE], first) * (step - calm)
            store(steps[axis], first, load(flock[PACE], first) * step)
    episode.calm_noted = 0


@inline
def responses(flock: Array, first: int, responsive: bool) -> Lanes:
    """The factor on each sheep's push from dogs, given the episode's `responsive`."""
    return load(flock[RESPONSE], first) if responsive else every_lane(1.0)


@inline
def move_dog(episode: Record, dog: Array, obstacles: Array, dx: float, dy: float) -> None:
    """Move a dog by (dx, dy). Obstacles block it, and it slides along them."""
    x, y = dog[X] + dx, dog[Y] + dy
    if episode.num_obstacles:
        x, y = slide(obstacles, episode.num_obstacles, dog[X], dog[Y], x, y)
    dog[X], dog[Y] = x, y


@inline
def face(dog: Array, dx: float, dy: float) -> None:
    """Turn a dog to look along (dx, dy). For zero it looks where it did."""
    heading_x, heading_y = unit(dx, dy)
    if heading_x != 0.0 or heading_y != 0.0:
        dog[HEADING_X], dog[HEADING_Y] = heading_x, heading_y


@inline
def charge(dog: Array, velocity_x: float, velocity_y: float) -> None:
    """Add a tick at this commanded velocity to a dog's control cost."""
    cost = velocity_x * velocity_x + velocity_y * velocity_y
    dog[CONTROL_COST] += cost
    dog[STEP_CONTROL_COST] += cost


@inline
def run_dogs(
    episode: Record, dogs: Array, obstacles: Array, commands: Array, top_speed: float, dt: float
) -> None:
    """One tick of dogs without inertia: each moves at its commanded share of `top_speed`."""
    for index in range(len(dogs)):
        velocity_x, velocity_y = top_speed * commands[index, X], top_speed * commands[index, Y]
        charge(dogs[index], velocity_x, velocity_y)
        face(dogs[index], velocity_x, velocity_y)
        move_dog(episode, dogs[index], obstacles, dt * velocity_x, dt * velocity_y)


@inline
def remove_sheep(episode: Record, flock: Array, slot: int) -> None:
    """Take a sheep off the field. The last one on it takes its slot, so loop backwards."""
    episode.num_sheep -= 1
    swap_sheep(flock, slot, episode.num_sheep)


@inline
def swap_sheep(flock: Array, slot: int, other: int) -> None:
    for row in range(len(flock)):
        flock[row, slot], flock[row, other] = flock[row, other], flock[row, slot]


@inline
def tick_due(episode: Record, ticks: int) -> bool:
    """Whether the episode goes on, and the current step has made fewer than `ticks`."""
    due: bool = episode.status == RUNNING and episode.step_ticks < ticks and not episode.paused
    return due


@inline
def ticks_ahead(episode: Record, ticks: int) -> int:
    """The most that the episode can make before the step ends or the engine takes over."""
    left: int = ticks - episode.step_ticks
    return min(left, episode.pause_tick - episode.tick) if episode.pause_tick else left


@inline
def end_tick(episode: Record, solved: bool) -> None:
    """Count the tick, and end the episode if it is solved or out of time.

    `solved` is by the flock's own paper, and does not count in any other scenario.
    """
    episode.tick += 1
    episode.step_ticks += 1
    episode.paused = episode.tick == episode.pause_tick
    if solved and not episode.checks_success:
        episode.status = SUCCEEDED
    elif episode.tick >= episode.max_ticks and episode.status == RUNNING:
        episode.status = TIMED_OUT


@inline
def step_ended(episode: Record) -> bool:
    """Whether the tick just made was the last of a default step, or the last of all."""
    last = episode.tick % episode.ticks_in_step == 0 or episode.tick == episode.max_ticks
    ended: bool = episode.paused != 0 and last
    return ended


@inline
def has_held(episode: Record, done: bool) -> bool:
    """Whether a task that is `done` now has been so at every verdict of the keyword `hold`."""
    if not done:
        episode.done_since = -1
    elif episode.done_since < 0:
        episode.done_since = episode.tick
    held: bool = done and episode.tick - episode.done_since >= episode.hold
    return held


@inline
def last_velocity(episode: Record, command: Array, pipeline: Array) -> tuple[float, float]:
    """What reached a dog's body in the last tick, as a share of its top speed."""
    if episode.delay or episode.action_noise or episode.max_change or episode.max_turn:
        return pipeline[VELOCITY, X], pipeline[VELOCITY, Y]
    return command[X], command[Y]


@inline
def under_way(episode: Record, pipeline: Array) -> tuple[float, float]:
    """The sum of a dog's commands that are still held back, one for each tick of the delay."""
    x = y = 0.0
    for command in pipeline[UNDER_WAY : UNDER_WAY + episode.delay]:
        x, y = x + command[X], y + command[Y]
    return x, y
