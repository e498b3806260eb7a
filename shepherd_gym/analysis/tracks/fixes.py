"""A file's rows as checked fixes: who was where, and when."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from shepherd_gym.analysis.tracks.degrees import MAX_RANGE, project
from shepherd_gym.analysis.tracks.table import Table, name_key
from shepherd_gym.analysis.tracks.text import refusal
from shepherd_gym.analysis.tracks.times import read_times
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import printable


@dataclasses.dataclass(frozen=True)
class Fixes:
    """Rows sorted by animal, then by time."""

    path: Path
    header_line: int
    names: dict[str, str]
    """Each animal's commonest spelling by its `name_key`, in the order of their numbers."""
    animals: Array
    times: Array
    points: Array
    """(rows, 2); NaN where a row has no position."""
    origin: Array | None
    """The longitude and latitude of (0, 0), where positions were projected."""
    notes: list[str]


def read_fixes(table: Table, date_order: str | None, in_degrees: bool) -> Fixes:
    header = table.header
    times = read_times(table, date_order)
    animals, names = _read_animals(table)
    points = np.stack([table.numbers(header.x), table.numbers(header.y)], axis=1)
    points[np.isnan(points).any(axis=1)] = np.nan
    if np.isnan(points).all():
        raise refusal(table.path, header.line, "no row has both of its coordinates.")
    origin = None
    if in_degrees or header.in_degrees:
        points, origin = _to_metres(table, points)

    order = np.lexsort((times, animals))
    animals, times = animals[order], times[order]
    twice = np.flatnonzero((np.diff(animals) == 0) & (np.diff(times) == 0))
    if len(twice):
        first = twice[order[twice + 1].argmin()]
        name = list(names.values())[animals[first]]
        raise refusal(
            table.path,
            table.line(order[first + 1]),
            f"{name!r:.60} appears twice at the same time, here and on line "
            f"{table.line(order[first])}.",
        )
    return Fixes(table.path, header.line, names, animals, times, points[order], origin, table.notes)


def _read_animals(table: Table) -> tuple[Array, dict[str, str]]:
    column = table.header.agent
    codes, spellings = table.texts(column)
    table.refuse_any(
        np.array([not each or "\n" in each for each in spellings])[codes],
        column,
        "is no name: every row needs one, on one line.",
    )
    keys = [name_key(each) for each in spellings]
    commonest: dict[str, str] = {}
    for _, spelling, key in sorted(zip(-np.bincount(codes), spellings, keys, strict=True)):
        commonest.setdefault(key, printable(" ".join(spelling.split())))
    names = {key: commonest[key] for key in sorted(commonest, key=_counting_order)}
    numbers = {key: number for number, key in enumerate(names)}
    return np.array([numbers[key] for key in keys])[codes], names


def _counting_order(key: str) -> tuple[str, str]:
    """Puts ewe2 before ewe10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), key), key


def _to_metres(table: Table, points: Array) -> tuple[Array, Array]:
    header = table.header
    table.refuse_any(np.abs(points[:, 0]) > 360, header.x, "is not a longitude in degrees.")
    table.refuse_any(np.abs(points[:, 1]) > 90, header.y, "is not a latitude in degrees.")
    # Values that occur, not means: a flock may straddle the 180th meridian.
    origin = np.nanquantile(points, 0.5, axis=0, method="lower")
    metres = project(points, origin)
    table.refuse_any(
        np.isinf(metres[:, 0]),
        header.x,
        f"belongs to a fix over {MAX_RANGE / 1000:g} km from the middle of the tracks. "
        "Empty it if it is false, or project the file yourself.",
    )
    table.notes.append(
        f"Degrees were projected to metres east and north of longitude {origin[0]:.6f}, "
        f"latitude {origin[1]:.6f}."
    )
    return metres, origin
