"""The ellipse as a model, and its presets."""

import math
from collections.abc import Mapping

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import Batch
from shepherd_gym.core.scales import Lengths
from shepherd_gym.models.base import Herd
from shepherd_gym.models.ellipse import summary, tick
from shepherd_gym.models.ellipse.equations import AREA, ASPECT, DISTANCE, Variables
from shepherd_gym.models.ellipse.params import EllipseParams
from shepherd_gym.models.ellipse.shape import outline_of
from shepherd_gym.scenarios.papers.ellipse import LeastCost


class Ellipse(Herd[EllipseParams]):
    """A herd's distance, bearing, area and aspect ratio. The action is (approach, turn)."""

    paper_scenario = LeastCost
    honours_draws = True
    default_params = EllipseParams()
    default_action_repeat = 25
    default_max_ticks = 7999
    shepherds = ("optimiser",)
    herd_fields = (*Variables._fields, "last_turn")
    failures = tick.FAILURES
    length_unit = "units"
    summary_fields = dict.fromkeys(summary.FIELDS, (1,))

    @property
    def lengths(self) -> Lengths:
        params = self.params
        return Lengths(
            reach=params.dog_range,
            spacing=0.0,
            flock_radius=math.sqrt(params.rest_area),
            standoff=params.dog_range,
            body_radius=0.0,
            dog_step=params.max_approach * params.time_step,
        )

    @property
    def tick_seconds(self) -> float:
        return self.params.time_step

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        params, herd = self.params, batch.herd[env]
        herd[DISTANCE], herd[AREA] = params.start_distance, params.start_area
        herd[ASPECT] = params.rest_aspect

    def advance(self, batch: Batch, ticks: int) -> None:
        tick.advance(batch.episodes, batch.herd, batch.dogs, batch.commands, ticks, batch.constants)

    def summarise(self, batch: Batch, out: Array) -> None:
        summary.summarise(batch.herd, batch.constants, out)

    def outline(self, herd: Mapping[str, float]) -> Array:
        return outline_of(herd)


class EllipseMustering(Ellipse):
    """With a slightly stronger turn, the paper's shepherd circles for ever."""

    default_params = EllipseParams(max_turn=2.4)


class EllipseDriving(Ellipse):
    """A herd so large that it closes round the dog."""

    default_params = EllipseParams(
        max_turn=1.0, rest_area=180.0, start_distance=15.0, start_area=150.0
    )
    default_action_repeat = 100
    default_max_ticks = 29_999
