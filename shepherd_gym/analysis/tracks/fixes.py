"""A file's rows as checked fixes: who was where, and when."""

import dataclasses
from collections.abc import Collection
from pathlib import Path

import numpy as np

from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.tracks.animals import Names, choose_names, no_animals, read_names
from shepherd_gym.analysis.tracks.columns import Column
from shepherd_gym.analysis.tracks.doubts import note_groups
from shepherd_gym.analysis.tracks.header import Pair
from shepherd_gym.analysis.tracks.marks import marked_bad
from shepherd_gym.analysis.tracks.positions import (
    choose_pair,
    goal_in_metres,
    in_degrees,
    read_points,
    stand_ins,
    to_metres,
)
from shepherd_gym.analysis.tracks.roles import read_roles
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.analysis.tracks.text import refusal
from shepherd_gym.analysis.tracks.times import choose_time, read_times
from shepherd_gym.compiler.jit import Array


@dataclasses.dataclass(frozen=True)
class Fixes:
    """The rows that have a position and are wanted, sorted by animal, then by time."""

    path: Path
    header_line: int | None
    name_column: Column
    names: dict[str, str]
    """The `spellings` of all names in the file, be they wanted or not."""
    dogs: set[str]
    """The name keys that the options or a column call dogs."""
    animals: Array
    times: Array
    points: Array
    """(rows, 2)."""
    origin: Array | None
    """The longitude and latitude of (0, 0), where positions were projected."""
    goal: Array | None
    """In metres, like the points."""
    dropped: int
    """How many rows of the wanted animals have no position, or a bad one."""
    notes: list[str]


def read_fixes(table: Table, options: ReadOptions, dogs: set[str], ignored: set[str]) -> Fixes:
    """`dogs` and `ignored` hold name keys."""

    def motion(column: Column) -> tuple[Array, Array, Array]:
        names, wanted = read_names(table, column), np.ones(len(table), bool)
        for each in table.header.columns["agent"] if ignored else ():
            wanted &= ~read_names(table, each).rows_of(ignored)
        rows, _, times, points = _read_rows(table.aside(), names, wanted, options)
        return rows, times, points

    column = choose_names(table, motion)
    names = read_names(table, column)
    wanted = ~names.rows_of(ignored)
    if not wanted.any():
        raise refusal(table.path, None, "no animal is left after --ignore.")
    roles = read_roles(table.only(wanted), names._replace(animals=names.animals[wanted]), column)
    wanted &= ~names.rows_of(roles["person"] - dogs)
    expected = np.bincount(names.animals[wanted], minlength=len(names.spellings)) > 0

    rows, pair, times, points = _read_rows(table, names, wanted, options)
    table, names = table.only(rows), names._replace(animals=names.animals[rows])
    points[stand_ins(table, names.animals, times, points, in_degrees(pair, options))] = np.nan
    placed = ~np.isnan(points[:, 0])
    dropped = int(wanted.sum() - placed.sum())
    if not placed.any():
        raise table.refusal("no row has both of its coordinates.")
    _note_unplaced(table, names, expected, placed)
    table.refuse_any(
        placed & names.rows_of([""]),
        column,
        "is no name: every row needs one. To leave out the rows that have none, set --ignore=.",
    )
    placed &= ~no_animals(table, names, times, placed, dogs)
    if not placed.any():
        raise table.refusal(f"column {column.title!r} holds no name.")

    table, animals, times = table.only(placed), names.animals[placed], times[placed]
    points, origin = to_metres(table, pair, points[placed], options)
    order = _in_order(table, list(names.spellings.values()), animals, times, points)
    note_groups(table, times)
    return Fixes(
        table.path,
        table.header_line,
        column,
        names.spellings,
        dogs | roles["dog"],
        animals[order],
        times[order],
        points[order],
        origin,
        goal_in_metres(table, pair, origin, options),
        dropped,
        table.notes,
    )


def _read_rows(
    table: Table, names: Names, wanted: Array, options: ReadOptions
) -> tuple[Array, Pair, Array, Array]:
    """Of the wanted rows, those that are not marked as bad, with their times and points.

    The other rows are never read, so nothing that is wrong in them matters.
    """
    rows = wanted.copy()
    if rows.any():
        rows[rows] = ~marked_bad(table.only(rows), options.min_confidence)
    if not rows.any():
        raise refusal(table.path, None, "every fix is marked as bad, or left out.")
    part, animals = table.only(rows), names.animals[rows]
    time, pair = choose_time(part, animals, options), choose_pair(part, animals, options)
    # A receiver without a fix may not know the time either.
    timed = ~(part.blank(pair[0]) | part.blank(pair[1]))
    if not timed.any():
        raise table.refusal("no row has both of its coordinates.")
    timed[~timed] = ~part.only(~timed).blank(time)
    rows[rows], part, animals = timed, part.only(timed), animals[timed]
    return rows, pair, read_times(part, time, animals, options), read_points(part, pair, options)


def _note_unplaced(table: Table, names: Names, expected: Array, placed: Array) -> None:
    seen = np.bincount(names.animals[placed], minlength=len(expected)) > 0
    spellings = np.array(list(names.spellings.values()), object)
    if never := [name for name in spellings[expected & ~seen] if name]:
        table.note(f"Without a single good fix, so left out: {', '.join(never):.200}.")


def _in_order(
    table: Table, names: Collection[str], animals: Array, times: Array, points: Array
) -> Array:
    """The rows by animal and time, without those that only repeat another."""
    order = np.lexsort((times, animals))
    twice = np.flatnonzero((np.diff(animals[order]) == 0) & (np.diff(times[order]) == 0))
    clashes = twice[(points[order[twice]] != points[order[twice + 1]]).any(axis=1)]
    if len(clashes):
        first = clashes[order[clashes + 1].argmin()]
        raise table.refusal(
            f"{list(names)[animals[order[first]]]!r:.60} appears twice at the same time, here and "
            f"on {table.where(order[first])}. If other columns hold the names or the full "
            "times, set --column agent=TITLE or --column time=TITLE.",
            order[first + 1],
        )
    table.note(f"Rows that repeat another, left out: {len(twice):,}.", len(twice))
    return np.delete(order, twice + 1)
