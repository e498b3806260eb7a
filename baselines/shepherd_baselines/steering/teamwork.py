"""How dogs that follow one rule share a flock. With one dog none of it changes anything."""

import dataclasses
import math
from typing import Any

from shepherd_baselines.policy import Vector
from shepherd_baselines.steering.detour import working_distance
from shepherd_gym.compiler.jit import Array, inline
from shepherd_gym.compiler.lanes import Lanes, every_lane, indices, where
from shepherd_gym.core.batch import X, Y
from shepherd_gym.core.parameters import Parameters, parameter
from shepherd_gym.kernels.measures import keep_least, least_slot, offsets, on_field
from shepherd_gym.kernels.plane import cos_sin, length, rotate, shorten
from shepherd_gym.models.base import Flock


@dataclasses.dataclass(frozen=True, kw_only=True)
class TeamParams(Parameters):
    mate_distance: float = parameter(
        1.0, "Dogs nearer than this × the model's standoff push each other away"
    )
    fan: float = parameter(120.0, "Arc over which dogs with one aim spread", unit="°", high=360)

    def packed_for(self, model: Flock[Any]) -> Array:
        """These constants and the model's lengths, as a record for kernels."""
        return self.packed(**vars(model.scales), working_distance=working_distance(model))


@inline
def in_charge(flock: Array, count: int, first: int, dogs: Array, index: int) -> Lanes:
    """Which sheep in the slots from `first` have no dog nearer to them than this one."""
    dx, dy = offsets(flock, first, dogs[index, X], dogs[index, Y])
    squared = dx * dx + dy * dy
    own = on_field(first, count)
    for mate in dogs:
        dx, dy = offsets(flock, first, mate[X], mate[Y])
        own &= squared <= dx * dx + dy * dy
    return own


Choice = tuple[Lanes, Lanes, Lanes, Lanes]
"""A search for the sheep with the highest score: among a dog's own, and among all."""


@inline
def no_choice() -> Choice:
    return every_lane(math.inf), indices(0), every_lane(math.inf), indices(0)


@inline
def weigh_in(
    choice: Choice, score: Lanes, flock: Array, count: int, first: int, dogs: Array, index: int
) -> Choice:
    """Go on with the scores of the sheep in the slots from `first`."""
    least_own, own_slots, least, slots = choice
    own = where(in_charge(flock, count, first, dogs, index), -score, math.inf)
    least_own, own_slots = keep_least(least_own, own_slots, own, first)
    least, slots = keep_least(least, slots, where(on_field(first, count), -score, math.inf), first)
    return least_own, own_slots, least, slots


@inline
def chosen(choice: Choice) -> int:
    """The slot of the best of a dog's own sheep; of all sheep, if it has none."""
    least_own, own_slots, least, slots = choice
    slot, value = least_slot(least_own, own_slots)
    return slot if value < math.inf else least_slot(least, slots)[0]


@inline
def fan_out(
    dogs: Array, index: int, x: float, y: float, back_x: float, back_y: float, fan: float
) -> Vector:
    """The direction from (x, y) to a dog's drive point on an arc of `fan` degrees about `back`.

    Drive points go in the order in which the dogs stand, so their paths do not cross.
    """
    if len(dogs) == 1:
        return back_x, back_y
    own = back_x * (dogs[index, Y] - y) - back_y * (dogs[index, X] - x)
    rank = 0
    for mate in range(len(dogs)):
        aside = back_x * (dogs[mate, Y] - y) - back_y * (dogs[mate, X] - x)
        rank += aside < own or (aside == own and mate < index)
    cos, sin = cos_sin(fan / 360 * ((rank + 0.5) / len(dogs) - 0.5))
    return rotate(back_x, back_y, cos, sin)


@inline
def keep_apart(
    dogs: Array, index: int, x: float, y: float, distance: float, speed: float
) -> Vector:
    """The command (x, y) with a push from each mate within `distance`, cut to `speed`.

    At half that distance the push matches a dog at full speed.
    """
    push_x = push_y = 0.0
    for mate in range(len(dogs)):
        dx, dy = dogs[index, X] - dogs[mate, X], dogs[index, Y] - dogs[mate, Y]
        gap = length(dx, dy)
        if mate != index and gap < distance:
            away_x, away_y = (dx / gap, dy / gap) if gap > 0.0 else cos_sin(index / len(dogs))
            strength = 2.0 * speed * (1.0 - gap / distance)
            push_x += strength * away_x
            push_y += strength * away_y
    if push_x == 0.0 and push_y == 0.0:
        return x, y
    return shorten(x + push_x, y + push_y, speed)
