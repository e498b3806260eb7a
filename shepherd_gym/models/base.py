"""What a model gives the simulation."""

import abc
import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.compiler.lanes import LANES
from shepherd_gym.core.batch import OBSTACLE_ROWS, Batch, lane_rows
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.limits import MAX_DOGS, MAX_SHEEP
from shepherd_gym.core.parameters import Parameters, pack
from shepherd_gym.kernels.tree import make_tree
from shepherd_gym.scenarios.potential import herding_potential

Params = TypeVar("Params", bound=Parameters)

Shapes = dict[str, tuple[int, ...]]
"""The fields of an observation, in order."""


class Start(NamedTuple):
    """Where an episode begins: (sheep, 2) and (dogs, 2) positions."""

    sheep: Array
    dogs: Array


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scales:
    """A flock's lengths, by which observations, shaping, pictures and shepherds fit any model."""

    goal_x: float
    goal_y: float
    goal_radius: float
    field: float
    """About the length of the drive from start to goal."""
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

    def packed(self, **derived: float) -> Array:
        return pack(**{name: float(value) for name, value in vars(self).items()}, **derived)


class Model(abc.ABC, Generic[Params]):
    """Anything that dogs can herd. Subclass `Flock` for single sheep, `Herd` for a continuum.

    A model holds constants only; all that changes is in the `Batch`. A preset is a subclass
    with other defaults.
    """

    default_params: Params
    default_num_sheep: ClassVar[int]
    default_action_repeat: ClassVar[int]
    default_max_ticks: ClassVar[int]

    shepherds: ClassVar[tuple[str, ...]] = ()
    """The names of the paper's shepherds, its best first."""
    sheep_rows: ClassVar[tuple[str, ...]] = ()
    """Names of a flock's further rows, from `FIRST_MODEL_ROW`."""
    dog_columns: ClassVar[tuple[str, ...]] = ()
    """Names of a dog's further columns, from `FIRST_MODEL_COLUMN`."""
    herd_fields: ClassVar[tuple[str, ...]] = ()
    """Names of the columns of `Batch.herd`."""
    failures: ClassVar[tuple[str, ...]] = ()
    """Why an episode can end badly, one reason for each status from `FAILED`."""
    has_objective: ClassVar[bool] = False
    """Whether ticks add the paper's own cost to `step_objective`."""
    length_unit: ClassVar[str] = "m"

    def __init__(self, params: Params, num_sheep: int, num_dogs: int) -> None:
        self.params = params
        self.num_sheep = num_sheep
        self.num_dogs = num_dogs

    @property
    def tick_seconds(self) -> float:
        return 1.0

    @abc.abstractmethod
    def draw_start(self, rng: np.random.Generator) -> Start:
        """Random start positions. Draw the sheep first, so that the team's size leaves them."""

    def check_start(self, start: Start) -> None:
        """Raise `ValueError` if a user's start positions are impossible in this model."""

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        """Set whatever else an episode starts with, once its animals stand in place.

        Until then all else is zero, but that dogs face the goal.
        """

    @abc.abstractmethod
    def advance(self, batch: Batch, ticks: int) -> None:
        """Run each episode under `batch.commands` while `tick_due(episode, ticks)`."""

    def make_workspace(self) -> Any:
        """Scratch for `advance`: by default two rows for the steps, a pair table and a tree."""
        table = lane_rows(self.num_sheep * LANES, dtype=np.uint32)
        return lane_rows(2, self.num_sheep), table, make_tree(self.num_sheep)


class Flock(Model[Params]):
    """Single sheep, to be brought to a goal."""

    reward_weights: ClassVar[Mapping[str, float]]
    """The weights of the "shaped" reward."""
    _potential_weights: ClassVar[tuple[float, float]] = (1.0, 0.5)
    """Of gathering the flock and of getting behind it, where driving it weighs 1."""
    least_sheep: ClassVar[int] = 1
    sensed_dog_columns: ClassVar[tuple[str, ...]] = ()
    """Those of `dog_columns` that a dog observes of itself. They should be of unit scale."""

    def __init__(self, params: Params, num_sheep: int, num_dogs: int) -> None:
        num_sheep = check_int("num_sheep", num_sheep, self.least_sheep, MAX_SHEEP)
        super().__init__(params, num_sheep, check_int("num_dogs", num_dogs, 1, MAX_DOGS))

    @property
    @abc.abstractmethod
    def scales(self) -> Scales: ...

    @functools.cached_property
    def packed_scales(self) -> Array:
        return self.scales.packed()

    @property
    def sheep_leave(self) -> bool:
        """Whether sheep leave the field when they reach the goal."""
        return False

    @property
    def own_obstacles(self) -> Array:
        """The obstacles that belong to the model, as (obstacles, `OBSTACLE_ROWS`)."""
        return np.zeros((0, OBSTACLE_ROWS))

    @property
    def buildings(self) -> list[Array]:
        """Polygons, each (points, 2), that are drawn and have no other effect."""
        return []

    def _count_neighbours(self, neighbours: int | None) -> int:
        """How many sheep a `neighbours` parameter stands for; None is all the others."""
        others = self.num_sheep - 1
        if neighbours is not None and neighbours > others:
            raise ValueError(
                f"neighbours must be less than num_sheep: from 0 to {others}, not {neighbours}."
            )
        return others if neighbours is None else neighbours

    def _gathered_radius(self, spacing: float) -> float:
        """Strömbom's f(N), rounded to hide the last bits of the maths library."""
        return round(spacing * math.pow(self.num_sheep, 2 / 3), 9)

    def measure_potential(self, batch: Batch) -> None:
        """Set each episode's `potential`, whose change is the shaping reward."""
        animals = batch.episodes, batch.sheep, batch.dogs
        herding_potential(*animals, self.packed_scales, self.num_sheep, *self._potential_weights)


class Herd(Model[Params]):
    """A herd as a whole: one dog, no single sheep, no goal, and the paper's cost as reward."""

    default_num_sheep = 0
    has_objective = True
    summary_fields: ClassVar[Shapes]
    """The layout of its one observation."""

    def __init__(self, params: Params, num_sheep: int, num_dogs: int) -> None:
        super().__init__(params, 0, 1)
        if num_sheep != 0:
            raise self.refusal(f"num_sheep={num_sheep!r}")
        if num_dogs != 1:
            raise self.refusal(f"num_dogs={num_dogs!r}")

    def refusal(self, choice: str) -> ValueError:
        """The error for a choice that only makes sense with single sheep."""
        return ValueError(
            f"{type(self).__name__} cannot take {choice}: it has no single sheep, goal or success "
            "rule. It has one dog, the summary observation, a fixed length and its cost as reward."
        )

    @abc.abstractmethod
    def summarise(self, batch: Batch, out: Array) -> None:
        """Write `summary_fields` to `out`, (envs, 1, size) float32, at about unit scale."""

    @abc.abstractmethod
    def outline(self, herd: Mapping[str, float]) -> Array:
        """The herd's edge as a closed polygon, (points, 2), given its `herd_fields`."""
