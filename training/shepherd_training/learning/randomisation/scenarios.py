"""The scenarios, with many of their episodes drawn from far beyond the level."""

import dataclasses
from typing import ClassVar

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.scales import Start
from shepherd_gym.engine.config import ModelSource, load_source
from shepherd_gym.kernels.measures import centre
from shepherd_gym.kernels.plane import length
from shepherd_gym.scenarios.farm.drawing import Style
from shepherd_gym.scenarios.farm.scenario import STYLES, Farm
from shepherd_gym.scenarios.navigation import work_left
from shepherd_gym.scenarios.trial import course, pen
from shepherd_gym.scenarios.trial.base import BuiltinScenario, log_uniform
from shepherd_gym.scenarios.trial.gather import Gather
from shepherd_gym.scenarios.trial.shed import Shed
from shepherd_training.learning.randomisation.shed import RandomisedShed
from shepherd_training.learning.randomisation.start_shapes import NEAR, Shape, far_off
from shepherd_training.tasks.task import Task

_SMALL_GOAL = 0.1  # in reaches
_SHARE_LARGE, _LARGE_FARMS = 0.12, (1.5, 10.0)
_SHARE_RESTYLED, _RESTYLED_FARMS = 0.25, (0.75, 1.4)
_OUTRUN_STEPS, _OUTRUN_FARMS = 400, (4.0, 14.0)
_ANY_GATE = STYLES["hard"].gate_width[0], STYLES["easy"].gate_width[1]


class _RandomisedStarts(BuiltinScenario):
    shapes: ClassVar[tuple[Shape, ...]] = NEAR

    @property
    def unchanged_share(self) -> float:
        """How often a start, or a size, is the level's own."""
        return 0.5

    def draw_start(self, rng: np.random.Generator) -> Start:
        if rng.random() < self.unchanged_share:
            return super().draw_start(rng)  # type: ignore[safe-super]
        sheep = self.lay_out(self.shapes[rng.integers(len(self.shapes))](rng, self.num_sheep))
        dogs = self.draw_dogs(rng, sheep.mean(axis=0) if rng.random() < 0.5 else 0.0)
        scale = self.roominess * self.reach
        return Start(scale * sheep, scale * dogs)

    def lay_out(self, sheep: Array) -> Array:
        return sheep

    def eased(self, rng: np.random.Generator, sizes: dict[str, float]) -> float:
        """A dog finds its way through a narrow opening by way of wider ones."""
        if rng.random() < self.unchanged_share:
            return sizes[self.level]
        return log_uniform(rng, sizes[self.level], sizes["easy"])


class RandomisedGather(_RandomisedStarts, Gather):
    """Half the episodes also want the flock's centre in a small goal, and do not say so."""

    worked_like = Gather  # so a teacher has that scenario's weights or constants
    shapes = (*NEAR, far_off)

    def update_navigation(self, batch: Batch, ticks: int) -> None:
        super().update_navigation(batch, ticks)
        _require_centre_in_goal(batch.episodes, batch.sheep, _SMALL_GOAL * self.reach)


@kernel
def _require_centre_in_goal(episodes: Array, sheep: Array, radius: float) -> None:
    for env in range(len(episodes)):
        episode = episodes[env]
        if episode.flock_size and episode.done and episode.key & np.uint64(1):
            x, y = centre(sheep[env], episode.num_sheep)
            episode.done = length(x - episode.goal_x, y - episode.goal_y) <= radius


class GatherBySight(_RandomisedStarts, Gather):
    """For a dog that must search: if all that it sees is in the goal, others are missing."""

    worked_like = Gather

    @property
    def unchanged_share(self) -> float:
        """A stray may take a whole episode to find."""
        return 0.85

    def measure_potential(self, batch: Batch) -> None:
        """A dog that is paid to near a post which it cannot see does best to stay in the middle."""
        _measure_ways_alone(batch.episodes, batch.sheep, self.rules)


class RandomisedPen(_RandomisedStarts, pen.Pen):
    worked_like = pen.Pen

    @property
    def unchanged_share(self) -> float:
        """Randomised starts last longer, and would leave little training for the short way in."""
        return super().unchanged_share if self.level == "hard" else 0.85

    def draw_sizes(self, rng: np.random.Generator) -> tuple[float, float]:
        side = self.eased(rng, pen.SIDES)
        return side, min(self.eased(rng, pen.OPENINGS), 0.8 * side)


class RandomisedCourse(_RandomisedStarts, course.Course):
    worked_like = course.Course

    def draw_opening(self, rng: np.random.Generator) -> float:
        return self.eased(rng, course.OPENINGS)

    def lay_out(self, sheep: Array) -> Array:
        """Smaller, about the start, so that most stand before the first gate."""
        placed: Array = self.start_line + 0.4 * (sheep - sheep.mean(axis=0))
        return placed


class RandomisedFarm(Farm):
    """Real paddocks are far larger than a level's, and their gates may have any width."""

    worked_like = Farm

    def draw_style(self, rng: np.random.Generator) -> Style:
        style, dice = self.style, rng.random()
        if dice < _SHARE_LARGE:
            return self.enlarged(log_uniform(rng, *_LARGE_FARMS))
        if dice < _SHARE_LARGE + _SHARE_RESTYLED:
            size = style.size * log_uniform(rng, *_RESTYLED_FARMS)
            return dataclasses.replace(style, gate_width=_ANY_GATE, size=size)
        return style

    def enlarged(self, factor: float) -> Style:
        """It has few gates, or its episodes would be most of training."""
        size = self.style.size * factor
        return dataclasses.replace(
            STYLES["medium"], paddocks=(2, 4), gates=(1, 1), gate_width=_ANY_GATE, size=size
        )

    def measure_potential(self, batch: Batch) -> None:
        """The post jumps from paddock to paddock on `hard`, and a dog paid to follow it dithers."""
        if self.level == "hard":
            _measure_ways_alone(batch.episodes, batch.sheep, self.rules)
        else:
            super().measure_potential(batch)

    @property
    def max_obstacles(self) -> int:
        if self._survey:
            return super().max_obstacles
        return max(super().max_obstacles, STYLES["medium"].most_walls)


class FarmOutrun(RandomisedFarm):
    """The first minutes on a large farm. In whole episodes, the run out is too rare to learn."""

    def draw_style(self, rng: np.random.Generator) -> Style:
        return self.enlarged(log_uniform(rng, *_OUTRUN_FARMS))


@kernel
def _measure_ways_alone(episodes: Array, sheep: Array, constants: Array) -> None:
    rules = constants[0]
    for env in range(len(episodes)):
        episode, nav = episodes[env], sheep[env, rules.row :]
        if episode.flock_size:
            episode.potential = -work_left(nav, episode.num_sheep, rules)[1]


_RANDOMISED: dict[object, type[BuiltinScenario]] = {
    Gather: RandomisedGather,
    pen.Pen: RandomisedPen,
    course.Course: RandomisedCourse,
    Shed: RandomisedShed,
    Farm: RandomisedFarm,
}


@dataclasses.dataclass(frozen=True)
class RandomisedTask(Task):
    """A task whose scenario is played with randomised starts, if it is a built-in one."""

    has_users_limit: bool = False
    """Whether any `max_steps` is the user's, and not a curriculum's."""

    @property
    def model(self) -> ModelSource:
        scenario = load_source(super().model)
        if scenario is Gather and self.keywords.get("observation") in ("knn", "vision"):
            return GatherBySight
        is_outrun = self.keywords.get("max_steps") == _OUTRUN_STEPS and not self.has_users_limit
        if scenario is Farm and is_outrun:
            return FarmOutrun
        return _RANDOMISED.get(scenario, scenario)
