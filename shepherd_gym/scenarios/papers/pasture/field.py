"""A fenced field as plain data, checked when it is made."""

import dataclasses
import functools
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import as_numbers, check_name
from shepherd_gym.core.limits import MAX_OBSTACLES
from shepherd_gym.scenarios.papers.pasture.polygon import Polygon

Point = tuple[float, float]
Disc = tuple[float, float, float]
"""x, y and radius."""
Box = tuple[float, float, float, float]
"""Least x, least y, greatest x, greatest y."""

MAX_EXTENT = 10_000.0
"""The bound on coordinates. Within it float32 resolves a millimetre."""
START_CLEARANCE = 1.0

_GOAL_DEPTH = 4.0
_ROUND = 256
_TRIAL_ANIMALS, _TRIAL_TRIES, _START_TRIES = 20, 1_000, 20_000
_SHAPES = {
    "fence": ((None, 2), "a list of points [x, y]"),
    "gate": ((2, 2), "its two posts, [[x, y], [x, y]]"),
    "goal": ((2,), "a point [x, y]"),
    "barn": ((None, 2), "a list of points [x, y]"),
    "trees": ((None, 3), "a list of discs [x, y, radius]"),
    "sheep_discs": ((None, 3), "a list of discs [x, y, radius]"),
    "sheep_box": ((4,), "[least x, least y, greatest x, greatest y]"),
    "dog_box": ((4,), "[least x, least y, greatest x, greatest y]"),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Field:
    """A fence with one gate, what stands in and beside it, and where animals start.

    Lists and arrays are taken too, and kept as tuples.
    """

    fence: tuple[Point, ...]
    """Its corners, from one gate post round to the other, in either sense."""
    gate: tuple[Point, Point]
    """The two posts. A sheep that passes between them is penned; a dog cannot."""
    goal: Point | None = None
    """What shepherds drive toward, outside the fence; None for 4 behind the gate's middle."""
    barn: tuple[Point, ...] = ()
    """A polygon that is only drawn."""
    trees: tuple[Disc, ...] = ()
    sheep_discs: tuple[Disc, ...] = ()
    """Sheep start within one of these, if there are any."""
    sheep_box: Box | None = None
    dog_box: Box | None = None
    """Sheep and dogs start within their box; None for anywhere in the field."""

    def __post_init__(self) -> None:
        for part in dataclasses.fields(self):
            if (value := getattr(self, part.name)) is not part.default:
                object.__setattr__(self, part.name, _as_tuples(part.name, value))
        self._check_fence()
        self._check_contents()
        rng = np.random.default_rng(0)
        self.draw_sheep(rng, _TRIAL_ANIMALS, _TRIAL_TRIES)
        self.draw_dogs(rng, _TRIAL_ANIMALS, _TRIAL_TRIES)

    @classmethod
    def from_dict(cls, parts: Mapping[str, Any]) -> Self:
        """The reverse of `dataclasses.asdict`."""
        if not isinstance(parts, Mapping):
            raise ValueError(f"field must be a Field or a dict, not {reprlib.repr(parts)}.")
        for name in parts:
            check_name("part of a field", name, _SHAPES)
        for name in ("fence", "gate"):
            if name not in parts:
                raise ValueError(f"A field needs a {name}: {_SHAPES[name][1]}.")
        return cls(**parts)

    @functools.cached_property
    def outline(self) -> Polygon:
        """The fence and the gate together. Its last edge is the gate."""
        return Polygon(np.array(self.fence))

    @functools.cached_property
    def gate_outward(self) -> Array:
        """The unit vector that leads out through the gate."""
        return self.outline.outward(-1)

    @functools.cached_property
    def goal_point(self) -> Array:
        behind_gate = np.mean(self.gate, axis=0) + _GOAL_DEPTH * self.gate_outward
        return np.array(behind_gate if self.goal is None else self.goal)

    @functools.cached_property
    def obstacles(self) -> Array:
        """The fence's edges, then the trees, as (obstacles, `OBSTACLE_ROWS`)."""
        corners = self.outline.corners
        walls = np.column_stack([corners[:-1], corners[1:], np.zeros(len(corners) - 1)])
        return np.vstack([walls, *[(x, y, x, y, radius) for x, y, radius in self.trees]])

    def draw_sheep(self, rng: np.random.Generator, count: int, tries: int = _START_TRIES) -> Array:
        """Uniform start positions, given up on after `tries` for each."""
        return self._draw("sheep", self.sheep_box, self.sheep_discs, rng, count, tries)

    def draw_dogs(self, rng: np.random.Generator, count: int, tries: int = _START_TRIES) -> Array:
        return self._draw("dogs", self.dog_box, (), rng, count, tries)

    def draw_anywhere(self, rng: np.random.Generator, count: int) -> Array:
        return self._draw("animals", None, (), rng, count, _START_TRIES)

    def has_room(self, points: Array) -> Array:
        """Which points are inside the fence, and clear of it and of the trees."""
        clear: Array = _beyond_rims(points, self.trees) >= START_CLEARANCE
        clear[clear] = self.outline.contains(points[clear])
        clear[clear] = self.outline.distances(points[clear]).min(axis=1) >= START_CLEARANCE
        return clear

    def _draw(
        self,
        animals: str,
        box: Box | None,
        discs: tuple[Disc, ...],
        rng: np.random.Generator,
        count: int,
        tries: int,
    ) -> Array:
        low, high = self._bounds(box, discs)
        found, missing = [], count
        # Whole rounds use the generator alike for any team, which keeps the rest of the start.
        for _ in range(0, count * tries if (low <= high).all() else 0, _ROUND):
            points = low + (high - low) * rng.random((_ROUND, 2))
            if discs:
                points = points[_beyond_rims(points, discs) <= 0]
            found.append(points[self.has_room(points)])
            if (missing := missing - len(found[-1])) <= 0:
                return np.concatenate(found)[:count]
        raise ValueError(
            f"The field leaves no room for the {animals} to start: next to none of their start "
            f"area is inside the fence and {START_CLEARANCE:g} clear of it and of the trees."
        )

    def _bounds(self, box: Box | None, discs: tuple[Disc, ...]) -> tuple[Array, Array]:
        """The corners of the least box that can hold a start."""
        low, high = self.outline.corners.min(axis=0), self.outline.corners.max(axis=0)
        if box:
            low, high = np.maximum(low, box[:2]), np.minimum(high, box[2:])
        if discs:
            centres, radii = np.hsplit(np.array(discs), [2])
            low = np.maximum(low, (centres - radii).min(axis=0))
            high = np.minimum(high, (centres + radii).max(axis=0))
        return low, high

    def _check_fence(self) -> None:
        if len(self.fence) < 3:
            raise ValueError(
                f"The field is not closed: a fence needs 3 corners or more, not {len(self.fence)}."
            )
        if (count := len(self.fence) - 1 + len(self.trees)) > MAX_OBSTACLES:
            raise ValueError(
                f"A field may have {MAX_OBSTACLES:,} fence edges and trees in all, not {count:,}."
            )
        first, last = self.fence[0], self.fence[-1]
        if first == last:
            raise ValueError(
                f"The fence leaves no gate: it starts and ends at {first}. It must run from one "
                "gate post round to the other."
            )
        if {first, last} != set(self.gate):
            raise ValueError(
                f"The field is not closed: the fence runs from {first} to {last}, but must run "
                f"between the gate posts {self.gate[0]} and {self.gate[1]}."
            )
        if (edges := self.outline.first_crossing()) is not None:
            one, other = (
                f"from {self.fence[edge]} to {self.fence[(edge + 1) % len(self.fence)]}"
                for edge in edges
            )
            raise ValueError(
                f"The fence crosses or touches itself: the stretch {one} meets the one {other}."
            )

    def _check_contents(self) -> None:
        for name in ("trees", "sheep_discs"):
            for disc in getattr(self, name):
                if disc[-1] <= 0:
                    raise ValueError(f"The field's {name} need a radius above 0, unlike {disc}.")
        for name in ("sheep_box", "dog_box"):
            if (box := getattr(self, name)) and not np.less_equal(box[:2], box[2:]).all():
                raise ValueError(f"The field's {name} must be {_SHAPES[name][1]}, not {box}.")
        if 0 < len(self.barn) < 3:
            raise ValueError(f"A barn needs 3 corners or more, not {len(self.barn)}.")
        for tree in self.trees:
            if not self.outline.contains(np.array([tree[:2]])).all():
                raise ValueError(f"The tree {tree} must stand inside the fence.")
            if (_beyond_rims(np.array(self.gate), (tree,)) < 0).all():
                raise ValueError(f"The tree {tree} shuts the gate.")
        if self.outline.contains(self.goal_point[np.newaxis]).all():
            raise ValueError(
                f"The goal {tuple(self.goal_point.tolist())} must lie outside the fence, behind "
                "the gate."
            )


def _as_tuples(name: str, value: Any) -> tuple[Any, ...]:
    shape, form = _SHAPES[name]
    listed = isinstance(value, Sequence) or np.ndim(value) > 0
    most = MAX_OBSTACLES + (name == "fence")  # it has one corner more than edges
    if listed and len(value) > most:
        raise ValueError(f"The field's {name} may have {most:,} entries, not {len(value):,}.")
    numbers = as_numbers(value, f"The field's {name}")
    if shape[0] is None and numbers.shape == (0,):
        return ()
    if numbers.shape != tuple(size or len(np.atleast_1d(numbers)) for size in shape):
        raise ValueError(f"The field's {name} must be {form}, not {reprlib.repr(value)}.")
    if not (np.abs(numbers) <= MAX_EXTENT).all():
        raise ValueError(f"The field's {name} must be finite and within ±{MAX_EXTENT:,g}.")
    return tuple(map(tuple, numbers.tolist()) if numbers.ndim == 2 else numbers.tolist())


def _beyond_rims(points: Array, discs: tuple[Disc, ...]) -> Array:
    """How far each point lies outside the nearest disc; negative within one."""
    x, y, radius = np.reshape(discs, (-1, 3)).T
    dx, dy = points[:, :1] - x, points[:, 1:] - y
    gaps: Array = (np.sqrt(dx * dx + dy * dy) - radius).min(axis=1, initial=np.inf)
    return gaps
