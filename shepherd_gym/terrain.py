"""The obstacles of an env, and starts that keep clear of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shepherd_gym.batch import OBSTACLE_ROWS, RADIUS, X, Y
from shepherd_gym.checks import check_name
from shepherd_gym.courses import LAYOUTS, Course
from shepherd_gym.kernels.jit import Array
from shepherd_gym.models.base import Flock, Herd, Model, Start
from shepherd_gym.obstacles import NOTHING, describe, parse_obstacles, touching

# Construction asks far more than a reset does, so an env that was accepted keeps starting.
_TRIAL_STARTS, _TRIAL_DRAWS, _DRAWS = 4, 100, 5_000

_ANIMALS = {"sheep": "sheep {}", "dogs": "dog_{}"}


class Terrain:
    """A model's own obstacles and those of the `obstacles` keyword: a list, or a layout's name."""

    def __init__(self, model: Model[Any], obstacles: Any) -> None:
        self._model = model
        self._layout: str | None = None
        self._fixed = np.zeros((0, OBSTACLE_ROWS))
        self.capacity = 0
        """The most obstacles that an episode can have."""

        listed = self._fixed
        if isinstance(obstacles, str):
            self._layout = check_name("obstacle layout", obstacles, LAYOUTS)
        elif obstacles is not None:
            listed = parse_obstacles(obstacles)
        if isinstance(model, Herd):
            if self._layout or len(listed):
                raise model.refusal("obstacles")
            return

        assert isinstance(model, Flock)
        self._gap = float(model.scales.body_radius)
        self._fixed = np.concatenate([model.own_obstacles, listed])
        if len(listed):
            _check_goal_is_clear(model, listed)
        if self._layout:
            self._course = Course.survey(model)
        rng = np.random.default_rng(0)
        if self._layout or len(self._fixed):
            trials = [self._draw_clear(rng, {}, _TRIAL_DRAWS) for _ in range(_TRIAL_STARTS)]
            self.capacity = max(len(laid_out) for laid_out, _ in trials)

    def draw(self, rng: np.random.Generator, given: Mapping[str, Array]) -> tuple[Array, Start]:
        """An episode's (obstacles, `OBSTACLE_ROWS`) and its start, with any `given` positions.

        The model's own obstacles come first.
        """
        if self.capacity:
            obstacles, start = self._draw_clear(rng, given, _DRAWS)
        else:
            obstacles, start = self._fixed, self._model.draw_start(rng)._replace(**given)
        for group, positions in given.items():
            if culprit := _first_touch(obstacles, group, positions, 0.0):
                raise ValueError(f"The start positions must be clear of obstacles, but {culprit}.")
        if given:
            self._model.check_start(start)
        return obstacles, start

    def _draw_clear(
        self, rng: np.random.Generator, given: Mapping[str, Array], draws: int
    ) -> tuple[Array, Start]:
        """Draw starts, each giving its places to the animals that the last left in an obstacle."""
        start = None
        for _ in range(draws):
            fresh = self._model.draw_start(rng)._replace(**given)
            if start is None or not _same_ground(start.sheep, fresh.sheep):
                start, obstacles = Start(*map(np.array, fresh)), self._lay_out(rng, fresh, given)
                waiting = {
                    group: np.arange(len(places))
                    for group, places in start._asdict().items()
                    if group not in given
                }
            else:
                for group, animals in waiting.items():
                    _take_vacant(getattr(start, group), getattr(fresh, group), animals)
            for group, animals in waiting.items():
                found = touching(obstacles, getattr(start, group)[animals], self._gap)
                waiting[group] = animals[found != NOTHING]
            if not any(map(len, waiting.values())):
                return obstacles, start

        group = next(group for group, animals in waiting.items() if len(animals))
        culprit = _first_touch(obstacles, group, getattr(start, group), self._gap)
        raise ValueError(f"The obstacles leave no room to start: after {draws:,} draws, {culprit}.")

    def _lay_out(self, rng: np.random.Generator, start: Start, given: Mapping[str, Array]) -> Array:
        if self._layout is None:
            return self._fixed
        added = self._course.to_world(LAYOUTS[self._layout](self._course, rng), start.sheep)
        # A caller cannot know where this episode's trees will stand, so they give way.
        for positions in given.values():
            found = touching(added, positions)
            felled = [index for index in found[found != NOTHING] if added[index, RADIUS]]
            added = np.delete(added, felled, axis=0)
        return np.concatenate([self._fixed, added])


def _check_goal_is_clear(model: Flock[Any], obstacles: Array) -> None:
    x, y, radius = model.scales.goal_x, model.scales.goal_y, model.scales.goal_radius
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
    overlap = (flock.min(axis=0) <= other.max(axis=0)) & (other.min(axis=0) <= flock.max(axis=0))
    return bool(overlap.all())


def _take_vacant(places: Array, fresh: Array, animals: Array) -> None:
    """Move these animals to their fresh places, unless another stands there, as on a lattice."""
    # One number for each place sorts fast, and a chance match only costs another draw.
    wanted, held = (each[:, X] + np.pi * each[:, Y] for each in (fresh[animals], places))
    vacant = animals[~np.isin(wanted, held)]
    places[vacant] = fresh[vacant]
