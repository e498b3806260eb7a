"""The pasture as a model: its scales, its start and its scratch memory."""

import math
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch
from shepherd_gym.models.base import Flock, Scales, Start
from shepherd_gym.models.pasture import tick
from shepherd_gym.models.pasture.ljubljana import LJUBLJANA
from shepherd_gym.models.pasture.obstacles import make_shortlist
from shepherd_gym.models.pasture.params import PastureParams

_WALKING_AT_START = 2 / 3
_DOG_PACE_AT_START = 2 / 3


class Pasture(Flock[PastureParams]):
    """Sheep that stand, walk and run in a fenced field, all to be brought through its gate."""

    default_params = PastureParams()
    default_num_sheep = 100
    default_action_repeat = 25
    default_max_ticks = 15_000
    reward_weights = {"success": 2.0, "time": 0.00027, "control": 0.0000045, "shaping": 1.0}
    shepherds = (
        "arc-weighted-priority",
        "arc-weighted",
        "arc-priority",
        "arc",
        "strombom",
        "strombom-local",
    )
    sheep_rows = ("speed", "wanted_heading_x", "wanted_heading_y")
    dog_columns = sensed_dog_columns = ("speed",)

    def __init__(self, params: PastureParams, num_sheep: int, num_dogs: int) -> None:
        super().__init__(params, num_sheep, num_dogs)
        self.field = params.field or LJUBLJANA
        if self._gate_width <= 2 * params.sheep_radius:
            raise ValueError(
                f"The gate must be wider than a sheep, {2 * params.sheep_radius:g}, "
                f"not {self._gate_width:g}."
            )
        (left_x, left_y), (right_x, right_y) = self.field.gate
        outward_x, outward_y = self.field.gate_outward.tolist()
        self._constants = params.packed(
            neighbours=self._count_neighbours(params.neighbours),
            gate_start_x=left_x,
            gate_start_y=left_y,
            gate_end_x=right_x,
            gate_end_y=right_y,
            outward_x=outward_x,
            outward_y=outward_y,
        )

    @property
    def _gate_width(self) -> float:
        return math.dist(*self.field.gate)

    @property
    def scales(self) -> Scales:
        params = self.params
        goal_x, goal_y = self.field.goal_point.tolist()
        return Scales(
            goal_x=goal_x,
            goal_y=goal_y,
            goal_radius=self._gate_width / 2,
            field=math.sqrt(self.field.outline.area),
            reach=params.detection_range,
            spacing=params.repulsion_range,
            flock_radius=self._gathered_radius(params.repulsion_range),
            standoff=params.detection_range / 3,
            body_radius=params.sheep_radius,
            dog_step=params.dog_speed * params.time_step,
        )

    @property
    def tick_seconds(self) -> float:
        return self.params.time_step

    @property
    def sheep_leave(self) -> bool:
        return True

    @property
    def own_obstacles(self) -> Array:
        return self.field.obstacles

    @property
    def buildings(self) -> list[Array]:
        return [np.array(self.field.barn)] if self.field.barn else []

    def draw_start(self, rng: np.random.Generator) -> Start:
        sheep = self.field.draw_sheep(rng, self.num_sheep)
        return Start(sheep, dogs=self.field.draw_dogs(rng, self.num_dogs))

    def check_start(self, start: Start) -> None:
        for group, positions in start._asdict().items():
            for animal in np.flatnonzero(~self.field.outline.contains(positions)):
                x, y = positions[animal]
                raise ValueError(
                    f"The start positions of the {group} must be inside the fence, but number "
                    f"{animal} is at ({x:g}, {y:g})."
                )

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        flock, dogs = batch.sheep[env, :, : self.num_sheep], batch.dogs[env]
        headings = _draw_headings(rng, self.num_sheep).T
        flock[[HEADING_X, HEADING_Y]] = flock[[tick.WANTED_X, tick.WANTED_Y]] = headings
        walking = rng.random(self.num_sheep) < _WALKING_AT_START
        flock[tick.SHEEP_SPEED] = self.params.walk_speed * walking
        dogs[:, [HEADING_X, HEADING_Y]] = _draw_headings(rng, self.num_dogs)
        dogs[:, tick.DOG_SPEED] = _DOG_PACE_AT_START

    def make_workspace(self) -> Any:
        return *super().make_workspace(), make_shortlist()

    def advance(self, batch: Batch, ticks: int) -> None:
        tick.advance(*batch.arrays, ticks, self._constants, *batch.workspace)


def _draw_headings(rng: np.random.Generator, count: int) -> Array:
    """Uniform unit vectors, as (count, 2)."""
    vectors = rng.standard_normal((count, 2))
    headings: Array = vectors / np.sqrt((vectors * vectors).sum(axis=1, keepdims=True))
    return headings
