"""Benchmark rows as a CSV file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shepherd_training.evaluation.metrics import METRICS
from shepherd_training.reports.spreadsheets import setting_cells, write_csv


def write_table(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    write_csv(path, map(_columns, rows))


def _columns(row: Mapping[str, Any]) -> dict[str, Any]:
    settings = {"env": row["env"], "agent": row["agent"], **row.get("sweep", {})}
    figures = ["episodes", *(name + end for name in METRICS for end in ("", "_interval"))]
    if "condition" in row:
        settings["condition"] = row["condition"]
        figures += ["in_time_rate", "in_time_rate_interval", "inside_training"]
    return setting_cells(settings) | {name: row[name] for name in figures}
