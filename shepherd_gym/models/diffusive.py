"""The diffusive targets of Lama and di Bernardo (2024), Physical Review Research 6, L032012."""

import dataclasses
import math
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, floor, load, store
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, PACE, RESPONSE, Batch, X, Y, lane_rows
from shepherd_gym.core.parameters import POSITIVE, TimedParameters, parameter
from shepherd_gym.core.scales import Lengths
from shepherd_gym.kernels.geometry import in_view
from shepherd_gym.kernels.measures import identities
from shepherd_gym.kernels.motion import end_tick, move_sheep, run_dogs, tick_due
from shepherd_gym.kernels.noise import normals
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.models.base import Flock
from shepherd_gym.scenarios.papers.diffusive import (
    Containment,
    ContainmentParams,
    begin_credit,
    credit,
    verdict,
)

_WANDER_STREAM = 0

# Targets are filed in a grid of cells as wide as the reach, so a dog looks into nine cells only.
# The grid repeats across the plane: targets that share a cell from afar cost time and nothing else.
_SIDE = 128
_NOBODY = -1


@dataclasses.dataclass(frozen=True, kw_only=True)
class DiffusiveParams(ContainmentParams, TimedParameters):
    time_step: float = parameter(0.03, "Length of a tick", symbol="dt", unit="s", low=1e-3, high=1)
    diffusion: float = parameter(
        1.0, "How fast a target wanders", symbol="D", unit="m²/s", high=1000
    )
    dog_repulsion: float = parameter(
        3.0, "A target's speed for each metre by which a dog is within range", symbol="β",
        unit="1/s", high=1000,
    )  # fmt: skip
    detection_range: float = parameter(
        2.5, "Distance under which a dog repels", symbol="λ", unit="m", low=0.01, high=1000
    )
    dog_speed: float = parameter(8.0, "A dog's top speed", symbol="vH", unit="m/s", low=POSITIVE)


class Diffusive(Flock[DiffusiveParams]):
    """Targets that wander, ignore each other, and shy only from a dog that is very near."""

    paper_scenario = Containment
    honours_draws = True
    behaviour = ("diffusion", "dog_repulsion", "detection_range")
    dog_columns = ("push",)
    default_params = DiffusiveParams()
    default_keywords = {"num_dogs": 5, "observation": "territory"}
    default_num_sheep = 25
    default_action_repeat = 5
    default_max_ticks = 20_000
    reward_weights = {"success": 2.0, "time": 0.0015, "control": 0.000001, "push": 1.0}
    shepherds = ("lama",)

    def derive_constants(self) -> dict[str, float]:
        return {"wander": math.sqrt(2 * self.params.diffusion * self.params.time_step)}

    @property
    def tick_seconds(self) -> float:
        return self.params.time_step

    @property
    def lengths(self) -> Lengths:
        reach = self.params.detection_range
        return Lengths(
            reach=reach,
            spacing=reach / 2,
            flock_radius=4 * reach,
            standoff=reach / 2,
            body_radius=reach / 5,
            dog_step=self.params.dog_speed * self.params.time_step,
        )

    def make_workspace(self) -> Any:
        """Each target's step, each cell's first target, and each target's cell and next in it."""
        filing = np.zeros((2, self.num_sheep), np.int32)
        return lane_rows(2, self.num_sheep), np.full(_SIDE * _SIDE, _NOBODY, np.int32), *filing

    def advance(self, batch: Batch, ticks: int) -> None:
        _advance(*batch.arrays, ticks, batch.constants, *batch.workspace)


@kernel
def _advance(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    commands: Array,
    ticks: int,
    constants: Array,
    steps: Array,
    firsts: Array,
    cells: Array,
    nexts: Array,
) -> None:
    for env in range(len(episodes)):
        episode, flock, team, params = episodes[env], sheep[env], dogs[env], constants[env]
        count, per_cell = episode.num_sheep, 1.0 / params.detection_range
        while tick_due(episode, ticks):
            _wander(episode, flock, params, steps)
            for slot in range(count):
                cell = _cell(flock[X, slot] * per_cell, flock[Y, slot] * per_cell, 0, 0)
                cells[slot], nexts[slot] = cell, firsts[cell]
                firsts[cell] = slot
            scale = begin_credit(episode, flock, team, params)
            for dog in team:
                for around in range(9):
                    across, up = around % 3 - 1, around // 3 - 1
                    slot = firsts[_cell(dog[X] * per_cell, dog[Y] * per_cell, across, up)]
                    while slot != _NOBODY:
                        _repel(episode, flock, slot, dog, obstacles[env], params, scale, steps)
                        slot = nexts[slot]
            for slot in range(count):
                firsts[cells[slot]] = _NOBODY

            _head_along(flock, count, steps)
            move_sheep(episode, flock, obstacles[env], steps)
            run_dogs(
                episode, team, obstacles[env], commands[env], params.dog_speed, params.time_step
            )
            end_tick(episode, verdict(episode, flock, params))


@inline
def _cell(x: float, y: float, across: int, up: int) -> int:
    """The cell so many across and up from that of a point, which is given in cells."""
    return ((int(floor(y)) + up) & _SIDE - 1) * _SIDE + ((int(floor(x)) + across) & _SIDE - 1)


@inline
def _wander(episode: Record, flock: Array, params: Record, steps: Array) -> None:
    for first in range(0, episode.num_sheep, LANES):
        dx, dy = normals(episode, episode.tick, _WANDER_STREAM, identities(flock, first))
        store(steps[X], first, params.wander * dx)
        store(steps[Y], first, params.wander * dy)


@inline
def _repel(
    episode: Record,
    flock: Array,
    slot: int,
    dog: Array,
    obstacles: Array,
    params: Record,
    scale: float,
    steps: Array,
) -> None:
    """Add a dog's push to a target's step. One on the dog's very spot has no way to be pushed."""
    x, y = float(flock[X, slot]), float(flock[Y, slot])
    dx, dy = x - dog[X], y - dog[Y]
    distance = length(dx, dy)
    if 0.0 < distance < params.detection_range:
        push = params.dog_repulsion * params.time_step * (params.detection_range / distance - 1.0)
        if episode.responsive:
            push *= flock[RESPONSE, slot]
        steps[X, slot] += push * dx
        steps[Y, slot] += push * dy
        if episode.paced:
            push *= flock[PACE, slot]
        # To press a target against a wall earns nothing.
        if in_view(obstacles, episode.num_obstacles, x, y, push * dx, push * dy):
            credit(dog, x, y, push * dx, push * dy, params, scale)


@inline
def _head_along(flock: Array, count: int, steps: Array) -> None:
    for first in range(0, count, LANES):
        heading_x, heading_y = unit(load(steps[X], first), load(steps[Y], first))
        store(flock[HEADING_X], first, heading_x)
        store(flock[HEADING_Y], first, heading_y)
