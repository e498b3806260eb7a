"""Reading tracks files."""

import dataclasses
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from shepherd_gym.analysis.options import ReadOptions
from shepherd_gym.analysis.tracks.columns import parse_choices
from shepherd_gym.analysis.tracks.decoding import file_error
from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.core.checks import check_name, require_extra


def read_tracks(path: str | os.PathLike[str], **options: Any) -> Trajectory:
    """Read a CSV file with the columns time_s, agent, x and y. Keywords are `ReadOptions`.

    A folder is read as one flock, with a file for each animal.
    The result's `repairs` and `notes` say what was mended. What cannot be read without a guess
    raises ValueError with the line and the cause.
    """
    [trajectory] = read_many_tracks([path], **options).values()
    return trajectory


def read_many_tracks(
    paths: Iterable[str | os.PathLike[str]], **options: Any
) -> dict[str, Trajectory]:
    """`read_tracks` for each path. A name or a column in the options need only be in one file."""
    if isinstance(paths, str):
        raise ValueError(f"paths must be a list of files, not the one text {paths!r}.")
    for name in options:
        check_name("option", name, [field.name for field in dataclasses.fields(ReadOptions)])
    chosen = ReadOptions(**options)
    require_extra("analysis", "pandas")
    from shepherd_gym.analysis.tracks.animal_names import name_keys
    from shepherd_gym.analysis.tracks.assembly import assemble
    from shepherd_gym.analysis.tracks.table import Table

    paths = list(paths)
    animals: dict[str, str] = {}
    files, unmet = {}, parse_choices(chosen.column)
    for count, path in enumerate(paths, start=1):
        table = Table(Path(path), chosen)
        unmet = [choice for choice in unmet if not choice.places(table.header.titles)]
        if unmet and count == len(paths):
            known = ", ".join(map(repr, table.header.titles))
            raise table.error(f"no column is titled {unmet[0].title!r}. There are: {known:.300}.")
        files[os.fspath(path)] = assemble(table, animals)
        del table  # it holds the whole text

    for key, name in (name_keys(chosen.dog) | name_keys(chosen.ignore)).items():
        if key and key not in animals:
            cause = f"no animal is called {name!r}. There are: {', '.join(animals.values()):.300}."
            raise file_error(", ".join(files), None, cause)
    return files
