"""Benchmark rows as a tidy CSV file: a row for each trial and a column for each variable."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.files import atomic_write
from shepherd_training.benchmark import METRICS
from shepherd_training.values import format_value

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def write_table(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    flat = [_flattened(row) for row in rows]
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(flat[0])
        writer.writerows(row.values() for row in flat)


def _flattened(row: Mapping[str, Any]) -> dict[str, Any]:
    settings = {"env": row["env"], "agent": row["agent"], **row.get("sweep", {})}
    flat = {name: _cell(value) for name, value in settings.items()}
    flat["episodes"] = row["episodes"]
    for name in METRICS:
        low, high = row[f"{name}_interval"] or (None, None)
        flat |= {name: row[name], f"{name}_low": low, f"{name}_high": high}
    return flat


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.startswith(_FORMULA_MARKS):
        return f"'{value}"
    return format_value(value)
