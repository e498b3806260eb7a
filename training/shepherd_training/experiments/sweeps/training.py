"""Training runs as work items: each trains in a temporary folder and comes back as a zip."""

import dataclasses
import io
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_gym.core.checks import check_name
from shepherd_gym.core.files import write_text
from shepherd_training.experiments.sweeps.grid import Grid, Point, errors_at, points
from shepherd_training.jobs import Arrays, Job, WorkItem
from shepherd_training.learning.hyperparameters import NAMES, split_settings
from shepherd_training.learning.recipes import plan_run
from shepherd_training.runs import Run
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import describe

CHOICES = ("algo", "steps", "seed")
"""The options that a sweep can vary beside the settings of the env and the learner."""

_LONGEST_NAME = 80


def plan_runs(task: Task, folder: Path, choices: Point, grid: Grid, fixed: Point) -> list[Run]:
    """A run for each point, under `folder`. A bad point fails here, and nothing is written."""
    for name in grid:
        check_name(
            "setting", name, [*CHOICES, *split_settings(task, fixed)[0].setting_names(), *NAMES]
        )
    runs, all_points = [], points(grid)
    for number, point in enumerate(all_points, 1):
        settings = {name: value for name, value in point.items() if name not in CHOICES}
        name = re.sub(r"[^\w=.-]+", "-", describe(point))[:_LONGEST_NAME].strip("-.")
        place = folder / "runs" / f"{number:0{len(str(len(all_points)))}}-{name}"
        with errors_at(point):
            chosen = {name: point.get(name, value) for name, value in choices.items()}
            run = plan_run(task, place, **chosen, settings={**fixed, **settings})
            run.task.simulation().reset({0: np.random.default_rng(run.seed)}, {})
        runs.append(run)
    return runs


def train_runs(runs: Sequence[Run], job: Job) -> Iterator[Run]:
    """Train each run somewhere, and give it once its folder here is filled."""
    items = [_as_work_item(run) for run in runs]
    for index, arrays in job.as_finished(items):
        # A run that is there already may have been trained on since.
        if not Run.exists(runs[index].folder):
            _unpack(arrays["run.zip"].tobytes(), runs[index].folder)
        yield runs[index]


def _unpack(packed: bytes, folder: Path) -> None:
    """The settings come last and at once, since they mark a whole run."""
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        archive.extractall(folder, [name for name in archive.namelist() if name != "run.json"])
        write_text(folder / "run.json", archive.read("run.json").decode())


def _as_work_item(run: Run) -> WorkItem:
    settings = dataclasses.asdict(run)
    label, copies = f"Training {settings.pop('folder')}", settings.pop("copies")
    return WorkItem(train_and_pack, settings, label, copies, task_files=run.task.files)


def train_and_pack(task: dict[str, Any], files: Any = (), **settings: Any) -> Arrays:
    from shepherd_training.learning.training import train

    # Windows cannot delete a log that is still open.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        run = Run(Path(scratch, "run"), Task(**task), copies=dict(files), **settings)
        run.save()
        train(run, lambda steps: None, lambda row: None)
        archive = shutil.make_archive(str(run.folder), "zip", run.folder)
        return {"run.zip": np.fromfile(archive, np.uint8)}
