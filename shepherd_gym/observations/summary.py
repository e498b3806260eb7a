"""A few features of the flock, the same in number for any flock."""

import dataclasses
import math
from typing import Any

from shepherd_gym.compiler.jit import Array, inline, kernel
from shepherd_gym.compiler.lanes import LANES, every_lane, lane_max, where
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.core.scales import Shapes
from shepherd_gym.kernels.frames import frame_axis, write_vector
from shepherd_gym.kernels.measures import (
    centre,
    furthest_sheep,
    nearest_sheep,
    offsets,
    on_field,
    radii,
    row_mean,
)
from shepherd_gym.kernels.plane import rotate, unit
from shepherd_gym.models.base import Flock
from shepherd_gym.observations.base import Observation, Viewpoint
from shepherd_gym.scenarios.base import BatchScenario

_EXTENTS = 8
_DIAGONAL = math.sqrt(0.5)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Summary(Observation):
    def shapes(self, model: Flock[Any]) -> Shapes:
        return {
            "flock": (2,),
            "flock_direction": (2,),
            "nearest_sheep": (2,),
            "outermost_sheep": (2,),
            "flock_to_goal": (2,),
            "drive_direction": (2,),
            "straggler": (2,),
            "flock_heading": (2,),
            "spread": (1,),
            "extent": (_EXTENTS,),
        }

    def shapes_in(self, scenario: BatchScenario) -> Shapes:
        return self.shapes(scenario.flock) | ({"remaining": (1,)} if scenario.sheep_leave else {})

    def fill(self, viewpoint: Viewpoint, batch: Batch, out: Array) -> None:
        _summarise(batch.episodes, batch.sheep, batch.dogs, viewpoint.views, out)


@kernel
def _summarise(episodes: Array, sheep: Array, dogs: Array, views: Array, out: Array) -> None:
    view = views[0]
    flock_scale = view.flock_radius + view.standoff
    for env in range(len(episodes)):
        flock, count = sheep[env], episodes[env].num_sheep
        if count == 0:
            continue
        x, y = centre(flock, count)
        spread, _ = radii(flock, count, x, y)
        straggler, _ = furthest_sheep(flock, count, x, y)
        outermost, _ = furthest_sheep(flock, count, view.goal_x, view.goal_y)
        heading_x, heading_y = row_mean(flock[HEADING_X], count), row_mean(flock[HEADING_Y], count)
        drive_x, drive_y = unit(view.goal_x - x, view.goal_y - y)

        for index in range(dogs.shape[1]):
            dog, row = dogs[env, index], out[env, index]
            axis = frame_axis(dog, view)
            nearest, _ = nearest_sheep(flock, count, dog[X], dog[Y])
            toward_x, toward_y = unit(x - dog[X], y - dog[Y])

            at = write_vector(row, 0, axis, x - dog[X], y - dog[Y], view.near)
            at = write_vector(row, at, axis, toward_x, toward_y, 1.0)
            for slot in (nearest, outermost):
                dx, dy = flock[X, slot] - dog[X], flock[Y, slot] - dog[Y]
                at = write_vector(row, at, axis, dx, dy, view.near)
            at = write_vector(row, at, axis, view.goal_x - x, view.goal_y - y, view.field)
            at = write_vector(row, at, axis, drive_x, drive_y, 1.0)
            dx, dy = flock[X, straggler] - x, flock[Y, straggler] - y
            at = write_vector(row, at, axis, dx, dy, flock_scale)
            at = write_vector(row, at, axis, heading_x, heading_y, 1.0)
            row[at] = spread / flock_scale
            _write_extents(row[at + 1 :], flock, count, x, y, axis, flock_scale)
            if view.sheep_leave:
                row[at + 1 + _EXTENTS] = count / episodes[env].flock_size


@inline
def _write_extents(
    out: Array,
    flock: Array,
    count: int,
    x: float,
    y: float,
    axis: tuple[float, float],
    scale: float,
) -> None:
    """How far the flock reaches from (x, y) in eight directions, anticlockwise from `axis`."""
    cos, sin = axis
    for line in range(_EXTENTS // 2):
        forward = backward = every_lane(0.0)
        for first in range(0, count, LANES):
            dx, dy = offsets(flock, first, x, y)
            along = where(on_field(first, count), dx * cos + dy * sin, 0.0)
            forward, backward = max(forward, along), max(backward, -along)
        out[line] = lane_max(forward) / scale
        out[line + _EXTENTS // 2] = lane_max(backward) / scale
        cos, sin = rotate(cos, sin, _DIAGONAL, _DIAGONAL)
