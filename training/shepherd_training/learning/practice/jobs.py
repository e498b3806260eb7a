"""The jobs of the trial, of which half the episodes are drawn from far beyond their level."""

from typing import ClassVar

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.scales import Start
from shepherd_gym.engine.settings import ModelSource, load_source
from shepherd_gym.kernels.measures import centre
from shepherd_gym.kernels.plane import length
from shepherd_gym.scenarios.trial import course, pen
from shepherd_gym.scenarios.trial.base import Trial, log_uniform
from shepherd_gym.scenarios.trial.gather import Gather
from shepherd_gym.scenarios.trial.shed import Shed
from shepherd_training.learning.practice.shapes import NEAR, Shape, far_off
from shepherd_training.learning.practice.sorting import WideShed
from shepherd_training.tasks.task import Task

_SHARE_OF_THE_LEVEL = 0.5
_SMALL_GOAL = 0.1  # in reaches


class _WideStarts(Trial):
    shapes: ClassVar[tuple[Shape, ...]] = NEAR

    def draw_start(self, rng: np.random.Generator) -> Start:
        if rng.random() < _SHARE_OF_THE_LEVEL:
            return super().draw_start(rng)  # type: ignore[safe-super]
        sheep = self.lay_out(self.shapes[rng.integers(len(self.shapes))](rng, self.num_sheep))
        dogs = self.draw_dogs(rng, sheep.mean(axis=0) if rng.random() < 0.5 else 0.0)
        scale = self.roominess * self.reach
        return Start(scale * sheep, scale * dogs)

    def lay_out(self, sheep: Array) -> Array:
        return sheep


class WideGather(_WideStarts, Gather):
    """Half the episodes also want the flock's centre in a small goal, and do not say so."""

    shapes = (*NEAR, far_off)

    def chart(self, batch: Batch, ticks: int) -> None:
        super().chart(batch, ticks)
        _ask_for_the_middle(batch.episodes, batch.sheep, _SMALL_GOAL * self.reach)


@kernel
def _ask_for_the_middle(episodes: Array, sheep: Array, radius: float) -> None:
    for env in range(len(episodes)):
        episode = episodes[env]
        if episode.flock_size and episode.done and episode.key & np.uint64(1):
            x, y = centre(sheep[env], episode.num_sheep)
            episode.done = length(x - episode.goal_x, y - episode.goal_y) <= radius


def _eased(rng: np.random.Generator, sizes: dict[str, float], level: str) -> float:
    """A dog finds its way through a narrow opening by way of wider ones."""
    if rng.random() < _SHARE_OF_THE_LEVEL:
        return sizes[level]
    return log_uniform(rng, sizes[level], sizes["easy"])


class WidePen(_WideStarts, pen.Pen):
    def draw_sizes(self, rng: np.random.Generator) -> tuple[float, float]:
        side = _eased(rng, pen.SIDES, self.level)
        return side, min(_eased(rng, pen.OPENINGS, self.level), 0.8 * side)


class WideCourse(_WideStarts, course.Course):
    def draw_opening(self, rng: np.random.Generator) -> float:
        return _eased(rng, course.OPENINGS, self.level)

    def lay_out(self, sheep: Array) -> Array:
        """Smaller, about the start, so that most stand before the first gate."""
        placed: Array = self.start_line + 0.4 * (sheep - sheep.mean(axis=0))
        return placed


_WIDER: dict[object, type[Trial]] = {
    Gather: WideGather,
    pen.Pen: WidePen,
    course.Course: WideCourse,
    Shed: WideShed,
}


class Practice(Task):
    """A task whose job is played in its wider form, if it has one."""

    @property
    def model(self) -> ModelSource:
        job = load_source(super().model)
        return _WIDER.get(job, job)
