"""The animals' names: the choice of their column, and the names that are no animal's."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.linalg import norm

from shepherd_gym.analysis.tracks.columns import Column
from shepherd_gym.analysis.tracks.differences import diff_by_animal
from shepherd_gym.analysis.tracks.table import Table
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import printable

_NO_NAME = re.compile(
    r"#?n/?a|<na>|nan|null|none|nil|unknown|unassigned|unidentified|untracked|undefined|missing"
    r"|[-?.]+|-(1|9{2,})(\.0)?|#[a-z/0]+[!?]|(grand)?totals?:?|sum|mean|average"
)
_RARE = 0.1
"""A misspelling has at most this share of the rows that an animal usually has."""
_MOST_COMPARED = 200


class Names(NamedTuple):
    animals: Array
    """Each row's animal, as its place in `spellings`."""
    spellings: dict[str, str]
    """Each animal's commonest spelling by its `name_key`, in the order of their numbers."""

    def rows_of(self, keys: Collection[str]) -> Array:
        return np.take([key in keys for key in self.spellings], self.animals)


def name_key(name: str) -> str:
    """A name without its letter case, spaces, final full stop or number's .0."""
    key = "".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"^(\d+)\.0$", r"\1", key.rstrip(".") or key)


def name_keys(names: str | Sequence[str]) -> dict[str, str]:
    """The names in an option, by their keys."""
    return {name_key(str(name)): name for name in np.atleast_1d(names).tolist()}


def read_names(table: Table, column: Column) -> Names:
    codes, spellings = table.texts(column)
    broken = np.take(["\n" in each for each in spellings], codes)
    table.refuse_any(broken, column, "is no name: every row needs one, on one line.")
    keys = [name_key(each) for each in spellings]
    commonest: dict[str, str] = {}
    for _, spelling, key in sorted(zip(-np.bincount(codes), spellings, keys, strict=True)):
        commonest.setdefault(key, printable(" ".join(spelling.split())))
    names = {key: commonest[key] for key in sorted(commonest, key=_counting_order)}
    numbers = {key: number for number, key in enumerate(names)}
    return Names(np.array([numbers[key] for key in keys])[codes], names)


def _counting_order(key: str) -> tuple[str, str]:
    """Puts ewe2 before ewe10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), key), key


def choose_names(table: Table, motion: Callable[[Column], tuple[Array, Array, Array]]) -> Column:
    """The most trusted column that gives each animal a name of its own.

    `motion` reads the file by a column of names, and gives the rows' mask, times and points.
    """
    columns = table.header.columns["agent"]
    if len(columns) == 1:
        return columns[0]
    codes = {column: table.codes(column) for column in columns}
    usable = [
        column
        for column in columns
        if not table.blank(column).all() and 2 * (codes[column].max() + 1) <= len(table)
    ]
    first, *others = usable or columns[:1]
    why = "is empty, or numbers the rows"
    for rival in others:
        if not _is_split_by(codes[first], codes[rival]):
            continue
        rows, times, points = motion(rival)
        ours, theirs = (_mean_speed(codes[each][rows], times, points) for each in (first, rival))
        if np.isinf(ours) and np.isfinite(theirs):
            first, why = rival, "gives several animals one name"
        elif theirs < 0.9 * ours and _is_steady(codes[rival][rows], times):
            raise table.error(
                f"column {rival.title!r} tells animals apart that share a name in {first.title!r}. "
                f"Choose with {first.option()} or {rival.option()}.",
            )
    if first != columns[0]:
        table.note(f"Names are from column {first.title!r}, since {columns[0].title!r} {why}.")
    return first


def _is_split_by(names: Array, others: Array) -> bool:
    """Whether any name stands for several of the others."""
    return bool(len(pd.unique(names * (others.max() + 1) + others)) > names.max() + 1)


def _mean_speed(animals: Array, times: Array, points: Array) -> float:
    """The mean speed by these names. One name for two animals darts to and fro between them."""
    _, steps = diff_by_animal(animals, np.column_stack([points, times]), times)
    distances, intervals = norm(steps[:, :2], axis=1), steps[:, 2]
    at_once = (intervals == 0) & (distances > 0)
    if not intervals.any() or at_once.mean() > 0.25:
        return np.inf
    return float(np.nansum(distances) / intervals.sum())


def _is_steady(animals: Array, times: Array) -> bool:
    """Whether each name has fixes at even intervals, as a collar has and a bearing has not."""
    _, intervals = diff_by_animal(animals, times, times)
    usual = np.median(intervals)
    return bool((np.abs(intervals - usual) < usual / 2).mean() > 0.7)


def unnamed_rows(
    table: Table, names: Names, times: Array, placed: Array, dogs: Collection[str]
) -> Array:
    """The rows under a missing value such as NA, or under a slip in another's name.

    `placed` marks the rows that have a position.
    """
    keys, spellings = list(names.spellings), list(names.spellings.values())
    animals, times = names.animals[placed], times[placed]
    counts = np.bincount(animals, minlength=len(keys))
    usual = float(np.median(counts[animals]))
    left_out = []
    for animal in np.flatnonzero(counts):
        if _NO_NAME.fullmatch(keys[animal]) and keys[animal] not in dogs:
            own, name = times[animals == animal], spellings[animal]
            if 2 * len(own) > usual and len(np.unique(own)) == len(own):
                table.note(
                    f"{name!r} has a whole track, so it counts as an animal. If it stands for a "
                    f"missing name, set --ignore={name}."
                )
            else:
                left_out.append(animal)
                table.note(f"Rows with {name!r} for a name, left out: {len(own):,}.")

    is_rare = counts <= max(_RARE * usual, usual > 2)
    common = {keys[animal]: animal for animal in np.flatnonzero(~is_rare)}
    for animal in np.flatnonzero(is_rare & (counts > 0))[:_MOST_COMPARED]:
        if animal in left_out or keys[animal] in dogs:
            continue
        alike = difflib.get_close_matches(keys[animal], common, n=_MOST_COMPARED // 10)
        for key in alike + [key for key in common if len(key) > 2 and key in keys[animal]]:
            if _fills_gaps(times[animals == animal], times[animals == common[key]]):
                left_out.append(animal)
                table.note(
                    f"Rows of {spellings[animal]!r:.60}, which seems a slip for "
                    f"{spellings[common[key]]!r:.60}, left out: {counts[animal]:,}."
                )
                break
    return np.isin(names.animals, left_out)


def _fills_gaps(times: Array, track: Array) -> bool:
    """Whether each time falls where a track lacks a fix, inside it or next to an end."""
    track = np.unique(track)
    if len(track) < 2:
        return False
    interval = np.median(np.diff(track))
    after = np.searchsorted(track, times).clip(1, len(track) - 1)
    nearest = np.minimum(np.abs(times - track[after - 1]), np.abs(times - track[after]))
    beyond = np.maximum(track[0] - times, times - track[-1])
    return bool((nearest > 0.75 * interval).all() and (beyond < 1.5 * interval).all())
