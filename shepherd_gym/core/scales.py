"""The few lengths and places by which the parts of an env fit each other."""

import dataclasses
from typing import NamedTuple

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.parameters import pack

Shapes = dict[str, tuple[int, ...]]
"""The fields of an observation, in order."""


class Start(NamedTuple):
    """The positions at which an episode begins: `sheep` as (sheep, 2), and `dogs` as (dogs, 2)."""

    sheep: Array
    dogs: Array


@dataclasses.dataclass(frozen=True, kw_only=True)
class Goal:
    """Where a scenario wants the flock."""

    goal_x: float
    goal_y: float
    goal_radius: float
    """The radius of the goal, whose centre is at `goal_x` and `goal_y`."""
    field: float
    """About the length of the drive from start to goal."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Lengths:
    """A flock's own lengths, which hold in any scenario."""

    reach: float
    """How far away sheep react to a dog."""
    spacing: float
    """The distance that sheep keep from each other."""
    flock_radius: float
    """A flock within this distance of its centre counts as gathered."""
    standoff: float
    """How far behind the flock's edge a driving dog works."""
    body_radius: float
    """A sheep's size, as it is drawn and as it hides others."""
    dog_step: float
    """How far a dog at top speed moves in a tick."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scales(Lengths, Goal):
    """A flock's lengths and its goal, by which observations, pictures and shepherds fit it."""

    @staticmethod
    def of(lengths: Lengths, goal: Goal) -> "Scales":
        """These lengths with this goal, in place of any that they have."""
        return Scales(**vars(lengths) | vars(goal))

    def packed(self, **derived: float) -> Array:
        return pack(**{name: float(value) for name, value in vars(self).items()}, **derived)
