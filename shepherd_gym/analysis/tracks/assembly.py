"""The assembly of a file's fixes into a trajectory, with notes on its repairs."""

from collections.abc import Iterator

import numpy as np

from shepherd_gym.analysis.tracks.alignment import align
from shepherd_gym.analysis.tracks.columns import UNUSED, parse_choices
from shepherd_gym.analysis.tracks.fixes import read_fixes
from shepherd_gym.analysis.tracks.projection import look_like_degrees
from shepherd_gym.analysis.tracks.quality_warnings import flock_warnings, motion_warnings
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.analysis.trajectory import Trajectory

_FLAGS = {"start": "from", "end": "to"}
_CHECKED_ELSEWHERE = ("dog", "ignore", "column", "decimal", "encoding")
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


def assemble(table: Table, selectable: dict[str, str]) -> Trajectory:
    column, names, is_dog, animals, clock, points, goal, dropped = read_fixes(table, selectable)
    times, positions, repairs = align(table, animals, clock.times, points)
    counts = np.bincount(animals)
    if 2 * np.sum(counts == 1) > len(animals) and len(np.unique(clock.times)) > 2:
        cause = f"most names in column {column.title!r} occur once, so it only numbers the rows."
        raise table.error(f"{cause} Name the right column with --column agent=TITLE.")
    if np.isnan(positions).all():
        raise table.error("no animal has a position in any frame. Raise --max-gap.")
    projected, coordinates = "projection" in table.used, table.options.coordinates
    if not (coordinates or projected) and look_like_degrees(positions, not is_dog.all()):
        raise table.error(
            "x and y look like longitude and latitude. Set --coordinates to degrees to project "
            "them (x is the longitude), or to plane to take them as they are.",
        )
    effects = {"goal": is_dog.any(), "max_gap": any(repairs.values())}
    effects["coordinates"] = projected == (coordinates == "degrees")
    table.used.update(option for option in effects if effects[option])

    repairs = {"without_position": dropped} | repairs
    notes = list(dict.fromkeys(table.notes))
    notes += [f"{_REPAIRS[key]}: {count:,}." for key, count in repairs.items() if count]
    sheep = positions[:, ~is_dog]
    notes += motion_warnings(names, animals, clock, points)
    notes += flock_warnings(names[~is_dog].tolist(), sheep)
    notes += [f"{option} had no effect on this file." for option in _unused_options(table)]
    if not is_dog.any():
        notes.append("No dog: every animal counts as a sheep. Name a dog with --dog.")
    if np.median(counts) > 2 and len(lone := names[counts == 1]):
        notes.append(f"Seen only once, so perhaps misspelt: {', '.join(lone):.200}.")
    animal_names = tuple(names[~is_dog]), tuple(names[is_dog])
    return Trajectory(
        times, sheep, positions[:, is_dog], goal, *animal_names, repairs=repairs, notes=tuple(notes)
    )


def _unused_options(table: Table) -> Iterator[str]:
    """The options that this file had no use for."""
    for name, value in vars(table.options).items():
        if value is not None and name not in {*table.used, *_CHECKED_ELSEWHERE}:
            yield "--" + _FLAGS.get(name, name).replace("_", "-")
    for choice in parse_choices(table.options.column):
        if choice.meaning != UNUSED and table.used.isdisjoint(choice.places(table.header.titles)):
            yield f"--column {choice.meaning}={choice.title}"
