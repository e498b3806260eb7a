"""Two methods' scores, set side by side. A run is one sample."""

from pathlib import Path
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.evaluation.metrics import metric_columns
from shepherd_training.experiments.protocol.scores import (
    BASELINES,
    Sheet,
    groups_of,
    read_scores,
    tasks_in,
)
from shepherd_training.reports import intervals


def read_pair(first: str, second: str) -> tuple[Sheet, Sheet]:
    """Either may name a published baseline, of the other's track."""
    paths = [Path(text).expanduser() for text in (first, second)]
    if not any(path.exists() for path in paths):
        raise FileNotFoundError(f"There are no scores at {first}, or at {second}.")
    given = {path: read_scores(path) for path in paths if path.exists()}
    track = next(iter(given.values())).get("track")
    a, b = (given.get(path) or _baseline(str(path), track) for path in paths)
    for name, key in (("protocol's version", "protocol"), ("track", "track")):
        if a.get(key) != b.get(key):
            raise ValueError(f"{first} is of the {name} {a[key]}, and {second} of {b[key]}.")
    if a["cells"] != b["cells"]:
        raise ValueError(f"Their cells differ: {_difference({first: a, second: b})}.")
    return a, b


def baselines(track: str | None) -> dict[str, Path]:
    paths = sorted(BASELINES.glob("*/*.json"))
    return {path.stem: path for path in paths if path.parent.name == (track or "1")}


def _baseline(name: str, track: str | None) -> Sheet:
    if name not in (known := baselines(track)):
        raise FileNotFoundError(
            f"There are no scores at {name}, and the published baselines beside the other file's "
            f"are: {', '.join(known) or 'none'}."
        )
    return read_scores(known[name])


def _difference(sheets: dict[str, Sheet]) -> str:
    cells = {name: sheet["cells"] for name, sheet in sheets.items()}
    for name, own in cells.items():
        for cell in own:
            if any(cell not in others for others in cells.values()):
                held_out = " as a held-out flock" * cell["unseen"]
                return f"only {name} has {cell['job']} on {cell['flock']}{held_out}"
    return "they stand in another order or number"


def compare(first: Sheet, second: Sheet, score: str) -> list[dict[str, Any]]:
    """A row for each task and group of flocks, and then for all tasks, whose `job` is None."""
    tasks, a, b = tasks_in(first), np.array(first[score]), np.array(second[score])
    rows: list[dict[str, Any]] = []
    for task in [*tasks, None]:
        for flocks, cells in groups_of(first, task).items():
            if task and flocks == "all":
                continue
            runs = a[:, cells].mean(axis=1), b[:, cells].mean(axis=1)
            parts = [cells & groups_of(first, each)["all"] for each in tasks]
            chances = [
                chance_of_improvement(a[:, own].mean(axis=1), b[:, own].mean(axis=1))
                for own in parts
                if own.any()
            ]
            rows.append(
                {"job": task, "flocks": flocks, "a": runs[0].tolist(), "b": runs[1].tolist()}
                | metric_columns({"difference": intervals.difference(*runs)})
                | {"chance_of_improvement": float(np.mean(chances))}
            )
    return rows


def chance_of_improvement(first: Array, second: Array) -> float:
    """That a run of the first beats a run of the second. A tie counts half."""
    return float(np.mean(np.sign(np.subtract.outer(first, second).round(12))) + 1) / 2
