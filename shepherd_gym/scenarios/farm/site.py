"""A site: what an episode needs of a farm, whether that was drawn or is a user's."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import OBSTACLE_ROWS, RADIUS, X, Y, lane_rows
from shepherd_gym.kernels.geometry import free_distance, from_spine
from shepherd_gym.kernels.plane import unit
from shepherd_gym.scenarios.farm.drawing import Style, draw_farm
from shepherd_gym.scenarios.farm.plots import GATE, lies_across
from shepherd_gym.scenarios.scaled import WALL_MARGIN
from shepherd_gym.world.farm_map import Area, Barrier, FarmMap

DEPTH = 0.8
"""How far into the target a sheep is led."""
ROOM = Y + 1
"""A spot is a place, and this: its distance from the nearest wall."""

_ROOMY = 0.8
_SPOTS_TRIED = 64


@dataclasses.dataclass(frozen=True, eq=False)
class Site:
    """Lengths are in reaches."""

    walls: Array
    """(walls, `OBSTACLE_ROWS`), of which the first `see_through` hide nothing."""
    see_through: int
    target: Array
    """(edges, 4) of the target paddock."""
    entries: Array
    """(gates, 4): the posts of its gates, in the order that has the paddock on the left."""
    goals: Array
    """(gates, 2): where the routes end, inside each of those."""
    spots: list[Array]
    """For each start, (spots, 3) at which sheep can stand. The first has the most room."""
    margin: float
    """How far sheep keep off its fences."""
    make_map: Callable[[], FarmMap]
    """Gives the whole farm."""

    @functools.cached_property
    def farm(self) -> FarmMap:
        return self.make_map()

    def __deepcopy__(self, memo: object) -> "Site":
        return self

    def work(self, distances: Callable[[Array], Array]) -> float:
        """How far a dog must drive, given how far places have to go. Routes partly coincide."""
        ways = distances(np.array([spots[0, :ROOM] for spots in self.spots]))
        ways = ways[np.isfinite(ways)]  # a user's obstacles may stand in the way
        spans = sum(np.ptp(spots[:, :ROOM], axis=0).max() for spots in self.spots)
        return float((ways.max(initial=0) + ways.sum() + spans) / 2)


def draw_site(rng: np.random.Generator, style: Style) -> Site:
    edges, (target, *starts) = draw_farm(rng, style)
    ends = edges.view(np.float64).reshape(len(edges), -1)[:, :4]
    kinds, left, right = edges["kind"], edges["left"], edges["right"]
    is_wall = kinds != GATE
    is_open = np.zeros(left.max() + right.max() + 2, bool)  # the last is the outside
    is_open[left[~is_wall]] = is_open[right[~is_wall]] = True
    met = is_wall & (is_open[left] | is_open[right])
    walls, see_through = as_obstacles(ends[met], kinds[met])
    entries = np.vstack(
        [ends[~is_wall & (left == target)], ends[~is_wall & (right == target)][:, [2, 3, 0, 1]]]
    )
    # A paddock's own edges include those of its ponds and buildings, so no spot lies in one.
    outlines = [ends[(left == start) | (right == start)] for start in starts]
    return Site(
        walls,
        see_through,
        ends[(left == target) | (right == target)],
        entries,
        goals_behind(entries, walls),
        [best_spots(find_spots(rng, each, walls, _SPOTS_TRIED)) for each in outlines],
        WALL_MARGIN,
        functools.partial(_drawn_map, edges, int(target), tuple(map(int, starts))),
    )


def as_obstacles(ends: Array, barriers: Array) -> tuple[Array, int]:
    """Walls as obstacles, those that hide nothing first, and how many do so."""
    hides = barriers >= Barrier.HEDGE
    walls = np.zeros((len(ends), OBSTACLE_ROWS))
    walls[:, :RADIUS] = ends[np.argsort(hides, kind="stable")]
    return walls, int(np.count_nonzero(~hides))


def goals_behind(entries: Array, walls: Array) -> Array:
    rows, goals = lane_rows(OBSTACLE_ROWS, len(walls)), np.empty((len(entries), 2))
    rows[:, : len(walls)] = walls.T
    _set_goals(np.ascontiguousarray(entries), rows, len(walls), goals)
    return goals


def find_spots(rng: np.random.Generator, edges: Array, walls: Array, count: int) -> Array:
    """At least one random spot within a polygon's (edges, 4), and about `count` in its box."""
    least, most = edges[:, :2].min(axis=0), edges[:, :2].max(axis=0)
    for _ in range(100):
        spots = np.empty((count, ROOM + 1))
        spots[:, :ROOM] = least + (most - least) * rng.random((count, 2))
        spots = spots[windings(edges, spots) % 2 == 1]
        if len(spots):
            break
    _measure_room(walls, spots)
    return spots


def best_spots(spots: Array) -> Array:
    """Those with room for a group, or else with nearly the most; the roomiest first."""
    spots = spots[np.argsort(-spots[:, ROOM], kind="stable")]
    return spots[spots[:, ROOM] >= min(_ROOMY, 0.75 * spots[0, ROOM])]


def windings(edges: Array, points: Array) -> Array:
    """How often (edges, 4) wind round each point. It is odd within a polygon."""
    found = np.empty(len(points), np.int64)
    _wind(np.array(edges, float, order="C"), np.array(points, float, order="C"), found)
    return found


@kernel
def _wind(edges: Array, points: Array, found: Array) -> None:
    for index, point in enumerate(points):
        found[index] = 0
        for edge in edges:
            found[index] += lies_across(point[X], point[Y], edge[0], edge[1], edge[2], edge[3])


@kernel
def _measure_room(walls: Array, spots: Array) -> None:
    for spot in spots:
        least = np.inf
        for wall in walls:
            dx, dy = from_spine((wall[0], wall[1], wall[2], wall[3], 0.0), spot[X], spot[Y])
            least = min(least, dx * dx + dy * dy)
        spot[ROOM] = np.sqrt(least)


@kernel
def _set_goals(entries: Array, obstacles: Array, count: int, goals: Array) -> None:
    for index, gate in enumerate(entries):
        x, y = (gate[0] + gate[2]) / 2, (gate[1] + gate[3]) / 2
        in_x, in_y = unit(gate[1] - gate[3], gate[2] - gate[0])
        depth = min(DEPTH, free_distance(obstacles, count, x, y, in_x, in_y) / 2)
        goals[index, X], goals[index, Y] = x + depth * in_x, y + depth * in_y


def _drawn_map(edges: Array, target: int, starts: tuple[int, ...]) -> FarmMap:
    ends = edges.view(np.float64).reshape(len(edges), -1)[:, :4]
    kinds, left = edges["kind"], edges["left"]
    is_feature = (kinds == Barrier.SHORE) | (kinds == Barrier.BUILDING)
    features = {
        kind: tuple(Area(ends[left == plot, :2]) for plot in np.unique(left[kinds == kind]))
        for kind in (Barrier.SHORE, Barrier.BUILDING)
    }
    bounds = edges[~is_feature]
    paddocks = range(max(bounds["left"].max(), bounds["right"].max()) + 1)
    return FarmMap(
        paddocks=tuple(_outline(bounds, plot) for plot in paddocks),
        walls=ends[kinds != GATE],
        barriers=kinds[kinds != GATE],
        gates=ends[kinds == GATE],
        starts=starts,
        target=target,
        water=features[Barrier.SHORE],
        buildings=features[Barrier.BUILDING],
    )


def _outline(edges: Array, plot: int) -> Area:
    onward = {}
    for x, y, end_x, end_y, left, right, _ in edges.tolist():
        if plot in (left, right):
            start, end = ((x, y), (end_x, end_y))[:: 1 if left == plot else -1]
            onward[start] = end
    rings = []
    while onward:
        rings.append([next(iter(onward))])
        while (corner := onward.pop(rings[-1][-1])) in onward:
            rings[-1].append(corner)
    outline, *holes = sorted(
        (np.array(each) for each in rings), key=lambda ring: -np.ptp(ring[:, X])
    )
    return Area(outline, tuple(holes))
