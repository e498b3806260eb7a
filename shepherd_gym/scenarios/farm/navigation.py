"""Farm's navigation field, and what a dog observes of its routes."""

import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel
from shepherd_gym.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    every_lane,
    lane_bits,
    lane_sum,
    load,
    store,
    where,
)
from shepherd_gym.core.batch import X, Y
from shepherd_gym.core.scales import Shapes
from shepherd_gym.kernels.frames import frame_axis, write_polar, write_vector
from shepherd_gym.kernels.geometry import from_spine
from shepherd_gym.kernels.measures import offsets, on_field, row_mean
from shepherd_gym.kernels.plane import length, unit
from shepherd_gym.kernels.routes import (
    FREE_IN_HEADER,
    HEADER,
    NEXT,
    ROUTE_ROWS,
    WIDTH,
    Point,
    find_way,
    lead_along,
)
from shepherd_gym.scenarios.farm.site import DEPTH, ROOM, Site
from shepherd_gym.scenarios.navigation import (
    MARK,
    TO_GO,
    TO_X,
    TO_Y,
    aim_due,
    last_sheep,
    update_due,
    write_route,
)
from shepherd_gym.scenarios.routing import DOG_CLEARANCE, lead_flock, place_to_drive
from shepherd_gym.world.chart import Chart

# Four more rows of the routes hold pairs of points: the target's edges, then its gates, and then
# a spot in each start. The header has the column at which each of those three ends.
# Then a row for each start that is listed has every waypoint's distance from its spot.
STARTS_LISTED = 3
_FROM_STARTS = ROUTE_ROWS + 4
FARM_ROWS = _FROM_STARTS + STARTS_LISTED
_EDGES_END, _GATES_END, _STARTS_END = range(FREE_IN_HEADER, FREE_IN_HEADER + 3)

FIELDS: Shapes = {
    "dog_route": (7,),
    "sheep_route": (7,),
    "way_to_sheep": (3,),
    "ways_to_starts": (STARTS_LISTED, 3),
    "dog_inside": (1,),
    "through": (1,),
}


def columns_of(site: Site) -> int:
    return len(site.target) + len(site.entries) + len(site.spots)


def write_site(routes: Array, site: Site, chart: Chart, reach: float) -> None:
    """Add a site to one episode's routes."""
    starts = [np.tile(spots[0, :ROOM], 2) for spots in site.spots]
    pairs = np.vstack([site.target, site.entries, *starts])
    routes[ROUTE_ROWS:_FROM_STARTS, : len(pairs)] = reach * pairs.T
    ends = len(site.target), len(pairs) - len(starts), len(pairs)
    routes[HEADER, _EDGES_END : _STARTS_END + 1] = ends
    spots = routes[ROUTE_ROWS : ROUTE_ROWS + 2, ends[1] : ends[2]].T.tolist()
    for row, (x, y) in zip(routes[_FROM_STARTS:], spots, strict=False):
        distances = chart.distances_from((x, y), DOG_CLEARANCE)
        row[: len(distances)] = distances


@inline
def _pair(episode: Record, routes: Array, column: int) -> tuple[float, float, float, float]:
    return (
        routes[ROUTE_ROWS, column] + episode.home_x,
        routes[ROUTE_ROWS + 1, column] + episode.home_y,
        routes[ROUTE_ROWS + 2, column] + episode.home_x,
        routes[ROUTE_ROWS + 3, column] + episode.home_y,
    )


@inline
def in_target(episode: Record, routes: Array, x: Lanes, y: Lanes) -> Lanes:
    inside = every_lane(False)
    for column in range(int(routes[HEADER, _EDGES_END])):
        start_x, start_y, end_x, end_y = _pair(episode, routes, column)
        straddles = (y < start_y) ^ (y < end_y)
        if any_lane(straddles):
            slope = (end_x - start_x) / (end_y - start_y)
            inside ^= straddles & (x < start_x + slope * (y - start_y))
    return inside


@inline
def _inward(episode: Record, routes: Array, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """For places in the target: the distance from its nearest gate, and the way on from that."""
    nearest, on_x, on_y = every_lane(math.inf), every_lane(0.0), every_lane(0.0)
    for column in range(int(routes[HEADER, _EDGES_END]), int(routes[HEADER, _GATES_END])):
        start_x, start_y, end_x, end_y = _pair(episode, routes, column)
        dx, dy = from_spine((start_x, start_y, end_x, end_y, 0.0), x, y)
        nearer = length(dx, dy) < nearest
        nearest = where(nearer, length(dx, dy), nearest)
        on_x = where(nearer, dx + start_y - end_y, on_x)
        on_y = where(nearer, dy + end_x - start_x, on_y)
    on_x, on_y = unit(on_x, on_y)
    return nearest, on_x, on_y


@kernel
def navigate(
    episodes: Array, sheep: Array, obstacles: Array, routes: Array, constants: Array, ticks: int
) -> None:
    rules = constants[0]
    depth = DEPTH * rules.reach
    for env in range(len(episodes)):
        episode, flock = episodes[env], sheep[env]
        if not update_due(episode, ticks):
            continue
        lead_flock(episode, flock, obstacles[env], routes[env], rules.row)
        nav, episode.done = flock[rules.row :], True
        for first in range(0, episode.num_sheep, LANES):
            x, y = load(flock[X], first), load(flock[Y], first)
            inside = in_target(episode, routes[env], x, y)
            store(nav[MARK], first, where(inside, 1.0, 0.0))
            if any_lane(on_field(first, episode.num_sheep) & ~inside):
                episode.done = False
            if any_lane(inside):
                gone, on_x, on_y = _inward(episode, routes[env], x, y)
                write_route(
                    nav,
                    first,
                    where(inside, max(depth - gone, 0.0), load(nav[TO_GO], first)),
                    where(inside, depth * on_x, load(nav[TO_X], first)),
                    where(inside, depth * on_y, load(nav[TO_Y], first)),
                )
        if aim_due(episode, ticks):
            _aim_for_the_last(episode, flock, nav, rules.reach)


@inline
def _aim_for_the_last(episode: Record, flock: Array, nav: Array, reach: float) -> None:
    """Aim at the mean waypoint of the sheep about the last, each taken at least a reach ahead."""
    slot, _ = last_sheep(nav, episode.num_sheep)
    x = y = count = every_lane(0.0)
    for first in range(0, episode.num_sheep, LANES):
        dx, dy = offsets(flock, first, flock[X, slot], flock[Y, slot])
        near = on_field(first, episode.num_sheep) & (length(dx, dy) <= reach)
        to_x, to_y = load(nav[TO_X], first), load(nav[TO_Y], first)
        stretch = max(reach / max(length(to_x, to_y), 1e-6 * reach), 1.0)
        x, y = x + where(near, dx + stretch * to_x, 0.0), y + where(near, dy + stretch * to_y, 0.0)
        count += where(near, 1.0, 0.0)
    episode.goal_x = flock[X, slot] + lane_sum(x) / lane_sum(count)
    episode.goal_y = flock[Y, slot] + lane_sum(y) / lane_sum(count)


@kernel
def observe(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    all_routes: Array,
    views: Array,
    start: int,
    out: Array,
    search: Array,
    scratch: Array,
) -> None:
    """Write `FIELDS`. `scratch` is two tables of four rows of lanes."""
    view, points, led = views[0], scratch[0], scratch[1]
    for env in range(len(episodes)):
        episode, flock, routes, count = (
            episodes[env],
            sheep[env],
            all_routes[env],
            episodes[env].num_sheep,
        )
        if not episode.flock_size:
            continue
        nav = flock[view.navigation_row :]
        last = last_sheep(nav, count)[0] if count else 0
        for index, dog in enumerate(dogs[env]):
            row, axis, here = out[env, index, start:], frame_axis(dog, view), (dog[X], dog[Y])
            for axis_row in (X, Y):
                points[axis_row, 0], points[axis_row, 1] = dog[axis_row], flock[axis_row, last]
            lead_along(episode, obstacles[env], routes, points, 2 if count else 1, led)
            for lane in range(2 if count else 1):
                dx = points[X, lane] + led[1, lane] - dog[X]
                dy = points[Y, lane] + led[2, lane] - dog[Y]
                at = write_polar(row, 7 * lane, axis, dx, dy, view.reach)
                _write_onward(row[at:], routes, int(led[3, lane]), led[0, lane], axis, view.reach)

            first_start = int(routes[HEADER, _GATES_END])
            starts = min(int(routes[HEADER, _STARTS_END]) - first_start, STARTS_LISTED)
            for place in range(0 if count else 1, 1 + starts):
                world = episode, obstacles[env], routes
                if place:
                    end: Point = _pair(episode, routes, first_start + place - 1)[:2]
                    known = routes[_FROM_STARTS + place - 1]
                    x, y, way = find_way(*world, here, end, DOG_CLEARANCE, search, known)
                else:
                    end = place_to_drive(flock, nav, count, dog, view.reach)
                    x, y, way = find_way(*world, here, end, DOG_CLEARANCE, search, None)
                x, y = unit(x - dog[X], y - dog[Y])
                write_polar(row, 14 + 3 * place, axis, way * x, way * y, view.reach)
            at = 17 + 3 * STARTS_LISTED
            row[at] = (
                lane_bits(in_target(episode, routes, every_lane(dog[X]), every_lane(dog[Y]))) & 1
            )
            row[at + 1] = row_mean(nav[MARK], count)


@inline
def _write_onward(
    out: Array, routes: Array, index: int, to_go: float, axis: Point, reach: float
) -> None:
    """The direction on from a waypoint, the width of its gap, and the root of the whole way."""
    if index >= 0:
        after = int(routes[NEXT, index])
        if after >= 0:
            x, y = unit(routes[X, after] - routes[X, index], routes[Y, after] - routes[Y, index])
            write_vector(out, 0, axis, x, y, 1.0)
        out[2] = routes[WIDTH, index] / reach
    out[3] = math.sqrt(to_go / reach)
