"""Fixes: the checked animal, time and position of each row of a table."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from shepherd_gym.analysis.tracks import animal_classes, positions
from shepherd_gym.analysis.tracks.animal_names import (
    Names,
    choose_names,
    name_keys,
    read_names,
    unnamed_rows,
)
from shepherd_gym.analysis.tracks.columns import Column
from shepherd_gym.analysis.tracks.header import Pair
from shepherd_gym.analysis.tracks.period import Clock, in_period
from shepherd_gym.analysis.tracks.projection import MAX_RANGE, to_geocentric
from shepherd_gym.analysis.tracks.quality_flags import corrected_by_hand, flagged_bad
from shepherd_gym.analysis.tracks.quality_warnings import note_overlapping_trials, too_fast
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.analysis.tracks.times import choose_time, read_times
from shepherd_gym.compiler.jit import Array

_DOG = re.compile(r"dog[-_#]?\d*")


class Fixes(NamedTuple):
    """The rows that have a position and are wanted, sorted by animal, then by time."""

    name_column: Column
    names: Array
    is_dog: Array
    animals: Array
    """Each row's place in `names` and `is_dog`."""
    clock: Clock
    points: Array
    """(rows, 2) metres."""
    goal: Array | None
    dropped: int
    """How many rows of the wanted animals have no position, or a bad one."""


def read_fixes(table: Table, selectable: dict[str, str]) -> Fixes:
    """A table's fixes. `selectable` gains the names and classes that --dog and --ignore take."""
    dogs, ignored = set(name_keys(table.options.dog)), set(name_keys(table.options.ignore))

    def motion(column: Column) -> tuple[Array, Array, Array]:
        names, wanted = read_names(table, column), np.ones(len(table), bool)
        for each in table.header.columns["agent"] if ignored else ():
            wanted &= ~read_names(table, each).rows_of(ignored)
        rows, _, clock, points = _read_rows(table.silent_copy(), names, wanted)
        return rows, clock.times, points

    column = choose_names(table, motion)
    names = read_names(table, column)
    wanted = _require(table, ~names.rows_of(ignored), "no animal is left after --ignore.")
    kept = names._replace(animals=names.animals[wanted])
    classes = animal_classes.read_classes(table.select(wanted), kept, column)
    selectable |= names.spellings
    for each, kinds in classes.items():
        for key, kind in kinds.items():
            selectable |= (selector := name_keys(f"{each.title}={kind}"))
            for keys in (dogs, ignored):
                keys.update([key] if keys & selector.keys() else [])
    all_dogs = dogs | animal_classes.with_role(table, kept, classes, "dog")
    all_dogs |= set(filter(_DOG.fullmatch, names.spellings))
    people = animal_classes.with_role(table, kept, classes, "person") - dogs
    wanted &= ~names.rows_of(ignored | people)
    wanted &= ~corrected_by_hand(table, names.animals)
    expected = np.bincount(names.animals[wanted], minlength=len(names.spellings)) > 0

    rows, pair, clock, points = _read_rows(table, names, wanted)
    table, names = table.select(rows), names._replace(animals=names.animals[rows])
    times, of_dogs = clock.times, names.rows_of(all_dogs)
    points[positions.placeholders(table, pair, names.animals, times, points, of_dogs)] = np.nan
    placed = _require(table, ~np.isnan(points[:, 0]), "no row has both of its coordinates.")
    dropped = int(wanted.sum() - placed.sum())
    expected[names.animals[placed]] = False
    if never := [*filter(None, itertools.compress(names.spellings.values(), expected))]:
        table.note(f"Without a single good fix, so left out: {', '.join(never):.200}.")
    cause = "is no name: every row needs one. To leave out the rows that have none, set --ignore=."
    table.refuse_any(placed & names.rows_of([""]), column, cause)
    placed &= ~unnamed_rows(table, names, times, placed, dogs)
    _require(table, placed, f"column {column.title!r} holds no name.")

    table, times, points = table.select(placed), times[placed], points[placed]
    present, animals = np.unique(names.animals[placed], return_inverse=True)
    keys, spellings = np.array(list(names.spellings.items()), object)[present].T
    order = _sorted_rows(table, spellings, animals, times, points)
    animals, clock = animals[order], clock._replace(times=times[order])
    metres, goal = positions.to_metres(table, pair, points)
    if (far := np.isinf(metres[:, 0])).any():
        ride = far[order] | (too_fast(animals, clock.times, to_geocentric(points[order])) > 0)
        table.refuse_any(
            far,
            pair[0],
            f"belongs to a fix over {MAX_RANGE / 1000:g} km from the middle of the tracks. Empty "
            f"it if it is false, or leave its track out with --ignore.{clock.advice(ride)}",
        )
    note_overlapping_trials(table, times)
    is_dog = np.array([key in all_dogs for key in keys])
    animal_classes.note_mixed_classes(table, classes, keys[~is_dog].tolist())
    return Fixes(column, spellings, is_dog, animals, clock, metres[order], goal, dropped)


def _require(table: Table, rows: Array, cause: str) -> Array:
    if not rows.any():
        raise table.error(cause)
    return rows


def _read_rows(table: Table, names: Names, wanted: Array) -> tuple[Array, Pair, Clock, Array]:
    """The wanted rows that are not flagged as bad, with their times and points.

    The other rows are never read, so nothing that is wrong in them matters. Rows outside the
    period cease to be `wanted`.
    """
    rows = wanted.copy()
    if rows.any():
        rows[rows] = ~flagged_bad(table.select(rows))
    _require(table, rows, "every fix is marked as bad, or left out.")
    part, animals = table.select(rows), names.animals[rows]
    time, pair = choose_time(part, animals), positions.choose_pair(part, animals)
    # A receiver without a fix may not know the time either.
    timed = ~(part.blank(pair[0]) | part.blank(pair[1]))
    _require(table, timed, "no row has both of its coordinates.")
    timed[~timed] = ~part.select(~timed).blank(time)
    rows[rows], part = timed, part.select(timed)
    clock = read_times(part, time, animals[timed])
    wanted[rows] = inside = in_period(part, clock)
    points = positions.read_points(part.select(inside), pair)
    return rows & wanted, pair, clock._replace(times=clock.times[inside]), points


def _sorted_rows(table: Table, names: Array, animals: Array, times: Array, points: Array) -> Array:
    """The rows by animal and time, without those that only repeat another."""
    order = np.lexsort((times, animals))
    twice = np.flatnonzero(same := (np.diff(animals[order]) == 0) & (np.diff(times[order]) == 0))
    clashes = twice[(points[order[twice]] != points[order[twice + 1]]).any(axis=1)]
    if len(clashes):
        first = clashes[order[clashes + 1].argmin()]
        raise table.error(
            f"{names[animals[order[first]]]!r:.60} appears twice at the same time, here and "
            f"on {table.where(order[first])}. If other columns hold the names or the full "
            "times, set --column agent=TITLE or --column time=TITLE. If one row corrects the "
            "other, delete the old one.",
            order[first + 1],
        )
    table.note_count("Rows that repeat another, left out", same)
    return np.delete(order, twice + 1)
