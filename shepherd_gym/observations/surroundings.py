"""What every observation ends with: the goal, the dog's own body, team-mates and obstacles."""

import math

import numpy as np

from shepherd_gym.compiler.jit import Array, inline, kernel
from shepherd_gym.compiler.lanes import LANES, every_lane, load, store
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.kernels.frames import frame_axis, write_vector
from shepherd_gym.kernels.geometry import capsule, ray_hit
from shepherd_gym.kernels.plane import cos_sin
from shepherd_gym.kernels.sight import in_field_of_view, unobstructed

BOUND = 10.0
MATES, MATE_SIZE = 3, 3
RAYS = LANES


@kernel
def sense_self(dogs: Array, views: Array, columns: Array, start: int, out: Array) -> None:
    """Write the goal, the heading and these columns of each dog; then bound the whole row."""
    view = views[0]
    for env in range(len(dogs)):
        for index in range(dogs.shape[1]):
            dog, row = dogs[env, index], out[env, index]
            axis = frame_axis(dog, view)
            dx, dy = view.goal_x - dog[X], view.goal_y - dog[Y]
            at = write_vector(row, start, axis, dx, dy, view.field)
            at = write_vector(row, at, axis, dog[HEADING_X], dog[HEADING_Y], 1.0)
            for offset in range(len(columns)):
                row[at + offset] = dog[columns[offset]]
    _bound(out)


@kernel
def bound(out: Array) -> None:
    _bound(out)


@inline
def _bound(out: Array) -> None:
    values = out.flat
    for at in range(out.size):
        values[at] = min(max(values[at], -BOUND), BOUND)


@kernel
def sense_mates(
    episodes: Array,
    dogs: Array,
    obstacles: Array,
    views: Array,
    sights: Array,
    start: int,
    out: Array,
) -> None:
    """Write the offsets of the nearest team-mates in sight, each followed by 1."""
    view, sight = views[0], sights[0]
    for env in range(len(dogs)):
        team = dogs[env]
        for index in range(len(team)):
            dog, row = team[index], out[env, index]
            axis = frame_axis(dog, view)
            # The three nearest so far, each as its squared distance and its number.
            first = second = third = (math.inf, -1)
            for other in range(len(team)):
                dx, dy = team[other, X] - dog[X], team[other, Y] - dog[Y]
                mate = (dx**2 + dy**2, other)
                if (
                    mate[0] < third[0]
                    and other != index
                    and in_field_of_view(dog, sight, dx, dy)
                    and unobstructed(episodes[env], dog, obstacles[env], sight, dx, dy)
                ):
                    third = mate
                    if third[0] < second[0]:
                        second, third = third, second
                    if second[0] < first[0]:
                        first, second = second, first

            for rank, (_, other) in enumerate((first, second, third)):
                if other >= 0:
                    dx, dy = team[other, X] - dog[X], team[other, Y] - dog[Y]
                    row[write_vector(row, start + rank * MATE_SIZE, axis, dx, dy, view.near)] = 1.0


def sense_obstacles(batch: Batch, views: Array, start: int, out: Array) -> None:
    """Write how close an obstacle is along each ray: 1 at the dog, 0 from `near` on."""
    _cast_rays(batch.episodes, batch.dogs, batch.obstacles, views, np.empty((RAYS, 2)), start, out)


@kernel
def _cast_rays(
    episodes: Array,
    dogs: Array,
    obstacles: Array,
    views: Array,
    turns: Array,
    start: int,
    out: Array,
) -> None:
    view = views[0]
    for ray in range(RAYS):
        turns[ray, X], turns[ray, Y] = cos_sin(ray / RAYS)
    for env in range(len(dogs)):
        count = episodes[env].num_obstacles
        for index in range(dogs.shape[1] if count else 0):
            dog = dogs[env, index]
            axis_x, axis_y = frame_axis(dog, view)
            rays = out[env, index, start:]  # it also carries numbers into lanes and back
            for ray in range(RAYS):
                rays[ray] = axis_x * turns[ray, X] - axis_y * turns[ray, Y]
            ray_x = load(rays, 0)
            for ray in range(RAYS):
                rays[ray] = axis_x * turns[ray, Y] + axis_y * turns[ray, X]
            ray_y, free = load(rays, 0), every_lane(math.inf)
            x, y = every_lane(dog[X]), every_lane(dog[Y])
            for obstacle in range(count):
                free = min(free, ray_hit(capsule(obstacles[env], obstacle), x, y, ray_x, ray_y))
            store(rays, 0, free)
            for ray in range(RAYS):
                rays[ray] = max(1.0 - rays[ray] / view.near, 0.0)
