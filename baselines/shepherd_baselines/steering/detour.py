"""Working sheep from a distance: how far off, and how to go round them."""

from typing import Any

from shepherd_baselines.policy import Vector
from shepherd_gym.compiler.jit import Array, inline
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.measures import nearest_sheep
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.models.base import Flock
from shepherd_gym.models.strombom import Strombom


def working_distance(model: Flock[Any]) -> float:
    """How far from the sheep a dog stays if it must not scatter them.

    Strömbom's sheep flee as hard from a far dog as from a near one, and notice it from well
    beyond the flock's width. Other sheep need a dog close behind them.
    """
    scales = model.scales
    return 2 * scales.reach / 3 if isinstance(model, Strombom) else scales.standoff


@inline
def go_round(flock: Array, count: int, dog: Array, x: float, y: float, berth: float) -> Vector:
    """The command (x, y), turned onto the tangent if it closes on a sheep within `berth`."""
    closes, _, toward = closing_in(flock, count, (dog[X], dog[Y]), x, y, berth)
    return onto_tangent(x, y, toward) if closes else (x, y)


@inline
def closing_in(
    flock: Array, count: int, place: Vector, x: float, y: float, berth: float
) -> tuple[bool, float, Vector]:
    """Whether (x, y) closes on a sheep within `berth`; and the nearest's distance and direction."""
    slot, distance = nearest_sheep(flock, count, place[X], place[Y])
    toward_x, toward_y = unit(flock[X, slot] - place[X], flock[Y, slot] - place[Y])
    clear = distance >= berth or x * toward_x + y * toward_y <= 0.0
    return not clear, distance, (toward_x, toward_y)


@inline
def onto_tangent(x: float, y: float, toward: Vector) -> Vector:
    """The command (x, y), turned the shorter way until it is square to a direction."""
    toward_x, toward_y = toward
    pace = length(x, y) if toward_x * y - toward_y * x >= 0.0 else -length(x, y)
    return -pace * toward_y, pace * toward_x
