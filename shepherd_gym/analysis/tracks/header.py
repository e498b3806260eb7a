"""Finding the header, and what its columns mean."""

import csv
import dataclasses
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from shepherd_gym.analysis.tracks.text import refusal

SEARCHED_LINES = 100
_SEPARATORS = ",;\t| "

_SECONDS = {"s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e-3, "min": 60, "h": 3600, "utc": 1}
_METRES = {"m": 1, "metres": 1, "meters": 1, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": 0.3048}
_DEGREES = {"deg": 1, "degrees": 1}

# For each role: its names, the most trusted first, and the units that may follow a name.
_ROLES: Mapping[str, tuple[str, Mapping[str, float]]] = {
    "time_s": ("time timestamp datetime t seconds date", _SECONDS),
    "agent": ("agent animal animalid individual individuallocalidentifier name tag tagid id", {}),
    "x": ("x posx xpos positionx easting utmeasting", _METRES),
    "y": ("y posy ypos positiony northing utmnorthing", _METRES),
    "longitude": ("longitude lon long lng locationlong", _DEGREES),
    "latitude": ("latitude lat locationlat", _DEGREES),
    "date": ("date", {}),
}


class Column(NamedTuple):
    place: int
    title: str
    scale: float | None
    """Seconds or metres in the unit that the title gives, if it gives one."""


@dataclasses.dataclass(frozen=True)
class Header:
    line: int
    separator: str
    width: int
    time: Column
    agent: Column
    x: Column
    y: Column
    date: Column | None
    in_degrees: bool
    """Whether `x` and `y` are titled longitude and latitude."""


def find_header(path: Path, lines: Sequence[str]) -> Header:
    """The first line that names all four columns. Whatever stands above it is a title."""
    nearest: tuple[int, list[str], list[str]] | None = None
    for line, text in enumerate(lines[:SEARCHED_LINES], start=1):
        for separator in _SEPARATORS if text.strip() else ():
            titles = _split(text, separator)
            found = {role: _candidates(role, titles) for role in _ROLES}
            in_degrees = not (found["x"] and found["y"]) and any(
                found[role] for role in ("longitude", "latitude")
            )
            roles = ["time_s", "agent", *(("longitude", "latitude") if in_degrees else "xy")]
            missing = [role for role in roles if not found[role]]
            # Split at its spaces, a sentence that describes the columns would pass for them.
            if not missing and (separator != " " or not set(text) & set(_SEPARATORS[:-1])):
                time, agent, x, y = (_only(path, line, role, found[role]) for role in roles)
                date = next((each for each in found["date"] if each.place != time.place), None)
                return Header(line, separator, len(titles), time, agent, x, y, date, in_degrees)
            if missing and (nearest is None or len(missing) < len(nearest[1])):
                nearest = line, missing, titles
    if nearest is None:
        raise refusal(path, None, "the file is empty.")
    line, missing, titles = nearest
    raise refusal(
        path,
        line,
        f"missing column {', '.join(missing)}. Tracks need a header with time_s, agent, x and y, "
        f"and this line has {', '.join(map(repr, titles)):.200}.",
    )


def _split(text: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]


def _candidates(role: str, titles: Sequence[str]) -> list[Column]:
    """The columns with the most trusted of a role's names."""
    names, units = _ROLES[role]
    keys = [re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", each).casefold()) for each in titles]
    for name in names.split():
        for scales in ({name + unit: scale for unit, scale in units.items()}, {name: None}):
            columns = [
                Column(place, titles[place].strip(), scales[key])
                for place, key in enumerate(keys)
                if key in scales
            ]
            if columns:
                return columns
    return []


def _only(path: Path, line: int, role: str, columns: Sequence[Column]) -> Column:
    if len(columns) > 1:
        places = " and ".join(str(column.place + 1) for column in columns)
        raise refusal(path, line, f"columns {places} could each be {role}. Rename all but one.")
    return columns[0]
