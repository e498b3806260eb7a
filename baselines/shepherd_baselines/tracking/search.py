"""The search for sheep that a dog does not know of, over a grid of the ground that it has seen."""

import dataclasses
import functools
from typing import Self

import numpy as np

from shepherd_baselines.steering.detour import go_round
from shepherd_baselines.steering.walls import round_walls
from shepherd_baselines.tracking.belief import Belief, as_complex, doorway_pose
from shepherd_baselines.tracking.tracker import DETECTION
from shepherd_gym.compiler.jit import Array, kernel
from shepherd_gym.core.batch import Batch, X, Y
from shepherd_gym.engine.components import Components
from shepherd_gym.kernels.geometry import in_view
from shepherd_gym.kernels.plane import length, rotate, shorten
from shepherd_gym.kernels.sight import in_field_of_view, unobstructed

CELLS = 40
"""Along each side of the grid."""
_MIDDLES = np.arange(CELLS) - (CELLS - 1) / 2
CENTRES = (_MIDDLES[:, np.newaxis] + 1j * _MIDDLES).ravel()
"""Of the cells, from the anchor and in cells."""

_STARTS, _SHEEP_OF_A_START, _MOST_DRAWN = 200, 6, 200_000
_PATIENCE = 10  # decisions without coming nearer, after which a place is given up

# In reaches.
_MARGIN = 1.5  # of the grid, beyond the furthest start
_GROUPS_APART, _STRAYS_APART = 1.5, 0.6  # how far from a sheep that was seen others are likely
_BERTH = 0.8  # kept from known sheep, so as not to scatter them

# A cell's chance of a sheep is 1 where most start. It has three parts: unseen ground, the more so
# near a group; ground near a sighting; and any ground. The last two grow back over so many steps.
_NEAR_A_GROUP = 6.0
_STRAY_CHANCE, _STRAY_STEPS = 0.3, 60.0
_LEAST_CHANCE, _LEAST_STEPS = 0.02, 400.0
_STRAIGHT_ON = 0.3  # the share of a distance that is let off for ground ahead


@dataclasses.dataclass
class Prior:
    """A grid of (`CELLS`, `CELLS`) about an anchor, and where on it sheep are to be expected."""

    reach: float
    cell: float
    density: Array
    """Of the sheep at the start, from 0 to 1."""
    ground: Array | float = 1.0
    """Where a sheep that needs fetching can be."""

    @classmethod
    def of_starts(cls, components: Components, by_doorway: bool, fixed: bool) -> Self:
        """Of some drawn starts. The anchor is the first doorway, or else the goal.

        Unless `fixed`, the goal's turns toward the dog, whose start says something of the sheep's.
        """
        scales, rng, places = components.scenario.scales, np.random.default_rng(0), []
        goal, furthest = complex(scales.goal_x, scales.goal_y), 0.0
        for _ in range(max(min(_STARTS, _MOST_DRAWN // components.model.num_sheep), 2)):
            _, _, obstacles, start = components.sampler.draw(rng, {})
            origin, axis = goal, 1 if fixed else complex(*start.dogs[0]) - goal or 1
            if by_doorway:
                origin, axis = map(complex, doorway_pose(*as_complex(obstacles[:2])))
            sheep = rng.choice(as_complex(start.sheep), _SHEEP_OF_A_START)
            places.append((sheep - origin) / (axis / abs(axis)))
            furthest = max(furthest, abs(goal - origin), np.abs(places[-1]).max())
        cell = 2 * (furthest + _MARGIN * max(scales.reach, scales.flock_radius)) / CELLS
        edges, flat = (np.arange(CELLS + 1) - CELLS / 2) * cell, np.concatenate(places)
        prior = cls(scales.reach, cell, np.histogram2d(flat.real, flat.imag, [edges, edges])[0])
        density = prior.blurred(prior.density, 0.7)
        prior.density = density / density.max()
        return prior

    def blurred(self, grids: Array, reaches: float) -> Array:
        """Each cell becomes a weighted sum of those within about this distance."""
        weights = _bell(max(reaches * self.reach / self.cell, 0.7))
        spread: Array = weights @ grids @ weights
        return spread


@functools.lru_cache(64)
def _bell(width: float) -> Array:
    apart = np.subtract.outer(*[np.arange(CELLS)] * 2) / width
    bell: Array = np.exp(-0.5 * apart**2).astype(np.float32)
    return bell


class Search:
    """For each row of a belief: when each cell was last in view, and where sheep have been seen."""

    def __init__(self, prior: Prior, rows: int, sights: Array) -> None:
        self._prior, self._sights = prior, sights
        self._sight = min(float(sights["reach"][0]) / prior.reach, 3.0)
        self._viewed, self._sighted = np.zeros((2, rows, CELLS, CELLS), np.float32)
        self.anchors = np.zeros((rows, 2), complex)
        """The origin and the x axis of each row's grid."""
        self._sizes = np.full(rows, prior.cell)
        self.cells = np.full(rows, -1)
        """The cell that each dog is making for, or -1."""
        self._chosen_at, self._nearest, self._stalled = np.zeros((3, rows))

    def begin(self, belief: Belief, rows: Array) -> None:
        self.anchors[rows] = belief.anchors(rows)

    def forget(self, rows: Array) -> None:
        self._viewed[rows], self._sighted[rows], self.cells[rows] = 0.0, 0.0, -1

    def look(self, belief: Batch, tracks: Array, horizons: Array, rows: Array) -> None:
        """Note what these rows' dogs have in view."""
        world = belief.episodes, belief.dogs, belief.obstacles, tracks, horizons, self._sights
        anchors = self.anchors.view(float)
        _look(*world, rows, anchors, self._sizes, self._viewed, self._sighted)

    def targets(self, rows: Array) -> Array:
        offsets = self._sizes[rows] * CENTRES[self.cells[rows]]
        targets: Array = self.anchors[rows, 0] + self.anchors[rows, 1] * offsets
        return targets

    def _distances(self, belief: Batch, rows: Array) -> Array:
        """How far each dog has to go to its target."""
        distances: Array = np.abs(self.targets(rows) - as_complex(belief.dogs[rows, 0]))
        return distances

    def _next_places(self, belief: Batch, rows: Array) -> Array:
        """What each dog makes for first, as (rows, 2)."""
        places = self.targets(rows).view(float).reshape(-1, 2)
        _round_walls(
            belief.episodes, belief.dogs, belief.obstacles, rows, self._prior.reach, places
        )
        return places

    def steer(self, belief: Batch, rows: Array, run: float, commands: Array) -> None:
        """Write the commands of these rows' dogs, which go so far before their next decision."""
        viewed = self._viewed.reshape(len(belief), -1)
        steps = belief.episodes["tick"][rows] / belief.episodes["ticks_in_step"][rows] + 1
        distances, cells = self._distances(belief, rows), self.cells[rows]
        nearer = distances < self._nearest[rows] - 0.1 * run
        self._nearest[rows[nearer]] = distances[nearer]
        self._stalled[rows] = np.where(nearer, 0, self._stalled[rows] + 1)
        stuck = (cells >= 0) & (self._stalled[rows] > _PATIENCE)
        viewed[rows[stuck], cells[stuck]] = steps[stuck]
        if (anew := (cells < 0) | (viewed[rows, cells] > self._chosen_at[rows]) | stuck).any():
            new = rows[anew]
            self.cells[new] = self._choose(belief, new, steps[anew])
            self._chosen_at[new], self._nearest[new], self._stalled[new] = steps[anew], np.inf, 0
        world = belief.episodes, belief.sheep, belief.dogs, belief.obstacles
        berth = min(_BERTH, 0.6 * self._sight) * self._prior.reach
        _steer(*world, rows, self._next_places(belief, rows), berth, run, commands)

    def _choose(self, belief: Batch, rows: Array, steps: Array) -> Array:
        """The cell with the best chance of a sheep for the distance."""
        worth, cost = self._weigh(belief, self._prior, rows, steps)
        cells: Array = (worth / cost).argmax(axis=1)
        return cells

    def _weigh(self, belief: Batch, prior: Prior, rows: Array, steps: Array) -> tuple[Array, Array]:
        """What it is worth to look at each cell, and what it costs to go straight there."""
        viewed, sighted = self._viewed[rows], self._sighted[rows]
        age = np.where(viewed > 0, steps[:, None, None] - viewed, np.inf)
        groups = np.minimum(prior.blurred(sighted, _GROUPS_APART), 1)
        strays = np.minimum(prior.blurred(sighted, _STRAYS_APART), 1)
        unmoved = (viewed == 0) & (belief.episodes["stage"][rows, None, None] == 0)
        chance = unmoved * (prior.density * (1 + _NEAR_A_GROUP * groups))
        chance += _STRAY_CHANCE * strays * np.minimum(age / _STRAY_STEPS, 1)
        chance += _LEAST_CHANCE * (prior.density + 0.1) * np.minimum(age / _LEAST_STEPS, 1)
        chance *= prior.ground
        worth = np.sqrt(chance * prior.blurred(chance, self._sight / 2)).reshape(len(rows), -1)
        origins, axes = self.anchors[rows].T[..., np.newaxis]
        dogs = belief.dogs[rows, :1]
        offsets = (origins + axes * prior.cell * CENTRES - as_complex(dogs)) / as_complex(
            dogs[..., 2:]
        )
        return worth, np.abs(offsets) - _STRAIGHT_ON * offsets.real + prior.reach


@kernel
def _look(
    episodes: Array,
    dogs: Array,
    obstacles: Array,
    tracks: Array,
    horizons: Array,
    sights: Array,
    rows: Array,
    anchors: Array,
    sizes: Array,
    viewed: Array,
    sighted: Array,
) -> None:
    sight, middle = sights[0], (CELLS - 1) / 2
    for row in rows:
        episode, dog, cell = episodes[row], dogs[row, 0], sizes[row]
        origin_x, origin_y, cos, sin = anchors[row]
        for slot in range(tracks.shape[2]):
            x, y = rotate(
                tracks[row, X, slot] - origin_x, tracks[row, Y, slot] - origin_y, cos, -sin
            )
            x, y = x / cell + middle + 0.5, y / cell + middle + 0.5
            if tracks[row, DETECTION, slot] and 0 <= x < CELLS and 0 <= y < CELLS:
                sighted[row, int(x), int(y)] = 1.0
        x, y = rotate(dog[X] - origin_x, dog[Y] - origin_y, cos, -sin)
        x, y = x / cell + middle, y / cell + middle
        radius = min(max(min(horizons[row], sight.reach) / cell - 0.35, 0.75), 2.0 * CELLS)
        for i in range(max(int(x - radius), 0), min(int(x + radius) + 1, CELLS)):
            for j in range(max(int(y - radius), 0), min(int(y + radius) + 1, CELLS)):
                dx, dy = rotate(cell * (i - x), cell * (j - y), cos, sin)
                distance = length(i - x, j - y)
                if distance < 0.75 or (
                    distance < radius
                    and in_field_of_view(dog, sight, dx, dy)
                    and unobstructed(episode, dog, obstacles[row], sight, dx, dy)
                ):
                    viewed[row, i, j] = episode.tick / episode.ticks_in_step + 1


@kernel
def _round_walls(
    episodes: Array, dogs: Array, obstacles: Array, rows: Array, reach: float, places: Array
) -> None:
    for index, row in enumerate(rows):
        start, end = (dogs[row, 0, X], dogs[row, 0, Y]), (places[index, X], places[index, Y])
        places[index, X], places[index, Y] = round_walls(
            episodes[row], obstacles[row], start, end, reach
        )


@kernel
def _steer(
    episodes: Array,
    sheep: Array,
    dogs: Array,
    obstacles: Array,
    rows: Array,
    places: Array,
    berth: float,
    run: float,
    commands: Array,
) -> None:
    for index, row in enumerate(rows):
        episode, dog = episodes[row], dogs[row, 0]
        x, y = shorten((places[index, X] - dog[X]) / run, (places[index, Y] - dog[Y]) / run, 1.0)
        if episode.num_sheep:
            round_x, round_y = go_round(sheep[row], episode.num_sheep, dog, x, y, berth)
            walls = episode.num_obstacles if episode.see_through else 0  # fences may leave no room
            if in_view(obstacles[row], walls, dog[X], dog[Y], 2 * run * round_x, 2 * run * round_y):
                x, y = round_x, round_y
        commands[row, X], commands[row, Y] = x, y
