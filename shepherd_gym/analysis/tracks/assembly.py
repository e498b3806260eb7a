"""From fixes to a trajectory, with an account of what had to be mended."""

import re
from collections.abc import Collection

import numpy as np

from shepherd_gym.analysis.tracks.alignment import TooManyPositionsError, align
from shepherd_gym.analysis.tracks.degrees import look_like_degrees, project
from shepherd_gym.analysis.tracks.fixes import Fixes
from shepherd_gym.analysis.tracks.text import refusal
from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.compiler.jit import Array

_DOG = re.compile(r"dog[-_#]?\d*")
_REPAIRS = {
    "without_position": "Rows without a position, taken as dropped fixes",
    "between_frames": "Rows between frames, used only to interpolate",
    "interpolated": "Missing rows filled in along a straight line",
    "in_long_gaps": "Missing rows in gaps too long to fill (--max-gap), left out",
    "before_arriving": "Missing rows before an animal's first fix, left out",
    "after_leaving": "Missing rows after an animal's last fix, left out",
    "uneven": "Rows after an uneven interval, whose speeds use its true length",
    "after_pauses": "Rows after a pause in the recording, which get no speed",
}


def assemble(
    fixes: Fixes,
    dogs: Collection[str],
    ignored: Collection[str],
    goal: Array | None,
    max_gap: float | None,
    may_be_degrees: bool,
) -> Trajectory:
    """`dogs` and `ignored` hold name keys."""
    wanted = np.array([key not in ignored for key in fixes.names])[fixes.animals]
    blank = np.isnan(fixes.points[:, 0])
    rows = wanted & ~blank
    if not rows.any():
        raise refusal(fixes.path, None, "no animal is left after --ignore.")
    kept, animals, counts = np.unique(fixes.animals[rows], return_inverse=True, return_counts=True)
    try:
        times, positions, repairs = align(animals, fixes.times[rows], fixes.points[rows], max_gap)
    except TooManyPositionsError as error:
        raise refusal(fixes.path, None, str(error)) from None
    if np.isnan(positions).all():
        raise refusal(fixes.path, None, "no animal has a position in any frame. Raise --max-gap.")
    if may_be_degrees and fixes.origin is None and look_like_degrees(positions):
        raise refusal(
            fixes.path,
            fixes.header_line,
            "x and y look like longitude and latitude. Set --coordinates to degrees to project "
            "them (x is the longitude), or to plane to take them as they are.",
        )
    if goal is not None and fixes.origin is not None:
        goal = project(goal, fixes.origin)
        if np.isinf(goal).any():
            raise refusal(fixes.path, None, "the goal must be a longitude and latitude nearby.")

    keys, names = (np.array(each, object)[kept] for each in zip(*fixes.names.items(), strict=True))
    is_dog = np.array([key in dogs or bool(_DOG.fullmatch(key)) for key in keys])
    repairs = {"without_position": int((wanted & blank).sum())} | repairs
    notes = fixes.notes + [
        f"{_REPAIRS[key]}: {count:,}." for key, count in repairs.items() if count
    ]
    if not is_dog.any():
        notes.append("No dog: every animal counts as a sheep. Name a dog with --dog.")
    if np.median(counts) > 2 and len(lone := names[counts == 1]):
        notes.append(f"Seen only once, so perhaps misspelt: {', '.join(lone):.200}.")
    return Trajectory(
        times,
        positions[:, ~is_dog],
        positions[:, is_dog],
        goal,
        sheep_names=tuple(names[~is_dog]),
        dog_names=tuple(names[is_dog]),
        repairs=repairs,
        notes=tuple(notes),
    )
