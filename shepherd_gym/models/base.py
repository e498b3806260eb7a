"""What a model gives the simulation: how its sheep and a dog's body move in a tick."""

import abc
import copy
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.compiler.lanes import LANES
from shepherd_gym.core.batch import (
    FIRST_MODEL_ROW,
    HEADING_X,
    HEADING_Y,
    OBSTACLE_ROWS,
    Batch,
    X,
    Y,
    lane_rows,
)
from shepherd_gym.core.checks import check_float, check_int, check_name
from shepherd_gym.core.hook_checks import checked_array
from shepherd_gym.core.limits import MAX_DOGS, MAX_SHEEP, MAX_TICKS
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.core.scales import Goal, Lengths, Scales, Shapes, Start
from shepherd_gym.kernels.tree import make_tree
from shepherd_gym.scenarios.papers.base import PaperScenario

Params = TypeVar("Params", bound=Parameters)

VELOCITY_NAMES = ("velocity_x", "velocity_y")
"""Sheep rows or dog columns of these names hold a velocity, in lengths a second."""

# Each of these that a subclass defines takes the place of its `paper_scenario`'s.
_SCENARIO_MEMBERS = (
    "draw_start",
    "check_start",
    "own_obstacles",
    "buildings",
    "sheep_leave",
    "measure_potential",
)
_DIVISORS = ("field", "reach", "dog_step")
_LISTS_OF_NAMES = (
    "shepherds",
    "behaviour",
    "fitted",
    "sheep_rows",
    "dog_columns",
    "herd_fields",
    "sensed_dog_columns",
    "failures",
)


def velocity_places(names: Sequence[str], first: int) -> list[tuple[int, int]]:
    """Each axis with its row or column, if `names`, which count from `first`, hold a velocity."""
    held = ((axis, name) for axis, name in enumerate(VELOCITY_NAMES) if name in names)
    return [(axis, first + names.index(name)) for axis, name in held]


class Model(abc.ABC, Generic[Params]):
    """Anything that dogs can herd. Subclass `Flock` for single sheep, `Herd` for a continuum.

    A model holds constants only; all that changes is in the `Batch`. A preset is a subclass
    with other defaults.
    """

    default_params: Params
    """Its default `Parameters`. An instance has its own `params`, `num_sheep` and `num_dogs`."""
    default_num_sheep: ClassVar[int]
    """With `default_action_repeat` and `default_max_ticks`, the defaults of its own id."""
    default_action_repeat: ClassVar[int]
    default_max_ticks: ClassVar[int]
    default_keywords: ClassVar[Mapping[str, Any]] = {}
    """Other keywords of `gym.make` that have another default under its own id."""

    paper_scenario: ClassVar[type[PaperScenario[Any]]] = PaperScenario
    """The task that it has under its own id."""
    shepherds: ClassVar[tuple[str, ...]] = ()
    """The names of the paper's shepherds, its best first."""
    honours_draws: ClassVar[bool] = False
    """Whether `advance` reads each episode's own `batch.constants`, and its sheep's `responses`.
    If not, the engine runs varied episodes one by one, and applies responses itself."""
    behaviour: ClassVar[tuple[str, ...]] = ()
    """The parameters that a factor for `vary` acts on. By default, all real numbers that change
    neither the goal nor the dog's step."""
    sheep_rows: ClassVar[tuple[str, ...]] = ()
    """Names of a flock's further rows, from `FIRST_MODEL_ROW`."""
    hidden_rows: ClassVar[tuple[str, ...]] = ()
    """Rows after those, which snapshots leave out."""
    dog_columns: ClassVar[tuple[str, ...]] = ()
    """Names of a dog's further columns, from `FIRST_MODEL_COLUMN`."""
    sensed_dog_columns: ClassVar[tuple[str, ...]] = ()
    """Those of `dog_columns` that a dog observes of itself. They should be of unit scale."""
    herd_fields: ClassVar[tuple[str, ...]] = ()
    """Names of the variables of the flock as a whole."""
    summary_fields: ClassVar[Shapes] = {}
    """The layout of what `summarise` writes, for a model that is observed in its own way."""
    failures: ClassVar[tuple[str, ...]] = ()
    """Why an episode can end badly, one reason for each status from `FAILED`."""
    length_unit: ClassVar[str] = "m"
    """The name of its unit of length."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "advance" in vars(cls) and "honours_draws" not in vars(cls):
            cls.honours_draws = False  # its parent's word was for another tick

    def __init__(self, params: Params, num_sheep: int, num_dogs: int) -> None:
        self.params = params
        self.num_sheep = num_sheep
        self.num_dogs = num_dogs

    @property
    def num_sheep_rows(self) -> int:
        """How many a flock has before any of a scenario's."""
        return FIRST_MODEL_ROW + len(self.sheep_rows) + len(self.hidden_rows)

    @property
    def tick_seconds(self) -> float:
        """The duration of a tick."""
        return 1.0

    @property
    def dog_turn_in_tick(self) -> float:
        """The most degrees that its tick turns a dog. `max_turn_rate` keeps within that."""
        return 180.0

    @functools.cached_property
    def lengths(self) -> Lengths:
        raise TypeError(f"{type(self).__name__} must define scales.")

    @property
    def scales(self) -> Scales:
        """Its lengths, and the goal of its own scenario."""
        return Scales.of(self.lengths, self._paper.goal)

    def derive_constants(self) -> dict[str, float]:
        """What its tick reads besides the parameters."""
        return {}

    @functools.cached_property
    def tick_constants(self) -> Array:
        """An episode's entry in `Batch.constants`."""
        return self.params.packed(**self.derive_constants(), **self._paper.verdict_constants())

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        """Set whatever else an episode starts with, once its animals stand in place.

        Until then all else is zero, but that dogs face the goal.
        """

    @abc.abstractmethod
    def advance(self, batch: Batch, ticks: int) -> None:
        """Run each episode under `batch.commands` while `tick_due(episode, ticks)`."""

    def make_workspace(self) -> Any:
        """Scratch memory for `advance`. By default its first item is two rows for the steps."""
        table = lane_rows(self.num_sheep * LANES, dtype=np.uint32)
        return lane_rows(2, self.num_sheep), table, make_tree(self.num_sheep)

    def check_scales(self) -> None:
        """Refuse lengths by which no env could be laid out."""

    def require_sheep(self, choice: str) -> None:
        """Refuse a choice that only makes sense with single sheep, if there are none."""

    def summarise(self, batch: Batch, out: Array) -> None:
        """Write `summary_fields` to `out`, (envs, 1, size) float32, at about unit scale."""

    def outline(self, herd: Mapping[str, float]) -> Array:
        """A herd's edge as a closed polygon, (points, 2), given its `herd_fields`."""
        return np.zeros((0, 2))

    @functools.cached_property
    def _paper(self) -> PaperScenario[Any]:
        return self.paper_scenario(self)

    def own_scenario(self) -> PaperScenario[Any]:
        """The task that it has under its own id."""
        return self._paper


class Flock(Model[Params]):
    """The base class of a compiled model of single sheep.

    A flock with an id of its own states that id's task too, such as its start and its obstacles.
    """

    reward_weights: ClassVar[Mapping[str, float]]
    """The weights of the "shaped" reward under its own id."""
    least_sheep: ClassVar[int] = 1
    sheep_range: ClassVar[tuple[int, int]] = (10, 30)
    """The fewest and the most sheep that a scenario's id draws."""
    shuns_obstacles: ClassVar[bool] = False
    """Whether its own tick keeps sheep off obstacles, so that a scenario need not."""
    max_steps: ClassVar[int] = 2000
    """The time limit on Gather. The other tasks allow a multiple of it."""
    fitted: ClassVar[tuple[str, ...]] = ()
    """The parameters that `shepherd fit` searches. By default, all real numbers that change a
    replay, but for the dog's step and the tick."""
    metres_per_unit: ClassVar[float | None] = None
    """The metres in its unit of length, if its lengths were measured on real animals."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        name = cls.__name__
        if np.shape(cls.sheep_range) != (2,):
            raise ValueError(f"{name}.sheep_range must be a pair, (fewest, most).")
        fewest = check_int(f"The first of {name}.sheep_range", cls.sheep_range[0], 1, MAX_SHEEP)
        most = check_int(f"The last of {name}.sheep_range", cls.sheep_range[1], fewest, MAX_SHEEP)
        cls.sheep_range = fewest, most
        cls.max_steps = check_int(f"{name}.max_steps", cls.max_steps, 1, MAX_TICKS)
        if not isinstance(params := getattr(cls, "default_params", Parameters()), Parameters):
            raise ValueError(f"{name}.default_params must be Parameters, not {params!r:.60}.")
        for member in _LISTS_OF_NAMES:
            names = getattr(cls, member)
            if not (isinstance(names, tuple | list) and all(isinstance(n, str) for n in names)):
                raise ValueError(f"{name}.{member} must be a tuple of names, not {names!r:.60}.")
        for column in cls.sensed_dog_columns:
            check_name(f"column in {name}.sensed_dog_columns", column, cls.dog_columns)

    def __init__(self, params: Params, num_sheep: int, num_dogs: int) -> None:
        num_sheep = check_int("num_sheep", num_sheep, self.least_sheep, MAX_SHEEP)
        super().__init__(params, num_sheep, check_int("num_dogs", num_dogs, 1, MAX_DOGS))

    def check_scales(self) -> None:
        name = f"{type(self).__name__}.scales"
        if not isinstance(scales := self.scales, Scales):
            raise ValueError(f"{name} must be Scales, not {scales!r:.60}.")
        for field, value in vars(scales).items():
            least = -1e12 if field in ("goal_x", "goal_y") else 0.0
            check_float(f"{name}.{field}", value, 1e-30 if field in _DIVISORS else least, 1e12)
        check_float(f"{type(self).__name__}.tick_seconds", self.tick_seconds, 1e-9, 1e9)

    @classmethod
    def keeps_time(cls) -> bool:
        """Whether it states `tick_seconds`, and has lengths in metres to go with them."""
        has_metres = cls.length_unit == "m" or cls.metres_per_unit is not None
        return has_metres and cls.tick_seconds is not Model.tick_seconds

    @property
    def reach_metres(self) -> float | None:
        """Its reach on real ground, or None if it has no `metres_per_unit`."""
        return None if self.metres_per_unit is None else self.metres_per_unit * self.scales.reach

    def set_velocities(self, flocks: Array, velocities: Array) -> None:
        """Start (envs, rows, sheep) flocks with (envs, sheep, 2) velocities, for a replay."""
        speeds = np.hypot(velocities[..., X], velocities[..., Y])
        for axis, row in ((X, HEADING_X), (Y, HEADING_Y)):  # a sheep at rest faces as it did
            np.divide(velocities[..., axis], speeds, out=flocks[:, row], where=speeds > 0)
        for axis, row in velocity_places(self.sheep_rows, FIRST_MODEL_ROW):
            flocks[:, row] = velocities[..., axis]

    def loosened(self, key: int, num_sheep: int) -> dict[str, Any]:
        """Further parameters that a scenario's id draws for an episode, if it varies the flock."""
        return {}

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

    @property
    def takes_any_scenario(self) -> bool:
        """Whether its tick leaves the sheep on the field when the task is not its own."""
        return self.honours_draws or not self.sheep_leave

    def own_scenario(self) -> PaperScenario[Any]:
        kind = type(self)
        stated = [
            name for name in _SCENARIO_MEMBERS if getattr(kind, name) is not getattr(Flock, name)
        ]
        scenario = copy.copy(self._paper) if stated else self._paper
        for name in stated:
            setattr(scenario, name, getattr(self, name))
        if "own_obstacles" in stated:
            rows = self.own_obstacles if len(self.own_obstacles) else self._paper.own_obstacles
            shape = (None, OBSTACLE_ROWS)
            scenario.own_obstacles = checked_array(self, "own_obstacles", rows, "rows", shape)
        return scenario

    def draw_start(self, rng: np.random.Generator) -> Start:
        """Random start positions. Draw the sheep first, so that `num_dogs` does not move them."""
        return self._paper.draw_start(rng)

    def check_start(self, start: Start) -> None:
        """Raise `ValueError` if a user's start positions are impossible."""
        self._paper.check_start(start)

    @property
    def own_obstacles(self) -> Array:
        """The obstacles that belong to the task, as `parse_obstacles` gives them."""
        return self._paper.own_obstacles

    @property
    def buildings(self) -> list[Array]:
        """Polygons, each (points, 2), that are drawn and have no other effect."""
        return self._paper.buildings

    @property
    def sheep_leave(self) -> bool:
        """Whether sheep leave the field when they reach the goal."""
        return self._paper.sheep_leave

    def measure_potential(self, batch: Batch) -> None:
        """Set each episode's `potential`, whose change is the shaping reward."""
        self._paper.measure_potential(batch)


class TasklessFlock(Flock[Params]):
    """A flock without an id of its own, which runs in the scenarios only."""

    default_action_repeat = default_max_ticks = 1  # of the id that it has not

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.default_num_sheep = cls.sheep_range[1]

    @property
    def scales(self) -> Scales:
        return Scales.of(self.lengths, Goal(goal_x=0.0, goal_y=0.0, goal_radius=1.0, field=1.0))

    def own_scenario(self) -> PaperScenario[Any]:
        raise ValueError(
            f"{type(self).__name__} has no task of its own. Name it with register_flock, and set "
            'it one, as in gym.make("Shepherd-Gather-v0", flock=name).'
        )


class Herd(Model[Params]):
    """A herd as a whole: one dog, and no single sheep."""

    default_num_sheep = 0

    def __init__(self, params: Params, num_sheep: int, num_dogs: int) -> None:
        super().__init__(params, 0, 1)
        if num_sheep != 0:
            self.require_sheep(f"num_sheep={num_sheep!r}")
        if num_dogs != 1:
            self.require_sheep(f"num_dogs={num_dogs!r}")

    def require_sheep(self, choice: str) -> None:
        raise ValueError(
            f"{type(self).__name__} cannot take {choice}: it has no single sheep, goal or success "
            "rule. It has one dog, the summary observation, a fixed length and its cost as reward."
        )
