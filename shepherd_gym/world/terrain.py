"""The obstacles of an env, and starts that keep clear of them."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import OBSTACLE_ROWS, RADIUS, X, Y
from shepherd_gym.core.checks import check_name
from shepherd_gym.core.scales import Scales, Start
from shepherd_gym.world.ground import Ground
from shepherd_gym.world.layouts import LAYOUTS, Drive, count_obstacles
from shepherd_gym.world.obstacles import NOTHING, all_clear, describe, parse_obstacles, touching

# Construction asks far more than a reset does, so an env that was accepted keeps starting.
_TRIAL_STARTS, _TRIAL_DRAWS, _DRAWS = 4, 100, 5_000
_DRAWS_TO_SETTLE = 3

_ANIMALS = {"sheep": "sheep {}", "dogs": "dog_{}"}


@dataclasses.dataclass
class _Draft:
    """A start in the making."""

    obstacles: Array
    start: Start
    waiting: dict[str, Array]
    """The sheep and the dogs that still stand in an obstacle."""
    draws: int = 1
    """Those made on this ground."""

    @staticmethod
    def of(obstacles: Array, start: Start, given: Mapping[str, Array]) -> "_Draft":
        drawn = {group: places for group, places in start._asdict().items() if group not in given}
        waiting = {group: np.arange(len(places)) for group, places in drawn.items()}
        return _Draft(obstacles, Start(*map(np.array, start)), waiting)

    @property
    def left(self) -> int:
        return sum(map(len, self.waiting.values()))


class Terrain:
    """A scenario's own obstacles and those of the `obstacles` keyword: a list, or a layout.

    With `faces_the_flock`, a layout turns to each episode's flock even if `ground` starts them all
    on one side.
    """

    def __init__(self, ground: Ground, obstacles: Any, *, faces_the_flock: bool = False) -> None:
        self._ground, self._faces_the_flock = ground, faces_the_flock
        self._layout: str | None = None
        self._listed = np.zeros((0, OBSTACLE_ROWS))
        if isinstance(obstacles, str):
            self._layout = check_name("obstacle layout", obstacles, LAYOUTS)
        elif obstacles is not None:
            self._listed = parse_obstacles(obstacles)
        self._gap = float(ground.scales.body_radius)
        self.added = len(self._listed) + (count_obstacles(self._layout) if self._layout else 0)
        """How many obstacles the keyword adds."""
        self.capacity = ground.max_obstacles + self.added
        """The most obstacles that an episode can have."""

    @functools.cached_property
    def _drive(self) -> Drive:
        drive = Drive.survey(self._ground)
        return dataclasses.replace(drive, axis=None) if self._faces_the_flock else drive

    def check_room(self, ground: Ground) -> None:
        """Raise unless the goal is free, and some trial starts come clear of the obstacles."""
        if len(self._listed):
            _check_goal_is_clear(ground.scales, self._listed)
        rng = np.random.default_rng(0)
        for _ in range(_TRIAL_STARTS if self.capacity else 0):
            tried, start = 0, ground.checked_start(rng)
            obstacles = self._obstacles(ground, rng, start, {})
            for draws, draft in enumerate(self._drafts(ground, rng, {}, obstacles, start), 1):
                # A flock that starts in many places may find room in the next.
                settled = draft.draws == draws >= _DRAWS_TO_SETTLE
                hopeless = settled and _hopeless(tried, draft.left, _TRIAL_DRAWS - draws)
                if draft.left and (hopeless or draws == _TRIAL_DRAWS):
                    raise self._no_room(draft, draws)
                tried = draft.left

    def draw(
        self, ground: Ground, rng: np.random.Generator, given: Mapping[str, Array]
    ) -> tuple[Array, Start]:
        """An episode's (obstacles, `OBSTACLE_ROWS`) and its start, with any `given` positions.

        The scenario's own obstacles come first.
        """
        if len(ground.own_obstacles) + self.added > self.capacity:
            raise ValueError(
                f"{type(ground).__name__} must draw at most {self.capacity - self.added} "
                f"obstacles, as it did at first, not {len(ground.own_obstacles)}."
            )
        start = _fresh_start(ground, rng, given)
        obstacles = self._obstacles(ground, rng, start, given)
        if self.capacity and not all_clear(obstacles, start, self._gap):
            for draws, draft in enumerate(self._drafts(ground, rng, given, obstacles, start), 1):
                if draft.left and draws == _DRAWS:
                    raise self._no_room(draft, draws)
            obstacles, start = draft.obstacles, draft.start
        for group, positions in given.items():
            if culprit := _first_touch(obstacles, group, positions, 0.0):
                raise ValueError(f"The start positions must be clear of obstacles, but {culprit}.")
        if given:
            ground.check_start(start)
        return obstacles, start

    def _drafts(
        self,
        ground: Ground,
        rng: np.random.Generator,
        given: Mapping[str, Array],
        obstacles: Array,
        first: Start,
    ) -> Iterator[_Draft]:
        """From a first start on, give fresh places to the animals still waiting, until none is."""
        draft = _Draft.of(obstacles, first, given)
        while True:
            for group, animals in draft.waiting.items():
                places = getattr(draft.start, group).take(animals, axis=0)
                found = touching(draft.obstacles, places, self._gap)
                draft.waiting[group] = animals[found != NOTHING]
            yield draft
            if not draft.left:
                return
            fresh = _fresh_start(ground, rng, given)
            if _same_ground(draft.start.sheep, fresh.sheep):
                draft.draws += 1
                for group, animals in draft.waiting.items():
                    _take_vacant(getattr(draft.start, group), getattr(fresh, group), animals)
            else:
                draft = _Draft.of(self._obstacles(ground, rng, fresh, given), fresh, given)

    def _obstacles(
        self, ground: Ground, rng: np.random.Generator, start: Start, given: Mapping[str, Array]
    ) -> Array:
        if not self.added:
            return ground.own_obstacles
        return np.concatenate([ground.own_obstacles, self._lay_out(rng, start, given)])

    def _no_room(self, draft: _Draft, draws: int) -> ValueError:
        group = next(group for group, animals in draft.waiting.items() if len(animals))
        culprit = _first_touch(draft.obstacles, group, getattr(draft.start, group), self._gap)
        return ValueError(
            f"The obstacles leave no room to start: after {draws:,} draws, {culprit}."
        )

    def _lay_out(self, rng: np.random.Generator, start: Start, given: Mapping[str, Array]) -> Array:
        if self._layout is None:
            return self._listed
        added = self._drive.to_world(LAYOUTS[self._layout](self._drive, rng), start.sheep)
        # A caller cannot know where this episode's trees will stand, so they give way.
        for positions in given.values():
            found = touching(added, positions)
            felled = [index for index in found[found != NOTHING] if added[index, RADIUS]]
            added = np.delete(added, felled, axis=0)
        return added


def _fresh_start(ground: Ground, rng: np.random.Generator, given: Mapping[str, Array]) -> Start:
    start = ground.checked_start(rng)
    return start._replace(**given) if given else start


def _hopeless(tried: int, left: int, draws: int) -> bool:
    """Whether a crowd, of which the last draw placed so few, cannot be placed in so many more.

    The chance of a place is taken far too high, and dozens must still be left.
    """
    placed = tried - left
    chance = min((placed + 5 * math.sqrt(placed) + 20) / tried, 1.0)
    return left * (1 - chance) ** draws > 50


def _check_goal_is_clear(scales: Scales, obstacles: Array) -> None:
    x, y, radius = scales.goal_x, scales.goal_y, scales.goal_radius
    # A wall may run along the goal's rim, as a pen's does.
    [index] = touching(obstacles, np.array([[x, y]]), 0.999 * radius)
    if index != NOTHING:
        raise ValueError(
            f"Obstacle {index}, {describe(obstacles[index])}, lies over the goal: "
            f"keep it {radius:g} or more from ({x:g}, {y:g})."
        )


def _first_touch(obstacles: Array, group: str, positions: Array, gap: float) -> str | None:
    """In words, the first of these animals that is within `gap` of an obstacle."""
    found = touching(obstacles, positions, gap)
    animal = int(np.argmax(found != NOTHING))
    if found[animal] == NOTHING:
        return None
    x, y = positions[animal]
    name = _ANIMALS[group].format(animal)
    return f"{name} at ({x:g}, {y:g}) touches {describe(obstacles[found[animal]])}"


def _same_ground(flock: Array, other: Array) -> bool:
    """Whether two flocks overlap. Mixing two that do not would split one that starts gathered."""
    return all(
        flock[:, axis].min() <= other[:, axis].max()
        and other[:, axis].min() <= flock[:, axis].max()
        for axis in (X, Y)
    )


def _take_vacant(places: Array, fresh: Array, animals: Array) -> None:
    """Move these animals to their fresh places, unless another stands there, as on a lattice."""
    if not len(animals):
        return
    # One number for each place sorts fast, and a chance match only costs another draw.
    wanted, held = (each[:, X] + np.pi * each[:, Y] for each in (fresh[animals], places))
    held.sort()
    vacant = animals[held.take(held.searchsorted(wanted), mode="clip") != wanted]
    places[vacant] = fresh[vacant]
