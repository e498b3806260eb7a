"""A chart: the routes among one set of obstacles, apart from any batch."""

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import EPISODE, OBSTACLE_ROWS, RADIUS, Batch, Y, lane_rows
from shepherd_gym.kernels.routes import (
    HEADER,
    NEXT,
    PROVEN,
    ROUTE_ROWS,
    WAYPOINTS,
    Point,
    begin_search,
    lead_along,
    make_search,
    settle_next,
)
from shepherd_gym.world.waypoints import WAYPOINTS_OF_A_DISC, WAYPOINTS_OF_A_WALL, plan_routes

CLEARANCE = 0.35
"""How far a route keeps from a corner where there is room, in reaches."""


def most_waypoints(obstacles: Array) -> int:
    discs = int(np.count_nonzero(obstacles[:, RADIUS]))
    return WAYPOINTS_OF_A_DISC * discs + WAYPOINTS_OF_A_WALL * (len(obstacles) - discs)


class Chart:
    """The shortest ways round (obstacles, `OBSTACLE_ROWS`) to the nearest of (goals, 2).

    It never changes.
    """

    def __init__(self, obstacles: Array, goals: Array, reach: float) -> None:
        self.obstacles, self.goals = np.array(obstacles), np.array(goals, np.float64, order="C")
        self._episodes, self._rows = (
            np.zeros(1, EPISODE),
            lane_rows(OBSTACLE_ROWS, len(obstacles) + 1),
        )
        self._episodes["num_obstacles"], self._rows[:, : len(obstacles)] = (
            len(obstacles),
            obstacles.T,
        )
        routes = lane_rows(ROUTE_ROWS, most_waypoints(obstacles) + len(goals))
        world = self._episodes, self._rows, routes
        plan_routes(*world, self.goals, CLEARANCE * reach, make_search(routes))
        self.columns = max(int(routes[HEADER, WAYPOINTS]), len(obstacles), ROUTE_ROWS)
        """Those that it fills in a batch's routes."""
        self._routes = lane_rows(ROUTE_ROWS, self.columns)
        self._routes[:, : self.columns] = routes[:, : self.columns]
        self._measured: dict[tuple[Point, float], Array] = {}

    def __deepcopy__(self, memo: object) -> "Chart":
        return self

    def fits(self, obstacles: Array, goals: Array) -> bool:
        return np.array_equal(goals, self.goals) and np.array_equal(obstacles, self.obstacles)

    def write(self, batch: Batch, env: int) -> None:
        if self.columns > (room := batch.routes.shape[-1]):
            raise ValueError(f"These obstacles need more than the env's {room:,} waypoints.")
        batch.routes[env, :ROUTE_ROWS, : self.columns] = self._routes[:, : self.columns]

    def distances(self, points: Array) -> Array:
        """How far each of (points, 2) has to go; infinity for one that is shut in."""
        lengths, _, _, waypoints = self._lead(points)
        return np.where(waypoints < 0, np.inf, lengths.astype(float))

    def distances_from(self, point: Point, kept: float) -> Array:
        """Each waypoint's distance from a point, by legs that keep this share of clearance."""
        if (point, kept) not in self._measured:
            search = make_search(self._routes)
            _measure_from(self._episodes, self._rows, self._routes, point, kept, search)
            self._measured[point, kept] = search[PROVEN, : int(self._routes[HEADER, WAYPOINTS])]
        return self._measured[point, kept]

    def path(self, point: Array) -> Array:
        """The route from a point, as (corners, 2). It is the point alone if there is none."""
        corners, index = [np.asarray(point, float)], int(self._lead(np.array([point]))[-1, 0])
        while index >= 0:
            corners.append(self._routes[: Y + 1, index])
            index = int(self._routes[NEXT, index])
        return np.array(corners)

    def _lead(self, points: Array) -> Array:
        rows, out = lane_rows(2, 4, len(points))
        rows[: Y + 1, : len(points)] = points.T
        _lead(self._episodes, self._rows, self._routes, rows, len(points), out)
        led: Array = out[:, : len(points)]
        return led


def obstacles_of(batch: Batch, env: int) -> Array:
    """A copy of an episode's (obstacles, `OBSTACLE_ROWS`)."""
    rows: Array = batch.obstacles[env, :, : batch.episodes["num_obstacles"][env]].T.copy()
    return rows


@kernel
def _measure_from(
    episodes: Array, obstacles: Array, routes: Array, point: Point, kept: float, search: Array
) -> None:
    episode = episodes[0]
    begin_search(episode, routes, search, point, point, 0.0)
    for settled in range(1, int(routes[HEADER, WAYPOINTS]) + 1):
        if settle_next(episode, obstacles, routes, search, settled, point, np.inf, kept) < 0:
            break


@kernel
def _lead(
    episodes: Array, obstacles: Array, routes: Array, points: Array, count: int, out: Array
) -> None:
    lead_along(episodes[0], obstacles, routes, points, count, out)
