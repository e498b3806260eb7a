"""The ruler and the clock by which one job fits flocks that differ a hundredfold in scale."""

import copy
import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.checks import check_name
from shepherd_gym.core.parameters import pack
from shepherd_gym.core.scales import Goal, Scales
from shepherd_gym.scenarios import charts
from shepherd_gym.scenarios.base import BatchScenario

# All in reaches.
_RUN_IN_A_STEP = 0.15
_GOAL_RADIUS = 0.5
_DRIVE = 3.0

_PACKING = 0.8  # the radius of a flock at rest, in spacings × √sheep


def ticks_in_a_step(scales: Scales) -> int:
    """The ticks in which a dog runs about 0.15 of a reach."""
    return max(round(round(_RUN_IN_A_STEP * scales.reach / scales.dog_step, 9)), 1)


class CommonUnits(BatchScenario):
    """A job whose lengths are in the flock's reach, and whose time and cost are in steps.

    With `any_size`, the flock is the largest of `sizes_for`, and each episode draws its own size.
    """

    takes_hold = True
    takes_layouts = False
    job_rows = charts.JOB_ROWS
    mixed: ClassVar[tuple[str, ...]] = ("strombom", "jadhav", "social-force", "vicsek")
    """The flocks behind `flock="mixed"`."""
    levels: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Each level's `presets`."""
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
        self.sheep_range = self.sizes_for(type(flock), level) if any_size else None
        self.num_sheep: int = flock.num_sheep
        self.num_dogs: int = flock.num_dogs
        self.reach: float = flock.scales.reach
        """How far away the flock's sheep react to a dog."""
        self.ticks_in_step = self.ticks_in_unit = ticks_in_a_step(flock.scales)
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

    def with_flock(self, flock: Any) -> Self:
        """The ruler and the clock stay, so that they give no draw away."""
        job = copy.copy(self)
        job.flock, job.num_sheep, job.scales = flock, flock.num_sheep, self.scales
        return job

    def check(self) -> None:
        if not self.flock.takes_any_scenario:
            raise ValueError(
                f"{type(self.flock).__name__} cannot be set another scenario: its own tick takes "
                "sheep off the field at its own goal."
            )

    def chart(self, batch: Batch, ticks: int) -> None:
        """Where `chart_due`, write each sheep's way and whether the job is `done`."""
        charts.chart_to_aim(batch.episodes, batch.sheep, self.rules, ticks)

    def begin_job(self, batch: Batch, env: int) -> None:
        self.judge(batch.part(slice(env, env + 1)), 0)

    def judge(self, batch: Batch, ticks: int) -> None:
        self.chart(batch, ticks)
        charts.conclude(batch.episodes, batch.sheep, self.rules)

    def revise(self, perceived: Batch) -> None:
        self.chart(perceived, charts.AS_PERCEIVED)

    def measure_potential(self, batch: Batch) -> None:
        charts.charted_potential(batch.episodes, batch.sheep, batch.dogs, self.rules)

    def _marked(self, flock: Array) -> Array:
        marked: Array = flock[self.first_row + charts.MARK] != 0
        return marked
