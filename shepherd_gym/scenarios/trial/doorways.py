"""What Pen and Course share: how sheep are led through a doorway, and how dogs observe one."""

from shepherd_gym.compiler.jit import Array, Record, inline
from shepherd_gym.compiler.lanes import LANES, Lanes, lane_sum, load, where
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.doorways import Doorway, seen_from
from shepherd_gym.kernels.frames import write_polar, write_vector
from shepherd_gym.kernels.measures import centre, on_field, row_mean
from shepherd_gym.kernels.plane import length, rotate
from shepherd_gym.scenarios.navigation import MARK, TO_X, TO_Y

FIELDS = {
    "doorway": (3,),
    "doorway_direction": (2,),
    "doorway_width": (1,),
    "flock_at_doorway": (2,),
    "dog_at_doorway": (2,),
    "through": (1,),
}
SIZE = 11

# In reaches.
_LEAD_THROUGH, _LINE_UP = 0.5, 0.6


@inline
def in_world(door: Doorway, beyond: Lanes, left: Lanes) -> tuple[Lanes, Lanes]:
    """An offset along and across a doorway, in the world's axes."""
    return rotate(beyond, left, door[2], door[3])


@inline
def to_opening(half: float, beyond: Lanes, left: Lanes) -> Lanes:
    """The distance to the middle half of the opening."""
    return length(beyond, max(abs(left) - half / 2, 0.0))


@inline
def lead(half: float, left: Lanes, reach: float) -> Lanes:
    """How far beyond a doorway, on its axis, a sheep should head: short of it until in line."""
    aside = max(abs(left) - half / 2, 0.0)
    return max(_LEAD_THROUGH * reach - 3.0 * aside, -_LINE_UP * reach)


@inline
def aim_for_the_rest(episode: Record, flock: Array, nav: Array) -> bool:
    """Move the aim point to the mean waypoint of the sheep without a mark, if there are any."""
    x: Lanes = 0.0
    y: Lanes = 0.0
    count: Lanes = 0.0
    for first in range(0, episode.num_sheep, LANES):
        waits = on_field(first, episode.num_sheep) & (load(nav[MARK], first) == 0.0)
        x += where(waits, load(flock[X], first) + load(nav[TO_X], first), 0.0)
        y += where(waits, load(flock[Y], first) + load(nav[TO_Y], first), 0.0)
        count += where(waits, 1.0, 0.0)
    waiting = lane_sum(count)
    if waiting:
        episode.goal_x, episode.goal_y = lane_sum(x) / waiting, lane_sum(y) / waiting
    return bool(waiting)


@inline
def write_doorway(
    out: Array,
    door: Doorway,
    episode: Record,
    flock: Array,
    dog: Array,
    axis: tuple[float, float],
    view: Record,
) -> None:
    """Write `FIELDS`."""
    middle_x, middle_y, forward_x, forward_y, half = door
    count, reach = episode.num_sheep, view.reach
    at = write_polar(out, 0, axis, middle_x - dog[X], middle_y - dog[Y], reach)
    at = write_vector(out, at, axis, forward_x, forward_y, 1.0)
    out[at] = 2 * half / reach
    flock_x, flock_y = centre(flock, count)
    for place, (x, y) in ((at + 1, (flock_x, flock_y)), (at + 3, (dog[X], dog[Y]))):
        beyond, left = seen_from(door, x, y)
        out[place], out[place + 1] = (
            beyond / (reach + abs(beyond) / 2),
            left / (reach + abs(left) / 2),
        )
    if not count:
        out[at + 1] = out[at + 2] = 0.0
    out[at + 5] = row_mean(flock[view.navigation_row + MARK], count)
