"""An image of the ground about a dog, as far as it sees: its x axis to the right, and y up."""

import dataclasses
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.core.batch import (
    END_X,
    END_Y,
    HEADING_X,
    HEADING_Y,
    RADIUS,
    START_X,
    START_Y,
    Batch,
    X,
    Y,
    lane_rows,
)
from shepherd_gym.core.limits import MAX_GRID_SIZE, MIN_GRID_SIZE
from shepherd_gym.core.parameters import parameter
from shepherd_gym.core.scales import Shapes
from shepherd_gym.kernels.doorways import doorway
from shepherd_gym.kernels.frames import frame_axis
from shepherd_gym.kernels.raster import FULL, add_dot, draw_capsule
from shepherd_gym.kernels.routes import NEXT, lead_along, waypoint
from shepherd_gym.kernels.sight import in_field_of_view, unobstructed
from shepherd_gym.models.base import Flock
from shepherd_gym.observations.base import Sighted, Viewpoint
from shepherd_gym.scenarios.navigation import MARK

CHANNELS = ("sheep", "motion", "marks", "dogs", "obstacles", "goal")
_SHEEP, _MOTION, _MARKS, _DOGS, _OBSTACLES, _GOAL = range(len(CHANNELS))

_HALF = 128
_LEAD, _LINE_RADIUS = 2.0, 0.75  # in pixels

# As shares of the image's side. SB3's CNN never reads the last 4 of 64 rows and columns, so a
# smaller spot on the edge would be lost on it.
_SPOT_RADIUS, _POINTER = 1 / 16, 1 / 8

Lens = tuple[float, float, float, float, float]
"""A dog's place, its x axis times the pixels in a unit of length, and the image's middle."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Grid(Sighted):
    """An image with the dog in its middle, and the limit of its sight on the edge."""

    grid_size: int = parameter(
        64, "The image's side", unit="pixels", low=MIN_GRID_SIZE, high=MAX_GRID_SIZE
    )

    def shapes(self, model: Flock[Any]) -> Shapes:
        return dict.fromkeys(CHANNELS, (self.grid_size, self.grid_size))

    def space(self, model: Flock[Any]) -> Box:
        return Box(0, FULL, (len(CHANNELS), self.grid_size, self.grid_size), np.uint8)

    def most_sensed(self, model: Flock[Any]) -> int:
        return model.num_sheep

    def find_seen(self, viewpoint: Viewpoint, batch: Batch) -> Array:
        if self.occlusion:
            return super().find_seen(viewpoint, batch)
        # An image needs no order, and sorting a whole flock takes the square of its size.
        seen = np.full((*batch.dogs.shape[:2], viewpoint.model.num_sheep), -1, np.int32)
        _find_all(batch.episodes, batch.sheep, batch.dogs, batch.obstacles, viewpoint.sights, seen)
        return seen

    def fill_seen(self, viewpoint: Viewpoint, batch: Batch, seen: Array, out: Array) -> None:
        animals = batch.episodes, batch.sheep, batch.dogs, batch.obstacles
        _draw(*animals, viewpoint.views, viewpoint.sights, seen, out)
        if batch.routes.size:
            world = batch.episodes, batch.dogs, batch.obstacles, batch.routes
            _draw_routes(*world, viewpoint.views, viewpoint.sights, lane_rows(2, 4, 1), out)


@inline
def _in_sight(
    episode: Record, dog: Array, obstacles: Array, sight: Record, x: float, y: float
) -> bool:
    dx, dy = x - dog[X], y - dog[Y]
    return bool(
        in_field_of_view(dog, sight, dx, dy)
        and unobstructed(episode, dog, obstacles, sight, dx, dy)
    )


@kernel
def _find_all(
    episodes: Array, sheep: Array, dogs: Array, obstacles: Array, sights: Array, seen: Array
) -> None:
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        for index, dog in enumerate(dogs[env]):
            found = 0
            for slot in range(episode.num_sheep):
                x, y = flock[X, slot], flock[Y, slot]
                if _in_sight(episode, dog, obstacles[env], sights[0], x, y):
                    seen[env, index, found] = slot
                    found += 1


@kernel
def _draw(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    views: Array,
    sights: Array,
    seen: Array,
    out: Array,
) -> None:
    view, sight, size = views[0], sights[0], out.shape[-1]
    zoom = size / (2 * sight.reach)
    for env in range(len(episodes)):
        episode, team = episodes[env], dogs[env]
        for index in range(len(team) if episode.flock_size else 0):
            dog, image = team[index], out[env, index]
            lens = _lens(dog, view, zoom, size)
            _draw_sheep(image, lens, zoom, episode, sheep[env], seen[env, index])
            for other, mate in enumerate(team):
                if other != index and _in_sight(
                    episode, dog, obstacles[env], sight, mate[X], mate[Y]
                ):
                    x, y = _pixel(lens, mate[X], mate[Y])
                    add_dot(image[_DOGS], x, y, FULL)
            _draw_pointer(
                image[_DOGS], lens, zoom, lens[-1], lens[-1], dog[HEADING_X], dog[HEADING_Y]
            )
            if episode.num_obstacles:
                _draw_obstacles(image[_OBSTACLES], lens, zoom, episode, obstacles[env])
            _draw_goal(image[_GOAL], lens, zoom, episode, obstacles[env], view)


@kernel
def _draw_routes(
    episodes: Array,
    dogs: Array,
    obstacles: Array,
    routes: Array,
    views: Array,
    sights: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Draw each dog's way to the goal. `scratch` is two tables of four rows of lanes."""
    size, points, led = out.shape[-1], scratch[0], scratch[1]
    zoom = size / (2 * sights[0].reach)
    for env in range(len(episodes)):
        episode = episodes[env]
        for index in range(dogs.shape[1] if episode.flock_size else 0):
            dog = dogs[env, index]
            points[X, 0], points[Y, 0] = dog[X], dog[Y]
            lead_along(episode, obstacles[env], routes[env], points, 1, led)
            lens, corner = _lens(dog, views[0], zoom, size), int(led[3, 0])
            x = y = lens[-1]
            while corner >= 0:
                end_x, end_y = _pixel(lens, *waypoint(episode, routes[env], corner))
                draw_capsule(out[env, index, _GOAL], x, y, end_x, end_y, _LINE_RADIUS, _HALF)
                x, y, corner = end_x, end_y, int(routes[env, NEXT, corner])


@inline
def _lens(dog: Array, view: Record, zoom: float, size: int) -> Lens:
    cos, sin = frame_axis(dog, view)
    return dog[X], dog[Y], zoom * cos, zoom * sin, (size - 1) / 2


@inline
def _offset(lens: Lens, dx: float, dy: float) -> tuple[float, float]:
    """A world vector in columns and rows."""
    return dx * lens[2] + dy * lens[3], dx * lens[3] - dy * lens[2]


@inline
def _pixel(lens: Lens, x: float, y: float) -> tuple[float, float]:
    right, down = _offset(lens, x - lens[X], y - lens[Y])
    return lens[-1] + right, lens[-1] + down


@inline
def _draw_sheep(
    image: Array, lens: Lens, zoom: float, episode: Record, flock: Array, slots: Array
) -> None:
    lead = _LEAD / zoom
    for slot in slots:
        if slot < 0:
            break
        x, y = _pixel(lens, flock[X, slot], flock[Y, slot])
        add_dot(image[_SHEEP], x, y, _HALF)
        right, down = _offset(lens, lead * flock[HEADING_X, slot], lead * flock[HEADING_Y, slot])
        if right != 0.0 or down != 0.0:
            add_dot(image[_MOTION], x + right, y + down, _HALF)
        if episode.navigation_row and flock[episode.navigation_row + MARK, slot] > 0.0:
            add_dot(image[_MARKS], x, y, _HALF)


@inline
def _draw_pointer(
    channel: Array, lens: Lens, zoom: float, x: float, y: float, to_x: float, to_y: float
) -> None:
    """A short line from a pixel, along a direction of the world."""
    long = _POINTER * len(channel) / zoom
    right, down = _offset(lens, long * to_x, long * to_y)
    draw_capsule(channel, x, y, x + right, y + down, _LINE_RADIUS, _HALF)


@inline
def _draw_obstacles(
    channel: Array, lens: Lens, zoom: float, episode: Record, obstacles: Array
) -> None:
    for at in range(episode.num_obstacles):
        x, y = _pixel(lens, obstacles[START_X, at], obstacles[START_Y, at])
        end_x, end_y = _pixel(lens, obstacles[END_X, at], obstacles[END_Y, at])
        radius = max(zoom * obstacles[RADIUS, at], _LINE_RADIUS)
        level = _HALF if at < episode.see_through else FULL
        draw_capsule(channel, x, y, end_x, end_y, radius, level)


@inline
def _draw_goal(
    channel: Array, lens: Lens, zoom: float, episode: Record, obstacles: Array, view: Record
) -> None:
    size, middle = len(channel), lens[-1]
    right, down = _offset(lens, view.goal_x - lens[X], view.goal_y - lens[Y])
    if view.goal_is_disc or 0 < episode.stages == episode.stage:
        x, y = middle + right, middle + down
        draw_capsule(channel, x, y, x, y, zoom * view.goal_radius, _HALF)
    radius = _SPOT_RADIUS * size
    too_far = max(max(abs(right), abs(down)) / (size / 2 - radius), 1.0)
    x, y = middle + right / too_far, middle + down / too_far
    draw_capsule(channel, x, y, x, y, radius, FULL)
    if episode.gate_row and episode.stage < episode.stages:
        gate = doorway(obstacles, 2 * episode.stage)
        _draw_pointer(channel, lens, zoom, x, y, gate[2], gate[3])
