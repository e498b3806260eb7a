"""From fixes to a trajectory, with an account of what had to be mended."""

import re

import numpy as np

from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.tracks.alignment import TooManyPositionsError, align
from shepherd_gym.analysis.tracks.degrees import look_like_degrees
from shepherd_gym.analysis.tracks.doubts import doubts_of_motion, doubts_of_sheep
from shepherd_gym.analysis.tracks.fixes import Fixes
from shepherd_gym.analysis.tracks.text import refusal
from shepherd_gym.analysis.trajectory import Trajectory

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


def assemble(fixes: Fixes, options: ReadOptions) -> Trajectory:
    kept, animals, counts = np.unique(fixes.animals, return_inverse=True, return_counts=True)
    try:
        times, positions, repairs = align(animals, fixes.times, fixes.points, options.max_gap)
    except TooManyPositionsError as error:
        raise refusal(fixes.path, None, str(error)) from None
    if 2 * np.count_nonzero(counts == 1) > len(animals) and len(np.unique(fixes.times)) > 2:
        raise refusal(
            fixes.path,
            fixes.header_line,
            f"most names in column {fixes.name_column.title!r} occur once, so it numbers the rows "
            "and not the animals. Name the right column with --column agent=TITLE.",
        )
    if np.isnan(positions).all():
        raise refusal(fixes.path, None, "no animal has a position in any frame. Raise --max-gap.")
    keys, names = (np.array(each, object)[kept] for each in zip(*fixes.names.items(), strict=True))
    is_dog = np.array([key in fixes.dogs or bool(_DOG.fullmatch(key)) for key in keys])
    unsettled = not options.coordinates and fixes.origin is None
    if unsettled and look_like_degrees(positions, has_sheep=not is_dog.all()):
        raise refusal(
            fixes.path,
            fixes.header_line,
            "x and y look like longitude and latitude. Set --coordinates to degrees to project "
            "them (x is the longitude), or to plane to take them as they are.",
        )

    repairs = {"without_position": fixes.dropped} | repairs
    notes = fixes.notes + [
        f"{_REPAIRS[key]}: {count:,}." for key, count in repairs.items() if count
    ]
    sheep = positions[:, ~is_dog]
    notes += doubts_of_motion(names.tolist(), animals, fixes.times, fixes.points)
    notes += doubts_of_sheep(names[~is_dog].tolist(), sheep)
    if not is_dog.any():
        notes.append("No dog: every animal counts as a sheep. Name a dog with --dog.")
    if np.median(counts) > 2 and len(lone := names[counts == 1]):
        notes.append(f"Seen only once, so perhaps misspelt: {', '.join(lone):.200}.")
    return Trajectory(
        times,
        sheep,
        positions[:, is_dog],
        fixes.goal,
        sheep_names=tuple(names[~is_dog]),
        dog_names=tuple(names[is_dog]),
        repairs=repairs,
        notes=tuple(notes),
    )
