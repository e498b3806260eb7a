"""Results as tidy CSV files: a row for each observation and a column for each variable."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.core.files import atomic_write
from shepherd_training.tasks.values import format_value

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]], float_format: str = "") -> None:
    """A `NAME_interval` becomes `NAME_low` and `NAME_high`. None and NaN leave their cell empty."""
    with (
        atomic_write(path) as temporary,
        # A path among the cells need not be valid Unicode.
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        for index, row in enumerate(map(_with_ends_apart, rows)):
            if not index:
                writer.writerow(row)
            writer.writerow(_cell(value, float_format) for value in row.values())


def read_numbers(path: Path, columns: Sequence[str]) -> list[dict[str, float]]:
    """Columns of one of our own files, which a spreadsheet may have saved again in its own way."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines() or [""]
    separator = max(",;\t", key=lines[0].count)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        titles = [title.strip().lower() for title in next(reader)]
        if missing := [name for name in columns if name not in titles]:
            raise ValueError(f"there is no column {missing[0]!r}")
        return [
            {name: _number(cells[titles.index(name)], separator) for name in columns}
            for cells in reader
            if "".join(cells).strip()
        ]
    except (csv.Error, IndexError, ValueError) as error:
        cause = "the row is cut short" if isinstance(error, IndexError) else error
        raise ValueError(f"{path} is damaged on line {reader.line_num}: {cause}.") from None


def _number(cell: str, separator: str) -> float:
    return float(cell.replace(",", ".") if separator == ";" else cell)


def setting_cells(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings as they would be typed. Numbers stay numbers, or a minus would count as text."""
    return {
        name: value if type(value) in (int, float) else format_value(value)
        for name, value in settings.items()
    }


def _with_ends_apart(row: Mapping[str, Any]) -> dict[str, Any]:
    flat = {}
    for name, value in row.items():
        figure = name.removesuffix("_interval")
        if figure != name and figure in row:
            flat[f"{figure}_low"], flat[f"{figure}_high"] = value or (None, None)
        else:
            flat[name] = value
    return flat


def _cell(value: Any, float_format: str) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else format(value, float_format)
    if isinstance(value, str) and value.startswith(_FORMULA_MARKS):
        return f"'{value}"  # or a spreadsheet would run it
    return value
