"""Going round sheep, not through them."""

from shepherd_gym.batch import X, Y
from shepherd_gym.kernels.jit import Array, inline
from shepherd_gym.kernels.measures import nearest_sheep
from shepherd_gym.kernels.plane import length, unit


@inline
def go_round(
    flock: Array, count: int, dog: Array, x: float, y: float, berth: float
) -> tuple[float, float]:
    """The command (x, y), turned onto the tangent if it closes on a sheep within `berth`."""
    slot, distance = nearest_sheep(flock, count, dog[X], dog[Y])
    toward_x, toward_y = unit(flock[X, slot] - dog[X], flock[Y, slot] - dog[Y])
    if distance >= berth or x * toward_x + y * toward_y <= 0.0:
        return x, y
    pace = length(x, y) if toward_x * y - toward_y * x >= 0.0 else -length(x, y)
    return -pace * toward_y, pace * toward_x
