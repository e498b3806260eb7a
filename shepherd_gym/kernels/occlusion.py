"""Animals that hide each other. Every body blocks the view, whether or not it is seen itself."""

from shepherd_gym.compiler.jit import Array, inline
from shepherd_gym.compiler.lanes import Lanes
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.tree import Tree, candidate


@inline
def hidden(
    flock: Array,
    listed: int,
    tree: Tree | None,
    dogs: Array,
    x: Lanes,
    y: Lanes,
    dx: Lanes,
    dy: Lanes,
    radius: float,
) -> Lanes:
    """Whether the line from (x, y) to an animal at the offset (dx, dy) cuts a nearer body.

    The bodies are the dogs and the `listed` candidates. All four coordinates must be lanes: an
    animal then rounds to the same offset twice, and cannot hide itself.
    """
    blocked: Lanes = False
    for entry in range(listed):
        slot = candidate(tree, entry)
        blocked |= _blocks(flock[X, slot] - x, flock[Y, slot] - y, dx, dy, radius)
    for dog in dogs:
        blocked |= _blocks(dog[X] - x, dog[Y] - y, dx, dy, radius)
    return blocked


@inline
def _blocks(body_x: Lanes, body_y: Lanes, dx: Lanes, dy: Lanes, radius: float) -> Lanes:
    nearer = body_x * body_x + body_y * body_y < dx * dx + dy * dy
    return nearer & behind_body(dx, dy, body_x, body_y, radius)


@inline
def behind_body(dx: Lanes, dy: Lanes, body_x: Lanes, body_y: Lanes, radius: float) -> Lanes:
    """Whether the line of sight to (dx, dy) passes through a body that is known to be nearer."""
    aside = dx * body_y - dy * body_x
    ahead = dx * body_x + dy * body_y > 0.0
    return ahead & (aside * aside < radius * radius * (dx * dx + dy * dy))
