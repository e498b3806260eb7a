"""What the built-in scenarios share: their levels, and how flocks and dogs are set down."""

import math
from typing import ClassVar

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import X, Y
from shepherd_gym.scenarios.scaled import ScaledScenario
from shepherd_gym.scenarios.sketch import Sketch
from shepherd_gym.state import State

GROUPS = {"easy": (1, 1), "medium": (1, 3), "hard": (1, 3)}
GROUP_RADII = (0.25, 0.6)
_DOG_DISTANCES = (0.5, 3.0)
_DOGS_APART = 0.1


class BuiltinScenario(ScaledScenario):
    """Each method takes and gives lengths in reaches, and angles in degrees."""

    levels = {
        "easy": {},
        "medium": {"vary": 1.3, "individuality": 0.1, "hold": 5},
        "hard": {
            "vary": 1.6,
            "individuality": 0.3,
            "hold": 10,
            "delay": 2,
            "action_noise": 0.1,
            "sensor_noise": 0.02,
            "max_acceleration": 0.5,
        },
    }
    time_allowed: ClassVar[float] = 1.0
    """As a multiple of the flock's step limit on Gather."""

    def step_limit(self) -> int:
        return math.ceil(self.time_allowed * super().step_limit())

    def sketch(self, state: State) -> Sketch:
        radius = self.scales.goal_radius
        arrived = np.count_nonzero(np.hypot(*state.sheep.T) <= radius)
        caption = f"{arrived:,} of {len(state.sheep):,} in the goal"
        return Sketch(goal=np.array([0.0, 0.0, radius]), caption=caption)

    def count_groups(self, rng: np.random.Generator) -> int:
        return int(rng.integers(*GROUPS[self.level], endpoint=True))

    def draw_groups(self, rng: np.random.Generator, centres: list[Array]) -> Array:
        """The sheep, dealt in turn into a disc round each centre."""
        radii = rng.uniform(*GROUP_RADII, len(centres))
        sheep = in_disc(rng, self.num_sheep)
        _deal(sheep, np.array(centres, float), radii)
        return sheep

    def draw_dogs(
        self,
        rng: np.random.Generator,
        about: Array | float = 0.0,
        distances: tuple[float, float] = _DOG_DISTANCES,
    ) -> Array:
        """The team, close together at any bearing from a point."""
        place = about + rng.uniform(*distances) * toward(rng.uniform(0, 360))
        dogs: Array = place + _DOGS_APART * in_disc(rng, self.num_dogs)
        return dogs


def toward(degrees: float) -> Array:
    """A unit vector, rounded to hide the last bits of the maths library."""
    angle = math.radians(degrees)
    return np.array([round(math.cos(angle), 9), round(math.sin(angle), 9)])


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return round(low * math.pow(high / low, rng.random()), 9)


def in_disc(rng: np.random.Generator, count: int) -> Array:
    """Uniform points in the unit disc, as (count, 2)."""
    points = rng.standard_normal((count, 2))
    _set_squared_lengths(points, rng.random(count))
    return points


@kernel
def _set_squared_lengths(points: Array, squares: Array) -> None:
    for index, point in enumerate(points):
        factor = math.sqrt(squares[index] / (point[X] * point[X] + point[Y] * point[Y]))
        point[X], point[Y] = point[X] * factor, point[Y] * factor


@kernel
def _deal(points: Array, centres: Array, radii: Array) -> None:
    for index, point in enumerate(points):
        group = index % len(radii)
        for axis in (X, Y):
            point[axis] = centres[group, axis] + radii[group] * point[axis]


def laid_out(points: Array, origin: Array | float, forward: Array) -> Array:
    """Points that are given as (ahead, to the left) of an origin."""
    left = forward[::-1] * (-1, 1)
    placed: Array = origin + points[..., :1] * forward + points[..., 1:] * left
    return placed


def as_walls(ends: Array) -> Array:
    """(walls, 2, 2) ends as rows of obstacles."""
    return np.column_stack([ends.reshape(-1, 4), np.zeros(len(ends))])
