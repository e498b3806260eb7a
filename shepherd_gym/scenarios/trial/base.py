"""What the built-in scenarios share: their levels, and how flocks and dogs are set down."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self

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
    """Each method takes and gives lengths in reaches, times any `scale`, and angles in degrees."""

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

    def twin(self) -> Self:
        twin = object.__new__(type(self))  # in a fifth of the time of `copy`
        twin.__dict__ = self.__dict__.copy()
        return twin

    def step_limit(self) -> int:
        return math.ceil(self.time_allowed * super().step_limit())

    def sketch(self, state: State) -> Sketch:
        radius = self.scales.goal_radius
        arrived = np.count_nonzero(np.hypot(*state.sheep.T) <= radius)
        caption = f"{arrived:,} of {len(state.sheep):,} in the goal"
        return Sketch(goal=np.array([0.0, 0.0, radius]), caption=caption)

    def count_groups(self, rng: np.random.Generator) -> int:
        fewest, most = GROUPS[self.level]
        return int(rng.integers(fewest, most + 1))

    def draw_groups(
        self, rng: np.random.Generator, centres: Iterable[Any], scale: float = 1.0
    ) -> Array:
        """The sheep, dealt in turn into a disc round each centre."""
        discs = [(x, y, between(rng, *GROUP_RADII)) for x, y in centres]
        return in_discs(rng, self.num_sheep, discs, scale)

    def draw_dogs(
        self,
        rng: np.random.Generator,
        about: Array | float = 0.0,
        distances: tuple[float, float] = _DOG_DISTANCES,
        scale: float = 1.0,
    ) -> Array:
        """The team, close together at any bearing from a point."""
        x, y = about.tolist() if isinstance(about, np.ndarray) else (about, about)
        dx, dy = polar(between(rng, *distances), between(rng, 0, 360))
        x, y = x + dx, y + dy
        if self.num_dogs > 1:
            return in_discs(rng, self.num_dogs, [(x, y, _DOGS_APART)], scale)
        dx, dy = rng.standard_normal(), rng.standard_normal()  # the same, in half the time
        factor = math.sqrt(rng.random() / (dx * dx + dy * dy))
        x, y = x + _DOGS_APART * (dx * factor), y + _DOGS_APART * (dy * factor)
        return np.array([(scale * x, scale * y)])


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """`rng.uniform`, in a third of its time."""
    return low + (high - low) * rng.random()


def polar(distance: float, degrees: float) -> tuple[float, float]:
    """A vector, whose direction is rounded to hide the last bits of the maths library."""
    angle = math.radians(degrees)
    return distance * _rounded(math.cos(angle)), distance * _rounded(math.sin(angle))


def _rounded(value: float) -> float:
    """`round(value, 9)` for one under a thousand. That takes far longer, but settles ties."""
    digits = (value * 1e9 + 0.5) // 1.0
    return digits / 1e9 if digits and abs(value * 1e9 - digits) < 0.499 else round(value, 9)


def toward(degrees: float) -> Array:
    """A unit vector."""
    return np.array(polar(1.0, degrees))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return _rounded(low * math.pow(high / low, rng.random()))


def in_disc(rng: np.random.Generator, count: int) -> Array:
    """Uniform points in the unit disc, as (count, 2)."""
    return in_discs(rng, count, [(0.0, 0.0, 1.0)])


def in_discs(
    rng: np.random.Generator, count: int, discs: Sequence[Sequence[float]], scale: float = 1.0
) -> Array:
    """Uniform points, as (count, 2), dealt in turn into discs of (x, y, radius), and scaled."""
    points = rng.standard_normal((count, 2))
    _deal(points, rng.random(count), np.array(discs, float), scale)
    return points


@kernel
def _deal(points: Array, squares: Array, discs: Array, scale: float) -> None:
    for index in range(len(points)):
        x, y, disc = points[index, X], points[index, Y], discs[index % len(discs)]
        factor = math.sqrt(squares[index] / (x * x + y * y))
        points[index, X] = scale * (disc[X] + disc[-1] * (x * factor))
        points[index, Y] = scale * (disc[Y] + disc[-1] * (y * factor))


def laid_out(points: Array, origin: Array | float, forward: Array) -> Array:
    """Points that are given as (ahead, to the left) of an origin."""
    left = forward[::-1] * (-1, 1)
    placed: Array = origin + points[..., :1] * forward + points[..., 1:] * left
    return placed


def as_walls(ends: Array) -> Array:
    """(walls, 2, 2) ends as rows of obstacles."""
    return np.column_stack([ends.reshape(-1, 4), np.zeros(len(ends))])
