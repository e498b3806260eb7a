"""`train`: all that `shepherd train` does but print its result."""

import contextlib
import dataclasses
import gc
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from shepherd_gym.core.checks import check_int, require_extra
from shepherd_training.experiments.benchmarking import measure, saved_rows
from shepherd_training.experiments.sweeps.grid import Point, check_grid, points
from shepherd_training.experiments.sweeps.training import CHOICES, plan_runs, train_runs
from shepherd_training.experiments.sweeps.trials import Trial
from shepherd_training.jobs.job import MAX_WORKERS, Job
from shepherd_training.jobs.opening import open_job
from shepherd_training.learning.export import teacher_of
from shepherd_training.learning.hyperparameters import split_settings
from shepherd_training.learning.recipes import check_learner, plan_run
from shepherd_training.reports import output
from shepherd_training.reports.formats import check_unused
from shepherd_training.runs import MAX_STEPS, Run, load_run
from shepherd_training.tasks.task import Task, has_flock

NEEDED = ("stable_baselines3", "tensorboard", "threadpoolctl", "matplotlib")
_TEST_EPISODES = 100


def train(
    env_id: str,
    out: str | os.PathLike[str],
    *,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    recipe: str | None = None,
    track: str | None = None,
    teacher: str | None = None,
    start: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    resume: bool = False,
    callback: Any = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    workers: int = 1,
    cluster: str | None = None,
) -> Any:
    """Train a policy in the folder `out`, and return its `Run`, or with `sweep` a list of them.

    The arguments are those of `shepherd train`, with `settings` for `--set` and `start` for
    `--from`. `callback` is a Stable-Baselines3 callback or a list of them. It finds the
    validation results so far in `self.locals["validations"]`, and may stop the run.
    """
    check_int("workers", workers, 1, MAX_WORKERS)
    folder, settings = Path(out).expanduser(), dict(settings or {})
    asked = {"algo": algo and algo.lower(), "steps": steps, "seed": seed, "recipe": recipe}
    given = [name for name in CHOICES if asked[name] is not None]
    grid = check_grid(sweep or {}, [*settings, *given])
    newer = {"track": track, "teacher": teacher, "start": start and os.fspath(start)}
    asked |= {name: text for name, text in newer.items() if text}
    choices: dict[str, Any] = asked | {"seed": seed or 0}
    if workers > 1 and not grid:
        raise ValueError("One run trains in one process: --workers needs a --sweep.")

    if not grid and cluster is None:
        if resume:
            run = _resumed(load_run(folder), env_id, asked, settings)
        else:
            run = plan_run(Task(env_id), folder, **choices, settings=settings)
            or_resume = ", or go on with the run in it with --resume" * Run.exists(folder)
            check_unused(folder, f"choose another{or_resume}")
        _train_here(run, callback)
        return run

    if callback is not None:
        raise ValueError("A callback runs in this process: leave out sweep and cluster.")
    if grid:
        require_extra("train", *NEEDED)
        runs = plan_runs(Task(env_id), folder, choices, grid, settings)
    else:
        runs = [plan_run(Task(env_id), folder, **choices, settings=settings)]
    purpose = {"command": "train", "env": env_id, "sweep": list(grid.items()), **choices}
    named = [env_id, settings.get("flock"), *grid.values()]
    with open_job(purpose | {"set": settings}, named, workers, cluster, folder) as job:
        if resume:
            output.tell("Ignored --resume: finished runs are kept anyway, and others start again.")
        train_as_work_items(runs, job)
        if not grid:
            return runs[0]
        trials = [
            Trial(each.task, str(each.folder), point=point, senses=each.task.senses_in_full)
            for each, point in zip(runs, points(grid), strict=True)
        ]
        saved_rows(measure(trials, _TEST_EPISODES, job), folder)
    return runs


def train_as_work_items(runs: Sequence[Run], job: Job) -> None:
    _report_ignored_recipe(runs)
    with output.progress_bar("Runs", len(runs)) as advance:
        for finished in train_runs(runs, job):
            output.tell(f"Trained {finished.folder} for {finished.steps_taken():,} steps")
            advance(1)


def _report_ignored_recipe(runs: Sequence[Run]) -> None:
    if any(run.algorithm != "ppo" and "recipe" in run.hyperparameters for run in runs):
        output.tell("Ignored the steps and hyperparameters of --recipe: they are for PPO alone.")


def _train_here(run: Run, callback: Any) -> None:
    require_extra("train", *NEEDED)
    with _without_gc():
        from shepherd_training.learning import training

    callbacks = training.as_callbacks(callback)
    run.save()
    _report_ignored_recipe([run])
    if (teacher := teacher_of(run)) and not run.checkpoint_path.is_file():
        output.tell(f"It first copies the teacher {teacher}.")
    try:
        with output.progress_bar("Training", run.steps) as advance:
            training.train(run, advance, partial(_tell_checkpoint, run.task), callbacks)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(run.resume_advice) from None
    except OSError as error:
        raise OSError(f"{error}. {run.resume_advice}") from error


@contextlib.contextmanager
def _without_gc() -> Iterator[None]:
    """Searching torch's objects for garbage, as they are made and at exit, takes a second."""
    if "torch" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _tell_checkpoint(task: Task, row: dict[str, float]) -> None:
    line = f"{row['steps']:>12,.0f} steps: return {row['mean_return']:.2f}"
    if row["success_rate"]:
        line += (
            f", success {row['success_rate']:.0%} in {row['completion_step']:,.0f} "
            f"{task.time_unit} at cost {row['control_cost']:,.0f}"
        )
    elif has_flock(task):
        line += ", no success"
    output.tell(line)


def _resumed(stored: Run, env_id: str, asked: Point, settings: Point) -> Run:
    """The stored run. Only its number of steps may grow."""

    def require_same(name: str, kept: object, asked: object) -> None:
        if asked not in (None, kept):
            raise ValueError(f"The run in {stored.folder} has the {name} {kept}, not {asked}.")

    # The id comes first, since reading the settings imports any module that it names.
    require_same("env", stored.task.env_id, env_id)
    check_learner(stored)
    task, changes = split_settings(stored.task, settings)
    recipe = stored.hyperparameters
    kept = recipe | recipe["policy_kwargs"] | stored.design
    for name, value in changes.items():
        require_same(
            name, kept.get(name, "of Stable-Baselines3"), "none" if value is None else value
        )
    require_same("teacher", teacher_of(stored) or "none", asked.get("teacher"))
    require_same("start", recipe.get("from", "of a new network"), asked.get("start"))
    require_same("track", recipe.get("track", "none"), asked.get("track"))
    require_same("settings", stored.task.keywords, task.keywords)
    require_same("algorithm", stored.algorithm, asked["algo"])
    require_same("seed", stored.seed, asked["seed"])
    require_same("recipe", recipe.get("recipe", "default"), asked["recipe"])
    if asked["steps"] is not None:
        name = "steps, which count from the run's start,"
        steps = check_int(name, asked["steps"], stored.steps, MAX_STEPS)
        stored = dataclasses.replace(stored, steps=steps)
    if stored.has_ended:
        taken = stored.read_progress()[-1]["steps"]
        output.tell(f"It has had its {taken:,.0f} steps: only more --steps train on.")
    return stored
