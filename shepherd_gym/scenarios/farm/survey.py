"""From a user's map to a site: the part that an episode can reach, worked out once."""

import dataclasses
import functools
import warnings
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import X, Y
from shepherd_gym.core.limits import MAX_OBSTACLES
from shepherd_gym.kernels.geometry import from_spine
from shepherd_gym.kernels.plane import length
from shepherd_gym.kernels.routes import crosses
from shepherd_gym.scenarios.farm.plots import OUTSIDE
from shepherd_gym.scenarios.farm.site import (
    ROOM,
    Site,
    as_obstacles,
    best_spots,
    find_spots,
    goals_behind,
    windings,
)
from shepherd_gym.scenarios.scaled import WALL_MARGIN
from shepherd_gym.world.chart import Chart
from shepherd_gym.world.farm_map import Area, Barrier, FarmMap

# In reaches.
_TOUCH = 2e-3
_BESIDE = 0.02  # how far from a gate's middle its two sides are looked for
_LEAST_ROOM = 0.1

_SPOTS_TRIED = 1024
_OPEN_SHARE = 0.7  # of a gate's best place's distance from fences, which sheep may keep off


class Survey(NamedTuple):
    site: Site
    work: float
    """`Site.work`."""
    columns: int
    """Those that its chart fills."""


@functools.lru_cache(8)
def survey(farm: FarmMap, reach_in_metres: float) -> Survey:
    farm = farm.scaled(farm.metres_per_unit / reach_in_metres)
    sides = _sides_of_gates(farm) if farm.sides is None else farm.sides
    farm, kept, sides = _within_reach(farm, sides)
    walls, see_through = as_obstacles(farm.walls[kept], farm.barriers[kept])
    left, right = (sides == farm.target).T
    entries = np.vstack([farm.gates[left & ~right], farm.gates[right & ~left][:, [2, 3, 0, 1]]])
    goals = goals_behind(entries, walls)
    chart = Chart(walls, goals, 1.0)
    site = Site(
        walls,
        see_through,
        farm.paddocks[farm.target].edges,
        entries,
        goals,
        [_spots_in(farm, start, walls, chart) for start in farm.starts],
        _margin(farm.gates[(sides != OUTSIDE).any(axis=1)], walls),
        functools.partial(dataclasses.replace, farm),
    )
    return Survey(site, site.work(chart.distances), chart.columns)


def _named(farm: FarmMap, paddock: int) -> str:
    name = farm.paddocks[paddock].name
    return f"the paddock {name!r:.60}" if name else f"paddock {paddock}"


def _in_box(area: Area, points: Array) -> Array:
    least, most = area.outline.min(axis=0), area.outline.max(axis=0)
    x, y = points[:, X], points[:, Y]
    return np.flatnonzero((x >= least[X]) & (x <= most[X]) & (y >= least[Y]) & (y <= most[Y]))


def _within(area: Area, points: Array) -> Array:
    """The indices of the points that lie in an area."""
    near = _in_box(area, points)
    return near[windings(area.edges, points[near]) % 2 == 1] if len(near) else near


def _sides_of_gates(farm: FarmMap) -> Array:
    """(gates, 2): the paddock to the left of each and that to its right, or `OUTSIDE`."""
    first, last = farm.gates[:, :2], farm.gates[:, 2:]
    widths = np.linalg.norm(last - first, axis=1, keepdims=True)
    left = (last - first)[:, ::-1] * (-1, 1) / widths
    sides = np.full(2 * len(widths), OUTSIDE)
    # A gate cut from a bend is a chord of it, so each side is looked for further off as well.
    for aside in (0.5 * widths, np.minimum(_BESIDE, 0.5 * widths)):
        middles, found = (first + last) / 2, np.full_like(sides, OUTSIDE)
        points = np.stack([middles + aside * left, middles - aside * left], 1).reshape(-1, 2)
        for index, paddock in enumerate(farm.paddocks):
            found[_within(paddock, points)] = index
        differ = np.repeat(
            (found[::2] != found[1::2]) & (np.minimum(found[::2], found[1::2]) >= 0), 2
        )
        sides = np.where(differ | (sides == OUTSIDE), found, sides)
    return sides.reshape(-1, 2)


def _spread(joined: dict[int, list[int]], origins: Iterable[int]) -> dict[int, int]:
    """Each paddock that gates lead to, the nearest first, with the one that it is entered from."""
    came_from = {origin: origin for origin in origins}
    queue = deque(came_from)
    while queue:
        for other in joined[here := queue.popleft()]:
            if other not in came_from:
                came_from[other] = here
                queue.append(other)
    return came_from


def _within_reach(farm: FarmMap, sides: Array) -> tuple[FarmMap, Array, Array]:
    """The farm, which of its walls an episode can meet, and the sides of its gates.

    Where those walls are too many, the gates that lie furthest off the route are shut.
    """
    joined: dict[int, list[int]] = defaultdict(list)
    for left, right in sides.tolist():
        joined[left].append(right)
        joined[right].append(left)
    toward, route = _spread(joined, [farm.target]), {farm.target}
    for paddock in farm.starts:
        if paddock not in toward:
            raise ValueError(
                f"No gates lead from {_named(farm, paddock)} to {_named(farm, farm.target)}."
            )
        while paddock not in route:
            route.add(paddock)
            paddock = toward[paddock]

    kept, opened = np.zeros(len(farm.walls), bool), list[int]()
    for paddock in (reachable := _spread(joined, sorted(route))):
        more = kept | _walls_of(farm, paddock)
        leaving = np.isin(sides, [*opened, paddock]).sum(axis=1) == 1
        if (count := np.count_nonzero(more) + np.count_nonzero(leaving)) > MAX_OBSTACLES:
            if paddock in route:
                raise ValueError(
                    f"The paddocks on the route have {count:,} or more stretches of fence, and "
                    f"{MAX_OBSTACLES:,} are allowed. Simplify the map, or choose a shorter move."
                )
            break
        kept = more
        opened.append(paddock)
    is_opened = np.isin(sides, opened)
    shut = is_opened.sum(axis=1) == 1
    if shut.any():
        warnings.warn(
            f"The {len(reachable):,} paddocks that open gates lead to have more than "
            f"{MAX_OBSTACLES:,} stretches of fence. Episodes keep to the {len(opened):,} nearest "
            f"the route, and {np.count_nonzero(shut):,} gates out of those are shut.",
            stacklevel=1,
        )
        farm = dataclasses.replace(
            farm,
            walls=np.vstack([farm.walls, farm.gates[shut]]),
            barriers=np.append(farm.barriers, np.full(np.count_nonzero(shut), Barrier.FENCE)),
            gates=farm.gates[~shut],
            sides=sides[~shut],
        )
    sides = np.where(is_opened, sides, OUTSIDE)[~shut]
    return farm, np.append(kept, shut[shut]), sides


def _walls_of(farm: FarmMap, paddock: int) -> Array:
    """Which walls stand in a paddock or on its edge. Ground between paddocks may meet any."""
    found = np.full(len(farm.walls), paddock == OUTSIDE)
    if paddock != OUTSIDE:
        area, (starts, ends) = farm.paddocks[paddock], np.hsplit(farm.walls, 2)
        least, most = area.outline.min(axis=0) - _TOUCH, area.outline.max(axis=0) + _TOUCH
        overlap = (np.maximum(starts, ends) >= least) & (np.minimum(starts, ends) <= most)
        near = np.flatnonzero(overlap.all(axis=1))
        meets = windings(area.edges, starts[near]) % 2 == 1
        _mark_meeting(area.edges, np.array(farm.walls[near], order="C"), meets)
        found[near] = meets
    return found


@kernel
def _mark_meeting(edges: Array, walls: Array, meets: Array) -> None:
    for index, wall in enumerate(walls):
        x, y, end_x, end_y = wall
        for edge in edges:
            shape = edge[0], edge[1], edge[2], edge[3], 0.0
            nearest = min(
                length(*from_spine(shape, x, y)), length(*from_spine(shape, end_x, end_y))
            )
            nearest = min(nearest, length(*from_spine((x, y, end_x, end_y, 0.0), edge[0], edge[1])))
            meets[index] |= nearest < _TOUCH or crosses(shape, x, y, end_x - x, end_y - y)


def _spots_in(farm: FarmMap, paddock: int, walls: Array, chart: Chart) -> Array:
    """The spots that are dry, out of doors and not fenced off from the target."""
    spots = find_spots(np.random.default_rng(0), farm.paddocks[paddock].edges, walls, _SPOTS_TRIED)
    fit = spots[:, ROOM] >= _LEAST_ROOM
    for area in (*farm.water, *farm.buildings):
        fit[_within(area, spots)] = False
    if not fit.any():
        raise ValueError(
            f"There is no room for sheep in {_named(farm, paddock)}, with a reach of "
            f"{farm.metres_per_unit:g} m. Set a smaller reach_in_metres."
        )
    fit &= np.isfinite(chart.distances(spots[:, :ROOM]))
    if not fit.any():
        raise ValueError(
            f"Fences, water or buildings bar every way from {_named(farm, paddock)} to "
            f"{_named(farm, farm.target)}."
        )
    return best_spots(spots[fit])


def _margin(gates: Array, walls: Array) -> float:
    """How far sheep can keep off fences, and still use a narrow gate in a corner."""
    starts, ends = (walls[:, :4].reshape(-1, 2, 2) @ (1, 1j)).T
    margin, along = WALL_MARGIN, ends - starts
    # Places across each gate, just before it and just behind, in its own lengths.
    places = np.linspace(0.1, 0.9, 5) + np.array([[0.05j], [-0.05j]])
    for post, other in gates.reshape(-1, 2, 2) @ (1, 1j):
        seen = ((post + places * (other - post))[..., np.newaxis] - starts) / along
        beside = np.where((seen.real >= 0) & (seen.real <= 1), np.abs(seen.imag * along), np.inf)
        margin = min(margin, round(_OPEN_SHARE * float(beside.max(axis=1).min()), 6))
    return margin
