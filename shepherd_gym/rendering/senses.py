"""What the dogs of an env sense, in a form that can be drawn."""

import dataclasses
import math

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import Batch, X, Y
from shepherd_gym.engine.simulator import Simulator
from shepherd_gym.kernels.geometry import free_among
from shepherd_gym.observations.scenario_summary import ScenarioSummary
from shepherd_gym.observations.sensor import FlockSensor
from shepherd_gym.observations.summary import Summary
from shepherd_gym.rendering.camera import View
from shepherd_gym.scenarios.navigation import drive_point, last_sheep
from shepherd_gym.state import State, slots_by_identity, take_snapshot

_RAYS = 360


@dataclasses.dataclass(frozen=True)
class Senses:
    sheep: Array
    """(dogs, sheep) of bool: who senses whom."""
    areas: list[Array]
    """Each dog's field of view as a polygon, or none if sight has no limits."""
    summarised: bool = False
    """Whether the dogs sense the flock's centre and a few sheep, rather than a list."""
    perceived: State | None = None
    """The episode with its sheep where they seem to be, if the senses are noisy or miss some."""
    drive_point: Array | None = None
    """The place behind the sheep with the greatest distance to go, if the dogs are told of it."""


def read_senses(simulation: Simulator, env: int, state: State, view: View) -> Senses:
    components, batch = simulation.simulation_of(env).components, simulation.batch_of(env)
    sensor = components.sensor
    if not isinstance(sensor, FlockSensor):
        return Senses(np.zeros((len(state.dogs), 0), bool), [])
    episode, perceived, seen = batch.episodes[env], None, batch.part(slice(env, env + 1))
    if episode["sensor_noise"] or episode["sensor_dropout"]:
        seen = components.imagine(batch, env)
        perceived = take_snapshot(seen, 0)
    if isinstance(sensor.observation, Summary | ScenarioSummary):
        last, point = None, None
        if isinstance(sensor.observation, ScenarioSummary):
            last, point = _last_sheep_and_drive_point(seen, sensor.viewpoint.views)
        sensed = _summarised_sheep(perceived or state, last)
        return Senses(sensed, [], summarised=True, perceived=perceived, drive_point=point)
    seen = components.perceive(batch, sensor.is_partial)
    slots = sensor.observation.sensed(sensor.viewpoint, seen, env)
    sensed = slots[:, slots_by_identity(batch, env)]

    [sight] = sensor.viewpoint.sights
    blockers = len(state.obstacles) if sight["blocked_by_obstacles"] else 0
    if sight["reach"] == math.inf and sight["least_cosine"] < -1 and not blockers:
        return Senses(sensed, [], perceived=perceived)
    half_angle = math.acos(max(sight["least_cosine"], -1.0))
    areas = []
    for dog, heading in zip(state.dogs, state.dog_headings, strict=True):
        angles = math.atan2(heading[Y], heading[X]) + np.linspace(-half_angle, half_angle, _RAYS)
        rays = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        lengths = np.full(_RAYS, min(sight["reach"], math.dist(dog, view.centre) + view.span))
        if blockers:
            _cut_rays(
                batch.obstacles[env],
                int(episode["see_through"]),
                blockers,
                dog[X],
                dog[Y],
                rays,
                lengths,
            )
        areas.append(np.vstack([dog, dog + rays * lengths[:, np.newaxis]]))
    return Senses(sensed, areas, perceived=perceived)


def _summarised_sheep(state: State, last: int | None) -> Array:
    """The sheep that a summary names: the nearest, the straggler, and the `last` one.

    Unless a scenario says which that is, it is the furthest from the goal.
    """
    sensed = np.zeros((len(state.dogs), len(state.sheep)), bool)
    present = np.flatnonzero(state.on_field)
    if present.size:
        sheep = state.sheep[present]
        straggler, furthest = (
            present[np.linalg.norm(sheep - point, axis=1).argmax()]
            for point in (sheep.mean(axis=0), state.goal)
        )
        sensed[:, [straggler, furthest if last is None else last]] = True
        for row, dog in zip(sensed, state.dogs, strict=True):
            row[present[np.linalg.norm(sheep - dog, axis=1).argmin()]] = True
    return sensed


def _last_sheep_and_drive_point(episode: Batch, views: Array) -> tuple[int, Array]:
    """The sheep with the greatest distance to go, and the first dog's drive point."""
    slot, *point = _read_navigation(episode.episodes, episode.sheep, episode.dogs, views)
    return slots_by_identity(episode, 0).tolist().index(slot), np.array(point)


@kernel
def _read_navigation(
    episodes: Array, sheep: Array, dogs: Array, views: Array
) -> tuple[int, float, float]:
    nav = sheep[0][views[0].navigation_row :]
    count = episodes[0].num_sheep
    slot, longest = last_sheep(nav, count)
    x, y, _ = drive_point(sheep[0], nav, count, dogs[0, 0], longest, views[0].reach)
    return slot, x, y


@kernel
def _cut_rays(
    obstacles: Array, first: int, count: int, x: float, y: float, rays: Array, lengths: Array
) -> None:
    for ray in range(len(rays)):
        free = free_among(obstacles, first, count, x, y, rays[ray, X], rays[ray, Y])
        lengths[ray] = min(lengths[ray], free)
