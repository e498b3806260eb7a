"""The runs of a baseline on a track."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shepherd_training.experiments.protocol.rules import SEED, TASK, Rules
from shepherd_training.jobs.work_items import as_json
from shepherd_training.learning.hyperparameters import CHANGED
from shepherd_training.learning.recipes import plan_run
from shepherd_training.reports.formats import check_unused
from shepherd_training.runs import Run, load_run


def missing_runs(
    rules: Rules,
    pattern: str,
    seeds: Sequence[int] | None,
    steps: int | None,
    settings: Mapping[str, Any],
) -> list[Run]:
    """Those that are still to be trained. A folder that holds anything else is refused."""
    if TASK not in pattern or SEED not in pattern:
        raise ValueError("--train needs a folder for each run, as in runs/{job}-{seed}.")
    missing = []
    for seed, folders in zip(seeds or rules.seeds, rules.lineup(pattern, seeds), strict=True):
        for name, task in rules.tasks.items():
            folder = Path(folders[name]).expanduser()
            run = plan_run(task, folder, None, steps, seed, settings=settings, track=rules.track)
            if not Run.exists(folder):
                check_unused(folder)
                missing.append(run)
            elif ((stored := load_run(folder)).method, stored.seed) != (run.method, seed):
                changed = _changed(stored, run) or "the names in --set"
                raise FileExistsError(
                    f"{folder} holds a run with other settings ({changed}): choose another."
                )
            elif not stored.has_ended:
                raise ValueError(f"The run in {folder} is unfinished. {stored.resume_advice}")
    return missing


def _changed(stored: Run, planned: Run) -> str:
    """The names of the settings in which they differ."""
    old, new = (
        as_json({**run.task.keywords, **run.hyperparameters, **run.design})
        | {"env": run.task.env_id, "algo": run.algorithm, "steps": run.steps, "seed": run.seed}
        for run in (stored, planned)
    )
    names = (new | old).keys() - {CHANGED}
    return ", ".join(sorted(name for name in names if old.get(name) != new.get(name)))
