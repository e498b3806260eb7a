"""The summary of a scenario's id: one layout for every flock, with all lengths in reaches."""

import dataclasses
import math
from typing import Any

from shepherd_gym.compiler.jit import Array, inline, kernel
from shepherd_gym.compiler.lanes import LANES, Lanes, lane_sum, load, where
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.core.scales import Shapes
from shepherd_gym.kernels.frames import frame_axis, write_polar, write_vector
from shepherd_gym.kernels.measures import (
    centre,
    furthest_sheep,
    nearest_sheep,
    offsets,
    on_field,
    radii,
    row_mean,
)
from shepherd_gym.kernels.motion import last_velocity, under_way
from shepherd_gym.kernels.plane import unit
from shepherd_gym.kernels.sectors import SECTORS, write_sectors
from shepherd_gym.models.base import Flock
from shepherd_gym.observations.base import Observation, Viewpoint
from shepherd_gym.scenarios.navigation import (
    SPEED,
    TO_GO,
    TO_X,
    TO_Y,
    drive_point,
    last_sheep,
)

BODY: Shapes = {"command": (2,), "velocity": (2,), "under_way": (2,), "held": (1,)}
"""What a dog knows of itself on a scenario's id, whatever it observes of the sheep."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class ScenarioSummary(Observation):
    def shapes(self, model: Flock[Any]) -> Shapes:
        return {
            "flock": (3,),
            "nearest_sheep": (3,),
            "straggler": (3,),
            "last_sheep": (3,),
            "post": (3,),
            "last_sheep_way": (3,),
            "flock_to_goal": (3,),
            "spread": (2,),
            "mean_way": (1,),
            "near_velocity": (2,),
            "near_speed": (1,),
            "sectors": (SECTORS, 2),
        }

    def fill(self, viewpoint: Viewpoint, batch: Batch, out: Array) -> None:
        _survey(batch.episodes, batch.sheep, batch.dogs, viewpoint.views, out)


@kernel
def _survey(episodes: Array, sheep: Array, dogs: Array, views: Array, out: Array) -> None:
    view = views[0]
    reach = view.reach
    for env in range(len(episodes)):
        flock, count = sheep[env], episodes[env].num_sheep
        if count == 0:
            continue
        nav = flock[view.navigation_row :]
        x, y = centre(flock, count)
        spread, widest = radii(flock, count, x, y)
        straggler, _ = furthest_sheep(flock, count, x, y)
        last, to_go = last_sheep(nav, count)
        onward_x, onward_y = unit(nav[TO_X, last], nav[TO_Y, last])
        mean_way = max(row_mean(nav[TO_GO], count), 0.0)

        for index, dog in enumerate(dogs[env]):
            row, axis = out[env, index], frame_axis(dog, view)
            nearest, _ = nearest_sheep(flock, count, dog[X], dog[Y])
            at = write_polar(row, 0, axis, x - dog[X], y - dog[Y], reach)
            for slot in (nearest, straggler, last):
                at = write_polar(
                    row, at, axis, flock[X, slot] - dog[X], flock[Y, slot] - dog[Y], reach
                )
            point_x, point_y, _ = drive_point(flock, nav, count, dog, to_go, reach)
            at = write_polar(row, at, axis, point_x - dog[X], point_y - dog[Y], reach)
            at = write_vector(row, at, axis, onward_x, onward_y, 1.0)
            row[at] = math.sqrt(to_go / reach)
            at = write_polar(row, at + 1, axis, view.goal_x - x, view.goal_y - y, reach)
            for size in (float(spread), float(widest), float(mean_way)):
                row[at] = math.sqrt(size / reach)
                at += 1
            at += _write_near_motion(row[at:], flock, nav, count, dog, axis, reach)
            write_sectors(row[at:], flock, count, None, dog, axis, reach)


@inline
def _write_near_motion(
    out: Array,
    flock: Array,
    nav: Array,
    count: int,
    dog: Array,
    axis: tuple[float, float],
    reach: float,
) -> int:
    """The mean velocity, and the root of the mean speed, of the sheep within a reach of the dog."""
    along_x: Lanes = 0.0
    along_y: Lanes = 0.0
    speeds: Lanes = 0.0
    counted: Lanes = 0.0
    for first in range(0, count, LANES):
        dx, dy = offsets(flock, first, dog[X], dog[Y])
        near = on_field(first, count) & (dx * dx + dy * dy < reach * reach)
        speed = where(near, load(nav[SPEED], first), 0.0)
        along_x += speed * load(flock[HEADING_X], first)
        along_y += speed * load(flock[HEADING_Y], first)
        speeds += speed
        counted += where(near, 1.0, 0.0)
    near_count = max(lane_sum(counted), 1.0)
    at = write_vector(out, 0, axis, lane_sum(along_x), lane_sum(along_y), near_count)
    out[at] = math.sqrt(lane_sum(speeds) / near_count)
    return at + 1


def fill_body(batch: Batch, views: Array, start: int, out: Array) -> None:
    """Write `BODY` to each dog's observation, from `start`."""
    _sense_body(batch.episodes, batch.dogs, batch.commands, batch.pipelines, views, start, out)


@kernel
def _sense_body(
    episodes: Array,
    dogs: Array,
    commands: Array,
    pipelines: Array,
    views: Array,
    start: int,
    out: Array,
) -> None:
    """Write `BODY`."""
    for env in range(len(episodes)):
        episode = episodes[env]
        if not episode.flock_size:
            continue
        for index, dog in enumerate(dogs[env]):
            row, axis = out[env, index], frame_axis(dog, views[0])
            command, pipeline = commands[env, index], pipelines[env, index]
            velocity_x, velocity_y = last_velocity(episode, command, pipeline)
            coming_x, coming_y = under_way(episode, pipeline)
            at = write_vector(row, start, axis, command[X], command[Y], 1.0)
            at = write_vector(row, at, axis, velocity_x, velocity_y, 1.0)
            at = write_vector(row, at, axis, coming_x, coming_y, episode.ticks_in_step)
            if episode.done_since >= 0:
                row[at] = (episode.tick - episode.done_since + 1) / (episode.hold + 1)
