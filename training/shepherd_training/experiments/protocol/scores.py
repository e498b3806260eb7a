"""The protocol's results, as tables of runs by cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.experiments.benchmark import Result
from shepherd_training.experiments.protocol.rules import VERSION, cells

HEADERS = ("Scenario", "Flock", "Success", "Of each run", "Progress")


def score_sheet(agent: str, results: Sequence[Result], departures: list[str]) -> dict[str, Any]:
    """The content of `scores.json`. A score has a row for each run and a column for each cell."""
    rows = [result.row() for result in results]
    scores = {
        name: np.reshape([row[name] for row in rows], (-1, len(cells()))).tolist()
        for name in ("success_rate", "progress")
    }
    listed = [{"job": c.scenario, "flock": c.flock, "unseen": c.is_unseen} for c in cells()]
    return {"protocol": VERSION, "agent": agent, "departures": departures, "cells": listed} | scores


def table_rows(sheet: dict[str, Any]) -> list[list[str]]:
    """Each cell, and then the means and the worst, under `HEADERS`."""
    success, progress = (np.array(sheet[name]) for name in ("success_rate", "progress"))
    unseen = np.array([cell["unseen"] for cell in sheet["cells"]])
    worst = int(np.argmin(success.mean(axis=0)))
    lines: list[tuple[str, str, Any]] = [
        *((cell["job"], _flock_of(cell), [place]) for place, cell in enumerate(sheet["cells"])),
        ("Mean", "training flocks", ~unseen),
        ("Mean", "unseen flocks", unseen),
        ("Mean", "all", slice(None)),
        ("Worst", "{job}, {flock}".format(**sheet["cells"][worst]), [worst]),
    ]
    return [
        [name, flock, *_figures(success[:, part].mean(axis=1), progress[:, part].mean(axis=1))]
        for name, flock, part in lines
    ]


def _flock_of(cell: dict[str, Any]) -> str:
    return f"{cell['flock']} (unseen)" if cell["unseen"] else str(cell["flock"])


def _figures(success: Array, progress: Array) -> list[str]:
    each = ", ".join(f"{100 * share:.0f}" for share in success)
    return [f"{100 * success.mean():.1f} %", each, f"{progress.mean():.2f}"]
