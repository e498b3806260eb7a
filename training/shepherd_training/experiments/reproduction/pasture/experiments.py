"""The six shepherds, and variations that change one thing at a time."""

import itertools
from typing import Any

import numpy as np

from shepherd_gym.analysis import Trajectory
from shepherd_gym.compiler.jit import Array
from shepherd_training.experiments.reproduction.experiment import Experiment, tracks

PASTURE = "Shepherd-Pasture-v0"
SHEPHERDS = (
    "strombom",
    "strombom-local",
    "arc",
    "arc-priority",
    "arc-weighted",
    "arc-weighted-priority",
)

_PILOT = 100
_GLOBAL_SIGHT = {"known_sheep": None, "blind_angle": 0, "occlusion": False}
_FRAME_TICKS = 50  # a second
_LINK = 3.0  # metres between sheep of one group
_SMALLEST_GROUP, _SMALLEST_SPLINTER = 10, 3
_FRAMES_TO_SPLIT = 5
_REVERSAL_COSINE = -0.5


def studies(quick: bool) -> dict[str, list[Experiment]]:
    # Enough for an 80 % chance of showing each difference that the pilot left open, were it as
    # large as it was there: 7.84 (s / d)² a side, for a difference d whose deviation between
    # single episodes is s. The pilot's episodes are not used again.
    most, many, some, few = (8, 8, 4, 3) if quick else (1100, 650, 300, 30)
    episodes = dict(zip(SHEPHERDS, (most, many, many, some, many, some), strict=True))
    return {
        "examples": [
            Experiment(PASTURE, agent, 1, probe=tracks, frame_ticks=10) for agent in SHEPHERDS
        ],
        "shepherds": [_watched(agent, episodes[agent]) for agent in SHEPHERDS],
        "neighbours": [
            Experiment(PASTURE, "strombom", few, {"neighbours": 55}),
            Experiment(PASTURE, "strombom", few, {"neighbours": 20}),
            Experiment(PASTURE, "arc-weighted-priority", few, {"neighbours": 20}),
        ],
        # These differ from `strombom` in their route alone.
        "global_arcs": [
            _watched("arc", many, **_GLOBAL_SIGHT),
            _watched("arc-weighted", most, **_GLOBAL_SIGHT),
        ],
        "no_blind_wedge": [
            _watched(agent, some, blind_angle=0)
            for agent in ("arc-weighted", "arc-weighted-priority")
        ],
    }


def _watched(agent: str, episodes: int, **constants: Any) -> Experiment:
    return Experiment(
        PASTURE,
        agent,
        episodes,
        constants=constants,
        probe=conduct,
        frame_ticks=_FRAME_TICKS,
        pilot=_PILOT,
    )


def conduct(trajectory: Trajectory, model: Any) -> dict[str, Any]:
    """How often, in a minute, a group of sheep splits and the dog turns back."""
    minutes = trajectory.times[-1] / 60
    return {
        "seconds": trajectory.times[-1],
        "splits": count_splits(trajectory.sheep[::_FRAMES_TO_SPLIT]) / minutes,
        "reversals": count_reversals(trajectory.dogs[:, 0]) / minutes,
    }


def count_splits(sheep: Array) -> int:
    """The groups that lie in two sizeable parts a frame later. Penned sheep, NaN, are in none."""
    groups, splits = [_groups(frame) for frame in sheep], 0
    for before, after in itertools.pairwise(groups):
        for group in np.flatnonzero(np.bincount(before) >= _SMALLEST_GROUP):
            parts = np.bincount(after[before == group])
            splits += int(np.count_nonzero(parts >= _SMALLEST_SPLINTER) > 1)
    return splits


def _groups(sheep: Array) -> Array:
    """For each sheep, the lowest number among those that a chain of close sheep joins it to."""
    points, groups = sheep @ (1, 1j), np.arange(len(sheep))
    linked = np.abs(points - points[:, np.newaxis]) < _LINK
    while True:
        lowest = np.where(linked, groups, groups[:, np.newaxis]).min(axis=1)
        if (lowest == groups).all():
            return groups
        groups = lowest[lowest]


def count_reversals(path: Array) -> int:
    """The steps that turn by more than 120° from the one before."""
    steps = np.diff(path @ (1, 1j))
    turns = steps[1:] * steps[:-1].conj()
    return int(np.count_nonzero(turns.real < _REVERSAL_COSINE * np.abs(turns)))
