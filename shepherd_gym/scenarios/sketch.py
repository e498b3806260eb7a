"""What a scenario wants to be seen in a picture, in plain numbers."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import as_numbers, check_int
from shepherd_gym.core.limits import MAX_COORDINATE


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Sketch:
    """What a picture shows of a task, besides the animals, the obstacles and the aim point.

    Places are in the flock's own units, as in a `State`. Lists will do for arrays.
    """

    goal: Array | None = None
    """A disc where the flock must end, as (x, y, radius)."""
    areas: Sequence[Array] = ()
    """Polygons, each (corners, 2), that are shaded like a goal: the floor of a pen."""
    gates: Sequence[Array] = ()
    """In their order, each as its left post and its right one: (2, 2)."""
    next_gate: int = 0
    """The number of gates that lie behind the flock. The one after those is lit."""
    marked: Array | None = None
    """(sheep,) of bool: the sheep whose wool is coloured."""
    caption: str = ""
    """A few words on what is left to do."""

    def __post_init__(self) -> None:
        check_int("A sketch's next_gate", self.next_gate, 0, len(self.gates))
        checked: dict[str, Any] = {
            "areas": [_places("An area", "3 or more (x, y)", each, None) for each in self.areas],
            "gates": [_places("A gate", "two posts (x, y)", each, (2, 2)) for each in self.gates],
            "caption": str(self.caption),
        }
        if self.goal is not None:
            checked["goal"] = _places("The goal", "(x, y, radius)", self.goal, (3,))
        if self.marked is not None:
            checked["marked"] = as_numbers(self.marked, "A sketch's marked") != 0
        vars(self).update(checked)


def _places(what: str, form: str, given: Any, shape: tuple[int, ...] | None) -> Array:
    """`given` as an array of this shape, or else of a polygon's."""
    values = as_numbers(given, f"{what} of a sketch")
    fits = values.shape == shape if shape else values.shape[1:] == (2,) and len(values) > 2
    if not (fits and (np.abs(values) <= MAX_COORDINATE).all()):
        raise ValueError(f"{what} of a sketch must be {form}, all finite, not {given!r:.80}.")
    return values
