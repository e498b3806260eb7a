"""The navigation field and the potential of a task whose animals follow routes."""

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import LANES, load, store
from shepherd_gym.core.batch import X, Y
from shepherd_gym.kernels.plane import length
from shepherd_gym.kernels.routes import find_way, lead_along
from shepherd_gym.scenarios.navigation import (
    AT_HOME,
    DRIVE_POINT_WEIGHT,
    MARK,
    TO_GO,
    last_sheep,
    lead_to_point,
    sheep_to_drive,
    update_due,
)

DOG_CLEARANCE = 0.0
"""The share of a corner's clearance that a dog is reckoned to need."""


@inline
def lead_flock(episode: Record, flock: Array, obstacles: Array, routes: Array, row: int) -> None:
    lead_along(episode, obstacles, routes, flock, episode.num_sheep, flock[row : row + MARK])


@kernel
def lead_by_routes(
    episodes: Array, sheep: Array, obstacles: Array, routes: Array, constants: Array, ticks: int
) -> None:
    """`lead_to_aim`, round the obstacles."""
    rules = constants[0]
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        if not update_due(episode, ticks):
            continue
        episode.done = lead_to_point(episode, flock, episode.goal_x, episode.goal_y, rules)
        if episode.num_obstacles:
            lead_flock(episode, flock, obstacles[env], routes[env], rules.row)
            to_go = flock[rules.row + TO_GO]
            for first in range(0, episode.num_sheep, LANES):
                store(to_go, first, max(load(to_go, first) - AT_HOME * rules.reach, 0.0))


@inline
def place_to_drive(
    flock: Array, nav: Array, count: int, dog: Array, reach: float
) -> tuple[float, float]:
    """Where the `sheep_to_drive` stands. Its drive point may lie beyond a fence."""
    slot, _ = sheep_to_drive(flock, nav, count, dog, last_sheep(nav, count)[1], reach)
    return flock[X, slot] + 0.0, flock[Y, slot] + 0.0


@kernel
def charge_detours(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    routes: Array,
    constants: Array,
    search: Array,
) -> None:
    """Lower the potential by how much further the dogs' routes are than the straight lines."""
    rules = constants[0]
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        for dog in dogs[env, : dogs.shape[1] if episode.flock_size else 0]:
            x, y = place_to_drive(flock, flock[rules.row :], episode.num_sheep, dog, rules.reach)
            here = dog[X], dog[Y]
            way = find_way(
                episode, obstacles[env], routes[env], here, (x, y), DOG_CLEARANCE, search, None
            )
            detour = way[-1] - length(x - dog[X], y - dog[Y])
            episode.potential -= DRIVE_POINT_WEIGHT * detour / (rules.reach * dogs.shape[1])
