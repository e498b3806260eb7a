"""The pasture as a model: its lengths, its first headings and its scratch memory."""

from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch
from shepherd_gym.core.scales import Lengths
from shepherd_gym.models.base import Flock
from shepherd_gym.models.pasture import tick
from shepherd_gym.models.pasture.obstacles import make_shortlist
from shepherd_gym.models.pasture.params import PastureParams
from shepherd_gym.scenarios.papers.pasture.field import Field
from shepherd_gym.scenarios.papers.pasture.ljubljana import LJUBLJANA
from shepherd_gym.scenarios.papers.pasture.scenario import ThroughTheGate

_WALKING_AT_START = 2 / 3
_DOG_PACE_AT_START = 2 / 3


class Pasture(Flock[PastureParams]):
    """Sheep that stand, walk and run, shun obstacles, and turn at a limited rate, as dogs do."""

    paper_scenario = ThroughTheGate
    honours_draws = shuns_obstacles = True
    behaviour = (
        "attraction",
        "dog_repulsion",
        "detection_range",
        "run_range",
        "inertia",
        "noise",
        "walk_speed",
        "run_speed",
    )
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
    sheep_range = (10, 40)
    max_steps = 1200
    sheep_rows = ("speed", "wanted_heading_x", "wanted_heading_y")
    dog_columns = sensed_dog_columns = ("speed",)

    def derive_constants(self) -> dict[str, float]:
        return {"neighbours": self._count_neighbours(self.params.neighbours)}

    @property
    def field(self) -> Field:
        """The field of the paper's scenario."""
        return self.params.field or LJUBLJANA

    @property
    def lengths(self) -> Lengths:
        params = self.params
        return Lengths(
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
    def dog_turn_in_tick(self) -> float:
        return self.params.dog_turn_rate * self.params.time_step

    def begin(self, batch: Batch, env: int, rng: np.random.Generator) -> None:
        flock, dogs = batch.sheep[env, :, : self.num_sheep], batch.dogs[env]
        headings = _draw_headings(rng, self.num_sheep).T
        flock[[HEADING_X, HEADING_Y]] = flock[[tick.WANTED_X, tick.WANTED_Y]] = headings
        walking = rng.random(self.num_sheep) < _WALKING_AT_START
        flock[tick.SHEEP_SPEED] = self.params.walk_speed * walking
        dogs[:, [HEADING_X, HEADING_Y]] = _draw_headings(rng, self.num_dogs)
        dogs[:, tick.DOG_SPEED] = _DOG_PACE_AT_START

    def set_velocities(self, flocks: Array, velocities: Array) -> None:
        super().set_velocities(flocks, velocities)
        flocks[:, tick.SHEEP_SPEED] = np.linalg.norm(velocities, axis=-1)
        flocks[:, [tick.WANTED_X, tick.WANTED_Y]] = flocks[:, [HEADING_X, HEADING_Y]]

    def make_workspace(self) -> Any:
        return *super().make_workspace(), make_shortlist()

    def advance(self, batch: Batch, ticks: int) -> None:
        tick.advance(*batch.arrays, ticks, batch.constants, *batch.workspace)


def _draw_headings(rng: np.random.Generator, count: int) -> Array:
    """Uniform unit vectors, as (count, 2)."""
    vectors = rng.standard_normal((count, 2))
    headings: Array = vectors / np.sqrt((vectors * vectors).sum(axis=1, keepdims=True))
    return headings
