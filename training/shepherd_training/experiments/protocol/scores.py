"""The protocol's results, as tables of runs by cells."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.evaluation.metrics import estimate_metrics
from shepherd_training.experiments.benchmark import Result
from shepherd_training.experiments.protocol.rules import Rules
from shepherd_training.reports.formats import check_shapes, read_document
from shepherd_training.reports.tables import tabulate
from shepherd_training.runs import Run

Sheet = dict[str, Any]
"""The content of `scores.json`."""

SCORES = {"success_rate": "Success", "progress": "Progress", "early_success_rate": "At 1 M steps"}
BASELINES = Path(__file__).with_name("baselines")

_MOST_RUNS = 1000


def score_sheet(
    rules: Rules, agent: str, results: Sequence[Result], departures: list[str]
) -> Sheet:
    """A score has a row for each run and a column for each cell."""
    sheet: Sheet = {"protocol": rules.version} | ({"track": rules.track} if rules.track else {})
    cells = [{"job": c.task, "flock": c.flock, "unseen": c.is_held_out} for c in rules.cells]
    sheet |= {"agent": agent, "departures": departures, "cells": cells}
    return sheet | {name: by_cell(rules, results, name) for name in ("success_rate", "progress")}


def by_cell(rules: Rules, results: Sequence[Result], metric: str) -> Any:
    values: Any = [estimate_metrics(each.episodes)[metric].value for each in results]
    return np.reshape(values, (-1, len(rules.cells))).tolist()


def curves_of(runs: Mapping[str, Sequence[Run]]) -> dict[str, list[dict[str, list[float]]]]:
    """For each task and run, the success on validation episodes as training went on."""
    return {
        task: [
            {name: [row[name] for row in progress] for name in ("steps", "success_rate")}
            for progress in map(Run.read_progress, own)
        ]
        for task, own in runs.items()
    }


def read_scores(path: Path) -> Sheet:
    """A file of scores, or the one in a folder."""
    path = path / "scores.json" if path.is_dir() else path
    sheet = read_document(path, "scores", "protocol", "agent", "cells", "success_rate", "progress")
    try:
        _check(sheet)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    return sheet


def _check(sheet: Sheet) -> None:
    table = [[int | float]]
    shapes = {"protocol": int, "track": str, "agent": str, "departures": [str], "cells": [dict]}
    check_shapes(sheet, shapes | dict.fromkeys(SCORES, table))
    if (sheet["protocol"] > 1) != ("track" in sheet):
        raise ValueError("a track goes with version 2 of the protocol, and with no other.")
    for cell in sheet["cells"]:
        kinds = {"job": str, "flock": str, "unseen": bool}
        check_shapes(dict.fromkeys(kinds) | cell, kinds)
    runs, cells = len(sheet["success_rate"]), len(sheet["cells"])
    if not (cells and 0 < runs <= _MOST_RUNS):
        raise ValueError(f"it must have a cell, and 1 to {_MOST_RUNS:,} runs.")
    for name in SCORES.keys() & sheet.keys():
        if [len(run) for run in sheet[name]] != [cells] * runs:
            raise ValueError(f"its {name} lacks a number for each run and cell.")
        if not all(0 <= value <= 1 for run in sheet[name] for value in run):
            raise ValueError(f"its {name} is not always between 0 and 1.")


def tasks_in(sheet: Sheet) -> list[str]:
    return list(dict.fromkeys(cell["job"] for cell in sheet["cells"]))


def groups_of(sheet: Sheet, task: str | None = None) -> dict[str, Array]:
    """The cells of the training flocks, of the held-out ones and of all, where there are any."""
    own = np.array([task in (None, cell["job"]) for cell in sheet["cells"]])
    unseen = np.array([cell["unseen"] for cell in sheet["cells"]])
    groups = {"training flocks": own & ~unseen, "held-out flocks": own & unseen, "all": own}
    return {name: cells for name, cells in groups.items() if cells.any()}


def table(sheet: Sheet) -> tuple[list[str], list[list[str]]]:
    """The headers and rows: each cell, and then the means and the worst."""
    worst = int(np.argmin(np.mean(sheet["success_rate"], axis=0)))
    lines: list[tuple[str, str, Any]] = [
        *((cell["job"], _flock_of(cell), [place]) for place, cell in enumerate(sheet["cells"])),
        *(("Mean", name, cells) for name, cells in groups_of(sheet).items()),
        ("Worst", "{job}, {flock}".format(**sheet["cells"][worst]), [worst]),
    ]
    return tabulate([{"Scenario": a, "Flock": b} | _figures(sheet, cells) for a, b, cells in lines])


def _flock_of(cell: dict[str, Any]) -> str:
    return f"{cell['flock']} (held out)" if cell["unseen"] else str(cell["flock"])


def _figures(sheet: Sheet, cells: Any) -> dict[str, str]:
    runs = {name: np.array(sheet[name])[:, cells].mean(axis=1) for name in SCORES if name in sheet}
    early = runs.get("early_success_rate")
    return {
        "Success": f"{100 * runs['success_rate'].mean():.1f} %",
        "Of each run": ", ".join(f"{100 * share:.0f}" for share in runs["success_rate"]),
        "Progress": f"{runs['progress'].mean():.2f}",
        SCORES["early_success_rate"]: "" if early is None else f"{100 * early.mean():.1f} %",
    }
