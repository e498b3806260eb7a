"""Benchmark rows as a CSV file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shepherd_training.evaluation.metrics import metrics_in
from shepherd_training.reports.spreadsheets import setting_cells, write_csv
from shepherd_training.tasks.values import describe


def write_table(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    """A scenario's row has each flock's success rate too."""
    metrics = metrics_in(rows)
    flocks = sorted({flock for row in rows for flock in row.get("by_flock", ())})
    lines = [_columns(row, metrics) | _by_flock(row, flocks) for row in rows]
    if any("ignored" in row for row in rows):
        for line, row in zip(lines, rows, strict=True):
            line["ignored"] = " ".join(row.get("ignored", ()))
    write_csv(path, lines)


def _by_flock(row: Mapping[str, Any], flocks: Sequence[str]) -> dict[str, Any]:
    own = row.get("by_flock", {})
    return {f"success_rate_{flock}": own.get(flock, {}).get("success_rate") for flock in flocks}


def _columns(row: Mapping[str, Any], metrics: Sequence[str]) -> dict[str, Any]:
    settings = {"env": row["env"], "agent": row["agent"], **row.get("sweep", {})}
    figures = ["episodes", *(name + end for name in metrics for end in ("", "_interval"))]
    if "condition" in row:
        settings["condition"] = row["condition"]
        figures += ["in_time_rate", "in_time_rate_interval", "inside_training"]
    senses = {
        "senses": row.get("senses"),
        "senses_settings": describe(row.get("senses_settings", {})),
    }
    return setting_cells(settings) | {name: row.get(name) for name in figures} | senses
