"""Reading tracks files."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.core.checks import check_float, check_name, require_extra
from shepherd_gym.core.limits import MAX_TRACKS_NUMBER

CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "coordinates": ("plane", "degrees"),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file cannot say for itself. Each is an option of `shepherd analyse` too."""

    dog: str | Sequence[str] = ()
    """The names of dogs, besides dog, dog01 and the like."""
    ignore: str | Sequence[str] = ()
    """Names to leave out, such as the handler's."""
    goal: Sequence[float] | None = None
    """Where the flock is driven, in metres or as longitude and latitude, like the positions."""
    max_gap: float | None = None
    """The most seconds between two fixes that are bridged; by default five usual intervals."""
    encoding: str | None = None
    """For a file without a byte-order mark; by default UTF-8, then Windows-1252."""
    decimal: str | None = None
    date_order: str | None = None
    coordinates: str | None = None
    """Whether columns x and y lie on a plane, or are degrees of longitude and latitude."""

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) is not None:
                check_name(name, value, allowed)
        if self.max_gap is not None:
            check_float("max_gap", self.max_gap, 0, np.inf)
        if self.goal is not None:
            if np.shape(self.goal) != (2,):
                raise ValueError(f"goal must be two numbers, not {self.goal!r}.")
            for coordinate in self.goal:
                check_float(
                    "A coordinate of goal", coordinate, -MAX_TRACKS_NUMBER, MAX_TRACKS_NUMBER
                )
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"Unknown encoding {self.encoding!r}. Use one of Python's, such as cp1251 or gbk."
            ) from None


def read_tracks(path: str | os.PathLike[str], **options: Any) -> Trajectory:
    """Read a CSV file with the columns time_s, agent, x and y. Keywords are `ReadOptions`.

    The result's `repairs` and `notes` say what was mended. What cannot be read without a guess
    raises ValueError with the line and the cause.
    """
    [trajectory] = read_many_tracks([path], **options).values()
    return trajectory


def read_many_tracks(
    paths: Iterable[str | os.PathLike[str]], **options: Any
) -> dict[str, Trajectory]:
    """`read_tracks` for each path. A name in `dog` or `ignore` need only be in one of the files."""
    if isinstance(paths, str):
        raise ValueError(f"paths must be a list of files, not the one text {paths!r}.")
    for name in options:
        check_name("option", name, [field.name for field in dataclasses.fields(ReadOptions)])
    chosen = ReadOptions(**options)
    require_extra("analysis", "pandas")
    from shepherd_gym.analysis.tracks.assembly import assemble
    from shepherd_gym.analysis.tracks.fixes import read_fixes
    from shepherd_gym.analysis.tracks.table import Table, name_key
    from shepherd_gym.analysis.tracks.text import refusal

    files = {
        os.fspath(path): read_fixes(
            Table(Path(path), chosen.encoding, chosen.decimal),
            chosen.date_order,
            in_degrees=chosen.coordinates == "degrees",
        )
        for path in paths
    }
    animals = {key: name for fixes in files.values() for key, name in fixes.names.items()}

    def keys_of(names: str | Sequence[str]) -> set[str]:
        keys = {name_key(str(name)): name for name in np.atleast_1d(names).tolist()}
        for key, name in keys.items():
            if key not in animals:
                known = ", ".join(animals.values())
                cause = f"no animal is called {name!r}. There are: {known:.300}."
                raise refusal(", ".join(files), None, cause)
        return set(keys)

    dogs, ignored = keys_of(chosen.dog), keys_of(chosen.ignore)
    goal = None if chosen.goal is None else np.array(chosen.goal, np.float64)
    return {
        path: assemble(fixes, dogs, ignored, goal, chosen.max_gap, chosen.coordinates is None)
        for path, fixes in files.items()
    }
