"""The named layouts of obstacles, fitted to a flock by its lengths and its starts."""

import dataclasses
from collections.abc import Callable
from typing import Self

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import END_X, END_Y, START_X, START_Y
from shepherd_gym.kernels.plane import length, rotate
from shepherd_gym.world.ground import Ground

_SURVEYED_STARTS = 32
_ORCHARD_ROWS = 6


@dataclasses.dataclass(frozen=True)
class Drive:
    """The ground between goal and flock. In its own frame, x runs from the goal to the flock."""

    goal: Array
    axis: Array | None
    """That direction in the world; None if the flock starts on any side of the goal."""
    near: float
    """Where the goal ends."""
    far: float
    """Where the nearest sheep start."""
    distance: float
    """Where the flock's centre starts."""
    opening: float
    """A gap that a gathered flock passes with care."""

    @classmethod
    def survey(cls, ground: Ground) -> Self:
        """Measure a drive on a fixed sample of its starts."""
        scales, rng = ground.scales, np.random.default_rng(0)
        goal = np.array([scales.goal_x, scales.goal_y])
        flocks = np.array([ground.checked_start(rng).sheep - goal for _ in range(_SURVEYED_STARTS)])
        centres = flocks.mean(axis=1)
        distance = float(np.linalg.norm(centres, axis=-1).mean())
        far = float(np.linalg.norm(flocks, axis=-1).min())
        if far < scales.goal_radius + 2 * scales.spacing:
            raise ValueError(
                f"A named layout needs room between goal and flock, but sheep start {far:g} from "
                f"a goal of radius {scales.goal_radius:g}. Give a list of obstacles."
            )
        middle = centres.mean(axis=0)
        one_sided = length(*middle) > 0.8 * distance
        return cls(
            goal=goal,
            axis=middle / length(*middle) if one_sided else None,
            near=scales.goal_radius,
            far=far,
            distance=distance,
            opening=min(max(scales.flock_radius, 2 * scales.standoff), distance / 3),
        )

    def at(self, share: float) -> float:
        """The x that lies this share of the way from the goal's edge to the nearest sheep."""
        return self.near + share * (self.far - self.near)

    def to_world(self, obstacles: Array, sheep: Array) -> Array:
        """Obstacles in the drive's frame, placed for an episode that starts with these sheep."""
        axis = self.axis
        if axis is None:
            out = sheep.mean(axis=0) - self.goal
            axis = out / length(*out) if out.any() else np.array([1.0, 0.0])
        placed = obstacles.copy()
        for x, y in ((START_X, START_Y), (END_X, END_Y)):
            turned = rotate(obstacles[:, x], obstacles[:, y], *axis)
            placed[:, [x, y]] = self.goal + np.column_stack(turned)
        return placed


def _gate(drive: Drive, rng: np.random.Generator) -> Array:
    """A long fence across the drive, with one opening in the middle."""
    x, post, end = drive.at(0.5), drive.opening / 2, drive.distance
    return np.array([[x, -post, x, -end, 0.0], [x, post, x, end, 0.0]])


def _corridor(drive: Drive, rng: np.random.Generator) -> Array:
    """A lane along the drive, half as wide as the gate, with a funnel toward the flock."""
    outlet, throat, mouth = drive.at(0.25), drive.at(0.7), drive.at(0.9)
    walls = []
    for side in (-drive.opening / 4, drive.opening / 4):
        walls += [[outlet, side, throat, side, 0.0], [throat, side, mouth, 4 * side, 0.0]]
    return np.array(walls)


def _orchard(drive: Drive, rng: np.random.Generator) -> Array:
    """A square of trees, each of a random size and somewhere in its own plot. None touch."""
    edge = drive.at(0.1)
    pitch = (drive.distance - edge) / _ORCHARD_ROWS
    plots = np.indices((_ORCHARD_ROWS, _ORCHARD_ROWS)).reshape(2, -1).T
    places = pitch * (plots + 0.25 + 0.5 * rng.random(plots.shape))
    places += edge, -pitch * _ORCHARD_ROWS / 2
    return np.column_stack([places, places, pitch * (0.08 + 0.08 * rng.random(len(plots)))])


LAYOUTS: dict[str, Callable[[Drive, np.random.Generator], Array]] = {
    "gate": _gate,
    "corridor": _corridor,
    "orchard": _orchard,
}
"""Each gives the same number of obstacles every time, in the drive's frame."""


def count_obstacles(layout: str) -> int:
    any_drive = Drive(np.zeros(2), None, near=1, far=2, distance=3, opening=1)
    return len(LAYOUTS[layout](any_drive, np.random.default_rng(0)))
