"""The navigation field: for each sheep, its distance to go and its next waypoint.

The potential, the progress, the observation and the scripted shepherd all read that field, and so
serve any scenario.
"""

import math

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, indices, lane_sum, load, store, where
from shepherd_gym.core.batch import FAILED, SUCCEEDED, X, Y
from shepherd_gym.kernels.measures import keep_least, least_slot, offsets, on_field, row_mean
from shepherd_gym.kernels.motion import has_held, step_ended
from shepherd_gym.kernels.plane import length, unit

# The field's rows: a sheep's distance to go, the offset of its next waypoint, its mark, its speed
# in the last step as a share of the dog's, and where that step ended.
NAVIGATION_ROWS = 7
TO_GO, TO_X, TO_Y, MARK, SPEED, LAST_X, LAST_Y = range(NAVIGATION_ROWS)

# In place of a run's ticks. All three leave the stage as it is.
AS_PERCEIVED = -1
"""Update each episode whose senses err."""
AIM_AS_PERCEIVED = -2
"""Move its aim point too."""
AS_BELIEVED = -3
"""Do both for every episode."""

# In reaches.
_DRIVE_DISTANCE = 0.25
AT_HOME = 0.25

_PRICE_OF_LEAD = 4.0
_LAST_SHEEP_WEIGHT, DRIVE_POINT_WEIGHT = 0.5, 0.3
PROGRESS_WITHOUT_SUCCESS = 0.99


@inline
def update_due(episode: Record, ticks: int) -> bool:
    """Whether anyone will read the field before the sheep move again."""
    if ticks < 0:
        errs = episode.sensor_noise or episode.sensor_dropout
        return bool(episode.flock_size and (errs or ticks == AS_BELIEVED))
    read = episode.step_ticks == ticks or verdict_due(episode, ticks)
    return bool(episode.flock_size and read)


@inline
def verdict_due(episode: Record, ticks: int) -> bool:
    return bool(ticks >= 0 and episode.flock_size and (step_ended(episode) or not episode.tick))


@inline
def aim_due(episode: Record, ticks: int) -> bool:
    """Only verdicts move the true aim point, so that the action repeat changes no episode."""
    return ticks <= AIM_AS_PERCEIVED or verdict_due(episode, ticks)


@inline
def write_route(nav: Array, first: int, to_go: Lanes, to_x: Lanes, to_y: Lanes) -> None:
    store(nav[TO_GO], first, to_go)
    store(nav[TO_X], first, to_x)
    store(nav[TO_Y], first, to_y)


@inline
def lead_to_point(episode: Record, flock: Array, x: float, y: float, rules: Record) -> bool:
    """Send every sheep straight to a point. Returns whether all are within the goal's radius."""
    nav, outside = flock[rules.row :], 0.0
    for first in range(0, episode.num_sheep, LANES):
        dx, dy = offsets(flock, first, x, y)
        distance = length(dx, dy)
        write_route(nav, first, max(distance - AT_HOME * rules.reach, 0.0), -dx, -dy)
        strays = on_field(first, episode.num_sheep) & (distance > rules.goal_radius)
        outside += lane_sum(where(strays, 1.0, 0.0))
    return outside == 0.0


@kernel
def lead_to_aim(episodes: Array, sheep: Array, rules: Array, ticks: int) -> None:
    for env in range(len(episodes)):
        episode = episodes[env]
        if update_due(episode, ticks):
            arrived = lead_to_point(episode, sheep[env], episode.goal_x, episode.goal_y, rules[0])
            episode.done = arrived


@inline
def last_sheep(nav: Array, count: int) -> tuple[int, float]:
    """The slot of the sheep with the furthest to go, and that distance."""
    least: Lanes = math.inf
    slots = indices(0)
    for first in range(0, count, LANES):
        values = where(on_field(first, count), -load(nav[TO_GO], first), math.inf)
        least, slots = keep_least(least, slots, values, first)
    slot, value = least_slot(least, slots)
    return slot, -value


@inline
def drive_point(
    flock: Array, nav: Array, count: int, dog: Array, longest: float, reach: float
) -> tuple[float, float, float]:
    """The place behind the `sheep_to_drive`, and how far the dog is from that."""
    slot, distance = sheep_to_drive(flock, nav, count, dog, longest, reach)
    x, y = unit(nav[TO_X, slot], nav[TO_Y, slot])
    behind = _DRIVE_DISTANCE * reach
    return flock[X, slot] - behind * x, flock[Y, slot] - behind * y, distance


@inline
def sheep_to_drive(
    flock: Array, nav: Array, count: int, dog: Array, longest: float, reach: float
) -> tuple[int, float]:
    """The slot of a sheep that lags and is near the dog, and the distance to its drive point.

    The distance includes a price for how much less the sheep lags than the last. So it does not
    jump when the choice changes, which would punish a dog for bringing a sheep up.
    """
    least: Lanes = math.inf
    slots, behind = indices(0), _DRIVE_DISTANCE * reach
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, dog[X], dog[Y])
        ahead_x, ahead_y = unit(load(nav[TO_X], first), load(nav[TO_Y], first))
        cost = length(dx - behind * ahead_x, dy - behind * ahead_y)
        cost += _PRICE_OF_LEAD * (longest - load(nav[TO_GO], first))
        least, slots = keep_least(
            least, slots, where(on_field(first, count), cost, math.inf), first
        )
    return least_slot(least, slots)


@inline
def work_left(nav: Array, count: int, rules: Record) -> tuple[float, float]:
    """The longest distance to go, and the work in reaches."""
    _, longest = last_sheep(nav, count)
    return longest, (row_mean(nav[TO_GO], count) + _LAST_SHEEP_WEIGHT * longest) / rules.reach


@kernel
def conclude(episodes: Array, sheep: Array, constants: Array) -> None:
    """Close each step that has ended: note the sheep's speeds, the progress, and success."""
    rules = constants[0]
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        if not verdict_due(episode, 0):
            continue
        nav, scale = flock[rules.row :], 1.0 / rules.run if episode.tick else 0.0
        for first in range(0, episode.num_sheep, LANES):
            x, y = load(flock[X], first), load(flock[Y], first)
            moved = length(x - load(nav[LAST_X], first), y - load(nav[LAST_Y], first))
            store(nav[SPEED], first, scale * moved)
            store(nav[LAST_X], first, x)
            store(nav[LAST_Y], first, y)

        _, work = work_left(nav, episode.num_sheep, rules)
        if not episode.tick:
            episode.first_work = work
        elif has_held(episode, episode.done != 0) and episode.status < FAILED:
            episode.status, episode.progress = SUCCEEDED, 1.0
        elif episode.done:
            episode.progress = PROGRESS_WITHOUT_SUCCESS
        else:
            share = 1.0 - work / max(episode.first_work, 1e-9)
            episode.progress = PROGRESS_WITHOUT_SUCCESS * max(share, 0.0)


@kernel
def navigation_potential(episodes: Array, sheep: Array, dogs: Array, constants: Array) -> None:
    """Minus the sheep's distances to go, and the dogs' distance from their drive points."""
    rules = constants[0]
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        if episode.flock_size:
            nav = flock[rules.row :]
            longest, work = work_left(nav, episode.num_sheep, rules)
            to_point = 0.0
            for dog in dogs[env]:
                to_point += drive_point(flock, nav, episode.num_sheep, dog, longest, rules.reach)[
                    -1
                ]
            to_point /= dogs.shape[1]
            episode.potential = -work - DRIVE_POINT_WEIGHT * to_point / rules.reach
