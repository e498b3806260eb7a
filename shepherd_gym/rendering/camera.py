"""Which part of the plane a picture shows."""

import math
from typing import NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import END_X, END_Y, RADIUS, START_X, START_Y
from shepherd_gym.core.checks import check_name
from shepherd_gym.rendering.subject import buildings, herded
from shepherd_gym.scenarios.base import BatchScenario
from shepherd_gym.state import State

CAMERAS = ("auto", "field", "follow")

_FIELD_MARGIN, _FOLLOW_MARGIN = 1.12, 1.25
_ZOOM_IN = 0.96  # per frame
# On a field wider than this many spacings, or flock radii, single sheep cannot be made out.
_MOST_SPACINGS, _MOST_FLOCK_RADII = 200, 17


class View(NamedTuple):
    """A square of the plane."""

    centre: Array
    span: float


class Field:
    """The box round the goal, the obstacles and wherever the animals have been. It only grows."""

    def __init__(self, scenario: BatchScenario) -> None:
        self._scenario = scenario
        self._low, self._high = np.full(2, np.inf), np.full(2, -np.inf)

    def include(self, state: State) -> None:
        scenario = self._scenario
        flock = herded(scenario, state)
        if scenario.has_goal:
            scales, obstacles = scenario.scales, state.obstacles
            radii = obstacles[:, [RADIUS]]
            ends = [obstacles[:, [START_X, START_Y]], obstacles[:, [END_X, END_Y]]]
            others = [state.dogs, *(end + side * radii for end in ends for side in (-1, 1))]
            goal = state.goal + scales.goal_radius * np.array([[-1.0], [1.0]])
            needed = np.concatenate([flock, goal, *buildings(scenario)])
            points = np.concatenate([needed, _leash(np.concatenate(others), needed, scales.field)])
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

    def __init__(self, scenario: BatchScenario, mode: str, field: Field) -> None:
        self.mode = check_name("camera", mode, CAMERAS)
        self.field = field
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
        widest = min(_MOST_SPACINGS * scales.spacing, _MOST_FLOCK_RADII * scales.flock_radius)
        return self.field.view.span > widest

    def aim(self, state: State) -> View:
        """The view for the next frame."""
        self.field.include(state)
        if not self.follows:
            return self.field.view
        scales, flock = self._scenario.scales, herded(self._scenario, state)
        centre = flock.mean(axis=0)
        animals = np.concatenate([flock, _leash(state.dogs, flock, scales.field)])
        needed = max(np.abs(animals - centre).max(), scales.flock_radius + scales.standoff)
        # Widen at once, so that no one is lost; close in slowly, so that the picture is calm.
        eased = self._close_span * (_ZOOM_IN if state.tick != self._tick else 1.0)
        self._close_span, self._tick = max(2 * _FOLLOW_MARGIN * needed, eased), state.tick
        return View(centre, self._close_span)


def _leash(points: Array, anchors: Array, field: float) -> Array:
    """Pull points to within half a field of the anchors: a runaway must not shrink the rest."""
    pulled: Array = np.clip(points, anchors.min(0) - field / 2, anchors.max(0) + field / 2)
    return pulled


def round_length(most: float) -> float:
    """The longest of 1, 2 or 5 times a power of ten that is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max((step * power for step in (2, 5) if step * power <= most), default=power)
