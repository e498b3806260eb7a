"""Tracking on a farm, where a dog is given the map and its own place on it."""

import numpy as np

from shepherd_baselines.tracking.belief import Belief, Fields, as_complex, as_pairs
from shepherd_baselines.tracking.search import CELLS, CENTRES, Prior, Search
from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, Batch, X, Y
from shepherd_gym.engine.components import Components
from shepherd_gym.kernels.routes import find_way, make_search
from shepherd_gym.scenarios.farm.site import Site, windings

_CANDIDATES = 24  # cells whose routes are worked out
_CLEARANCE = 0.3  # the share of a corner's that a searching dog keeps


class FarmBelief(Belief):
    """Its axes are the map's. Set `maps` before a row begins, and `poses` before each update."""

    def __init__(self, own: Components, believed: Components, rows: int) -> None:
        super().__init__(own, believed, rows)
        self.maps: dict[int, tuple[Site, Array]] = {}
        """By row: the site, and all obstacles."""
        self.poses = np.zeros((rows, HEADING_Y + 1))

    def begin(self, rows: Array) -> None:
        super().begin(rows)
        batch = self.batch
        for row in rows.tolist():
            site, obstacles = self.maps.pop(row)
            batch.obstacles[row, :, : len(obstacles)] = obstacles.T
            batch.episodes["num_obstacles"][row] = len(obstacles)
            batch.scenarios[row] = batch.scenarios[row].on(site)
            batch.scenarios[row].write_map(batch, row)

    def _locate(
        self, seen: Fields, rows: Array, runs: Array, is_first: Array
    ) -> tuple[Array, Array]:
        poses = self.poses[rows]
        axes = as_complex(poses[:, HEADING_X:]) / as_complex(seen["heading"])
        self.axes[rows] = axes / np.abs(axes)
        return self.axes[rows], as_complex(poses)


class FarmSearch(Search):
    """Each row's grid covers the ground that its dog can get to, and dogs follow routes."""

    def __init__(self, reach: float, rows: int, sights: Array) -> None:
        super().__init__(Prior(reach, reach, np.zeros(0)), rows, sights)
        self._starts, self._ground = np.zeros((2, rows, CELLS, CELLS), bool)
        """The cells in which sheep start, and those in which one may need fetching."""

    def begin(self, belief: Belief, rows: Array) -> None:
        reach = self._prior.reach
        for row in rows.tolist():
            scenario = belief.batch.scenarios[row]
            site, farm = scenario.site, scenario.site.farm
            ends = site.walls[:, :4].reshape(-1, 2)
            least, most = ends.min(axis=0), ends.max(axis=0)
            origin, cell = complex(*least + most) / 2, (most - least).max() / CELLS
            places = as_pairs(origin + cell * CENTRES)
            starts = np.vstack([farm.paddocks[start].edges for start in farm.starts])
            ground = np.isfinite(scenario.chart.distances(reach * places))
            self._ground[row].flat = ground & (windings(site.target, places) % 2 == 0)
            self._starts[row].flat = windings(starts, places) % 2 == 1
            self.anchors[row], self._sizes[row] = (reach * origin, 1), reach * cell

    def _choose(self, belief: Batch, rows: Array, steps: Array) -> Array:
        cells, reach = np.empty(len(rows), int), self._prior.reach
        for at, row in enumerate(rows.tolist()):
            own = rows[at : at + 1]
            prior = Prior(reach, self._sizes[row], self._starts[row], self._ground[row])
            [worth], [cost] = self._weigh(belief, prior, own, steps[at : at + 1])
            best = np.argpartition(-worth / cost, _CANDIDATES)[:_CANDIDATES]
            places = self.anchors[row, 0] + prior.cell * CENTRES[best]
            ways = _ways(belief, own.repeat(_CANDIDATES), places)[:, -1]
            detours = ways - np.abs(places - as_complex(belief.dogs[row, 0]))
            cells[at] = best[(worth[best] / (cost[best] + detours)).argmax()]
        return cells

    def _distances(self, belief: Batch, rows: Array) -> Array:
        return _ways(belief, rows, self.targets(rows))[:, -1]

    def _next_places(self, belief: Batch, rows: Array) -> Array:
        return _ways(belief, rows, self.targets(rows))[:, : Y + 1].copy()


def _ways(belief: Batch, rows: Array, ends: Array) -> Array:
    """`find_way` from these rows' dogs, as (rows, 3)."""
    out, world = np.empty((len(rows), 3)), (belief.episodes, belief.dogs, belief.obstacles)
    _find_ways(*world, belief.routes, rows, as_pairs(ends), make_search(belief.routes), out)
    return out


@kernel
def _find_ways(
    episodes: Array,
    dogs: Array,
    obstacles: Array,
    routes: Array,
    rows: Array,
    ends: Array,
    search: Array,
    out: Array,
) -> None:
    for at, row in enumerate(rows):
        start, end = (dogs[row, 0, X], dogs[row, 0, Y]), (ends[at, X], ends[at, Y])
        world = episodes[row], obstacles[row], routes[row]
        out[at, X], out[at, Y], out[at, Y + 1] = find_way(
            *world, start, end, _CLEARANCE, search, None
        )
