"""The camera, which chooses the part of the plane that a picture shows."""

import math
from typing import NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import END_X, END_Y, RADIUS, START_X, START_Y
from shepherd_gym.core.checks import check_name
from shepherd_gym.rendering.queries import buildings, flock_points, sketch_of
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.scenarios.farm.scenario import Farm
from shepherd_gym.state import State

CAMERAS = ("auto", "field", "follow")

_FIELD_MARGIN, _FOLLOW_MARGIN = 1.12, 1.25
_ZOOM_IN = 0.96  # per frame
# On a field wider than this many spacings, or flock radii, single sheep cannot be made out.
_MOST_SPACINGS, _MOST_FLOCK_RADII = 200, 17

# For a scenario's id, in reaches: the room for a dog to run round the flock, the widest field that
# is shown whole, and the least that a close-up shows on each side. Shedding needs a closer look.
_DOG_MARGIN = 0.5
_WIDEST_FLOCK, _WIDEST_SHEDDING = 10.0, 4.5
_AHEAD_OF_FLOCK, _AHEAD_OF_SHEDDING = 1.6, 0.9
_WIDEST_FARM, _AHEAD_ON_A_FARM = 16.0, 3.2


class View(NamedTuple):
    """A square of the plane."""

    centre: Array
    span: float


class Bounds:
    """The box round the goal, the obstacles and wherever the animals have been. It only grows."""

    def __init__(self) -> None:
        self._low, self._high = np.full(2, np.inf), np.full(2, -np.inf)

    def include(self, scenario: BatchScenario, state: State) -> None:
        flock = flock_points(scenario, state)
        if scenario.has_goal:
            scales, obstacles = scenario.scales, state.obstacles
            radii = obstacles[:, [RADIUS]]
            ends = [obstacles[:, [START_X, START_Y]], obstacles[:, [END_X, END_Y]]]
            others = [state.dogs, *(end + side * radii for end in ends for side in (-1, 1))]
            sketch = sketch_of(scenario, state)
            places = [*sketch.areas, *sketch.gates, *buildings(scenario)]
            if sketch.goal is not None:
                places.append(_widened(sketch.goal[np.newaxis, :2], sketch.goal[2]))
            if scenario.fits_any_flock:
                places += [_widened(flock, _DOG_MARGIN * scales.reach), state.goal[np.newaxis]]
            if isinstance(scenario, Farm):
                places += ends
            needed = np.concatenate([flock, *places])
            points = np.concatenate(
                [needed, _clip_near(np.concatenate(others), needed, scales.field)]
            )
        else:
            points = np.concatenate([flock, state.dogs])
        self._low = np.minimum(self._low, points.min(axis=0))
        self._high = np.maximum(self._high, points.max(axis=0))

    @property
    def view(self) -> View:
        span = float((self._high - self._low).max()) or 1.0
        return View((self._low + self._high) / 2, _FIELD_MARGIN * span)


class Camera:
    """Shows the whole field, or follows the flock. "auto" follows one that would be a speck."""

    def __init__(self, scenario: BatchScenario, mode: str, bounds: Bounds) -> None:
        self.mode = check_name("camera", mode, CAMERAS)
        self.bounds = bounds
        self._scenario = scenario
        self._close_span = 0.0
        self._tick = -1

    @property
    def follows(self) -> bool:
        if not self._scenario.has_goal:
            return False
        if self.mode != "auto":
            return self.mode == "follow"
        scales = self._scenario.scales
        if isinstance(self._scenario, Farm):
            widest = scales.reach * _WIDEST_FARM
        elif self._scenario.fits_any_flock:
            widest = scales.reach * (
                _WIDEST_SHEDDING if self._scenario.has_marks else _WIDEST_FLOCK
            )
        else:
            widest = min(_MOST_SPACINGS * scales.spacing, _MOST_FLOCK_RADII * scales.flock_radius)
        return self.bounds.view.span > widest

    @property
    def _closest(self) -> float:
        """How far a close-up reaches from the flock's centre, at the least."""
        scenario, scales = self._scenario, self._scenario.scales
        if isinstance(scenario, Farm):
            return scales.reach * _AHEAD_ON_A_FARM
        if scenario.fits_any_flock:
            return scales.reach * (_AHEAD_OF_SHEDDING if scenario.has_marks else _AHEAD_OF_FLOCK)
        return scales.flock_radius + scales.standoff

    def update(self, state: State) -> View:
        """The view for the next frame."""
        self.bounds.include(self._scenario, state)
        if not self.follows:
            return self.bounds.view
        scales, flock = self._scenario.scales, flock_points(self._scenario, state)
        centre = flock.mean(axis=0)
        animals = np.concatenate([flock, _clip_near(state.dogs, flock, scales.field)])
        needed = max(np.abs(animals - centre).max(), self._closest)
        # Widen at once, so that no one is lost; close in slowly, so that the picture is calm.
        eased = self._close_span * (_ZOOM_IN if state.tick != self._tick else 1.0)
        self._close_span, self._tick = max(2 * _FOLLOW_MARGIN * needed, eased), state.tick
        return View(centre, self._close_span)


def _widened(points: Array, margin: float) -> Array:
    """Two corners of the box that holds the points with this margin."""
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _clip_near(points: Array, anchors: Array, field: float) -> Array:
    """Pull points to within half a field of the anchors: a runaway must not shrink the rest."""
    pulled: Array = np.clip(points, anchors.min(0) - field / 2, anchors.max(0) + field / 2)
    return pulled


def round_length(most: float) -> float:
    """The longest of 1, 2 or 5 times a power of ten that is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max((step * power for step in (2, 5) if step * power <= most), default=power)
