"""Animals that hide each other. Every body blocks the view, whether or not it is seen itself."""

from shepherd_gym.batch import X, Y
from shepherd_gym.kernels.jit import Array, inline
from shepherd_gym.kernels.lanes import Lanes


@inline
def hidden(
    flock: Array, count: int, dogs: Array, x: Lanes, y: Lanes, dx: Lanes, dy: Lanes, radius: float
) -> Lanes:
    """Whether the line from (x, y) to an animal at the offset (dx, dy) cuts a nearer body.

    All four must be lanes: an animal then rounds to the same offset twice, and cannot hide itself.
    """
    blocked: Lanes = False
    for slot in range(count):
        blocked |= _blocks(flock[X, slot] - x, flock[Y, slot] - y, dx, dy, radius)
    for dog in dogs:
        blocked |= _blocks(dog[X] - x, dog[Y] - y, dx, dy, radius)
    return blocked


@inline
def _blocks(body_x: Lanes, body_y: Lanes, dx: Lanes, dy: Lanes, radius: float) -> Lanes:
    squared, aside = dx * dx + dy * dy, dx * body_y - dy * body_x
    between = (dx * body_x + dy * body_y > 0.0) & (body_x * body_x + body_y * body_y < squared)
    return between & (aside * aside < radius * radius * squared)
