"""The base of the scenarios that fit any flock, though flocks differ a hundredfold in scale."""

import copy
import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import Batch, Y
from shepherd_gym.core.checks import check_name
from shepherd_gym.core.parameters import pack
from shepherd_gym.core.scales import Goal, Scales
from shepherd_gym.scenarios import navigation
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.state import slots_by_identity

# All in reaches.
_RUN_IN_A_STEP = 0.15
_GOAL_RADIUS = 0.5
_DRIVE = 3.0
WALL_MARGIN = 0.2

_PACKING = 0.8  # the radius of a flock at rest, in spacings × √sheep


def ticks_in_a_step(scales: Scales) -> int:
    """The ticks in which a dog runs about 0.15 of a reach."""
    return max(round(round(_RUN_IN_A_STEP * scales.reach / scales.dog_step, 9)), 1)


class ScaledScenario(BatchScenario):
    """A scenario whose lengths are in the flock's reach, and whose time and cost are in steps.

    With `any_size`, the flock is the largest of `sizes_for`, and each episode draws its own size.
    """

    keywords_taken = ("flock", "level", "max_steps", "hold")
    has_progress = fits_any_flock = loosens_flock = True
    time_unit, own_agent = "steps", "scripted"
    default_frame: ClassVar[str] = "goal"
    takes_layouts = False
    scenario_rows = navigation.NAVIGATION_ROWS
    mixed: ClassVar[tuple[str, ...]] = ("strombom", "jadhav", "social-force", "vicsek")
    """The flocks behind `flock="mixed"`."""
    levels: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Each level's `presets`."""
    has_farm: ClassVar[bool] = False
    """Whether it takes the keywords of a map."""
    wall_margin = WALL_MARGIN
    """How far sheep keep off walls if it is `routed`, in reaches."""
    most_sheep: ClassVar[int] = 60
    """An observation that lists every sheep has so many rows, whichever flock is drawn."""
    reward_weights: Mapping[str, float] = {
        "success": 2.0,
        "time": 0.004,
        "control": 0.002,
        "shaping": 1.0,
    }

    def __init__(self, flock: Any, level: str = "", any_size: bool = False) -> None:
        super().__init__(flock)
        self.level, self.presets = level, self.levels.get(level, {})
        self._level_number = [*self.levels, ""].index(level)
        self.sheep_range = self.sizes_for(type(flock), level) if any_size else None
        self.num_sheep: int = flock.num_sheep
        self.num_dogs: int = flock.num_dogs
        self.reach: float = flock.scales.reach
        """How far away the flock's sheep react to a dog."""
        self.ticks_in_step = self.ticks_in_unit = ticks_in_a_step(flock.scales)
        self.cost_of_a_tick = 1 / self.ticks_in_step
        self.max_ticks = self.step_limit() * self.ticks_in_step
        needed = _PACKING * flock.scales.spacing * math.sqrt(flock.num_sheep) / self.reach
        self.roominess = max(needed / _GOAL_RADIUS, 1.0)
        """The factor by which the goal grows, for a flock that would not fit into it."""
        self.first_row: int = flock.num_sheep_rows
        self.rules = pack(
            row=self.first_row,
            reach=float(self.reach),
            goal_radius=float(self.scales.goal_radius),
            run=float(self.ticks_in_step * flock.scales.dog_step),
        )
        """What its kernels read. `run` is how far a dog gets in a step."""

    @classmethod
    def level_named(cls, level: str | None) -> str:
        if level is None:
            return "medium" if cls.levels else ""
        return check_name("level", level, cls.levels)

    @classmethod
    def sizes_for(cls, kind: Any, level: str) -> tuple[int, int]:
        """The fewest and the most sheep, for a class of flock."""
        fewest, most = kind.sheep_range
        return fewest, most

    def step_limit(self) -> int:
        steps: int = self.flock.max_steps
        return steps

    @functools.cached_property
    def scales(self) -> Scales:
        radius, drive = _GOAL_RADIUS * self.roominess * self.reach, _DRIVE * self.reach
        goal = Goal(goal_x=0.0, goal_y=0.0, goal_radius=radius, field=drive)
        return Scales.of(self.flock.scales, goal)

    @property
    def listed_sheep(self) -> int:
        return max(self.most_sheep, self.num_sheep) if self.sheep_range else self.num_sheep

    def twin(self) -> Self:
        """A shallow copy, for one episode."""
        return copy.copy(self)

    def with_flock(self, flock: Any) -> Self:
        """The scales and the clock stay, so that they give no draw away."""
        own = self.twin()
        own.flock, own.num_sheep, own.scales = flock, flock.num_sheep, self.scales
        return own

    def check(self) -> None:
        if not self.flock.takes_any_scenario:
            raise ValueError(
                f"{type(self.flock).__name__} cannot be set another scenario: its own tick takes "
                "sheep off the field at its own goal."
            )

    def update_navigation(self, batch: Batch, ticks: int) -> None:
        """Where `update_due`, write the navigation field and whether the task is `done`."""
        navigation.lead_to_aim(batch.episodes, batch.sheep, self.rules, ticks)

    def begin_in_batch(self, batch: Batch, env: int) -> None:
        batch.episodes["level"][env] = self._level_number
        if self.routed and not self.flock.shuns_obstacles:
            batch.episodes["wall_margin"][env] = self.wall_margin * self.reach
        self.check_successes(batch.one(env), 0)

    def check_successes(self, batch: Batch, ticks: int) -> None:
        self.update_navigation(batch, ticks)
        navigation.conclude(batch.episodes, batch.sheep, self.rules)

    def restart_from(self, episode: Batch, marks: Mapping[str, Array]) -> None:
        [flock], slots = episode.sheep, slots_by_identity(episode, 0)
        nav, gate_row = flock[self.first_row :], episode.episodes["gate_row"][0]
        for name in self.marks(flock).keys() & marks.keys():
            nav[navigation.MARK, slots] = marks[name]
        nav[[navigation.LAST_X, navigation.LAST_Y]] = flock[: Y + 1]
        if gate_row:
            flock[gate_row : gate_row + Y + 1] = flock[: Y + 1]
        self.update_navigation(episode, int(episode.episodes["step_ticks"][0]))

    def revise(self, batch: Batch, how: int) -> None:
        self.update_navigation(batch, how)

    def measure_potential(self, batch: Batch) -> None:
        navigation.navigation_potential(batch.episodes, batch.sheep, batch.dogs, self.rules)

    def _marked(self, flock: Array) -> Array:
        marked: Array = flock[self.first_row + navigation.MARK] != 0
        return marked
