"""`shepherd train`"""

import argparse
import contextlib
import dataclasses
import gc
import math
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from shepherd_gym.core.checks import check_int, require_extra
from shepherd_gym.core.parsing import parse_assignments
from shepherd_training.cli import benchmark, options
from shepherd_training.evaluation.agents import agent_in
from shepherd_training.experiments.sweeps.grid import Grid, Point, points
from shepherd_training.experiments.sweeps.training import CHOICES, plan_runs, train_runs
from shepherd_training.experiments.sweeps.trials import Trial
from shepherd_training.jobs.job import MAX_WORKERS, Job
from shepherd_training.learning.export import teacher_of
from shepherd_training.learning.hyperparameters import split_settings
from shepherd_training.learning.recipes import check_learner, plan_run
from shepherd_training.reports import output
from shepherd_training.reports.formats import check_unused
from shepherd_training.runs import MAX_STEPS, Run, load_run
from shepherd_training.sb3.algorithms import ALGORITHMS
from shepherd_training.tasks.task import Task, has_flock
from shepherd_training.tasks.values import as_command, as_set_options

_NEEDED = ("stable_baselines3", "tensorboard", "threadpoolctl", "matplotlib")
_TEST_EPISODES = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("env", metavar="ENV", help=options.ENV_HELP)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the run's folder")
    parser.add_argument("--algo", type=str.lower, help=f"{', '.join(ALGORITHMS)} (default: ppo)")
    parser.add_argument("--steps", type=int, help="decisions in all (default: the env's recipe)")
    parser.add_argument("--seed", type=int, help="of the network and its episodes (default: 0)")
    parser.add_argument("--recipe", metavar="NAME", help="another of the env's recipes, as quick")
    parser.add_argument(
        "--teacher", metavar="AGENT", help="an agent to copy first, or none (default: the recipe's)"
    )
    parser.add_argument(
        "--from", dest="start", metavar="WEIGHTS", help="fine-tune learned, a weights file or a run"
    )
    parser.add_argument("--resume", action="store_true", help="go on from DIR's last checkpoint")
    options.add_set(parser, "an env keyword, a model parameter or a hyperparameter")
    options.add_sweep(parser, "a hyperparameter, algo, steps or seed")
    options.add_workers(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    check_int("workers", arguments.workers, 1, MAX_WORKERS)
    if arguments.sweep:
        _sweep(arguments)
    elif arguments.workers > 1:
        raise ValueError("One run trains in one process: --workers needs a --sweep.")
    else:
        _train_one(arguments)


def _train_one(arguments: argparse.Namespace) -> None:
    if arguments.cluster is not None:
        training_run = _planned(arguments)
        with _open_job(arguments, {}) as job:
            _train_as_work_items([training_run], job, arguments)
    elif arguments.resume:
        training_run = _resumed(arguments)
        if (rows := training_run.read_progress()) and rows[-1]["steps"] >= training_run.steps:
            output.tell(
                f"It has had its {rows[-1]['steps']:,.0f} steps: only more --steps train on."
            )
        train_with_progress(training_run)
    else:
        training_run = _planned(arguments)
        or_resume = ", or go on with the run in it with --resume" * Run.exists(arguments.out)
        check_unused(arguments.out, f"choose another{or_resume}")
        train_with_progress(training_run)
    _report(training_run, arguments)


def _planned(arguments: argparse.Namespace) -> Run:
    settings = parse_assignments(arguments.set)
    return plan_run(Task(arguments.env), arguments.out, **_choices(arguments), settings=settings)


def _sweep(arguments: argparse.Namespace) -> None:
    """Train a run for each point, and compare them all on the same unseen episodes."""
    require_extra("train", *_NEEDED)
    grid = options.grid_from(arguments, *CHOICES)
    task, fixed = Task(arguments.env), parse_assignments(arguments.set)
    runs = plan_runs(task, arguments.out, _choices(arguments), grid, fixed)
    trials = [
        Trial(each.task, str(each.folder), point=point, senses=each.task.senses_in_full)
        for each, point in zip(runs, points(grid), strict=True)
    ]
    with _open_job(arguments, grid) as job:
        _train_as_work_items(runs, job, arguments)
        results = benchmark.measure(trials, _TEST_EPISODES, job)
    benchmark.report(results, arguments.json, arguments.out)


def _choices(arguments: argparse.Namespace) -> Point:
    given = {name: getattr(arguments, name) for name in (*CHOICES, "recipe")}
    head_start = {name: text for name in ("teacher", "start") if (text := getattr(arguments, name))}
    return given | head_start | {"seed": arguments.seed or 0}


def _open_job(arguments: argparse.Namespace, grid: Grid) -> contextlib.AbstractContextManager[Job]:
    settings = {"command": "train", "env": arguments.env, "sweep": list(grid.items())}
    return options.job_from(arguments, {**settings, **_choices(arguments)})


def _train_as_work_items(runs: Sequence[Run], job: Job, arguments: argparse.Namespace) -> None:
    options.report_ignored(
        arguments, "finished runs are kept anyway, and others start again", "resume"
    )
    _report_ignored_recipe(runs)
    with output.progress_bar("Runs", len(runs)) as advance:
        for finished in train_runs(runs, job):
            output.tell(f"Trained {finished.folder} for {finished.steps_taken():,} steps")
            advance(1)


def _report_ignored_recipe(runs: Sequence[Run]) -> None:
    if any(run.algorithm != "ppo" and "recipe" in run.hyperparameters for run in runs):
        output.tell("Ignored the steps and hyperparameters of --recipe: they are for PPO alone.")


def _report(training_run: Run, arguments: argparse.Namespace) -> None:
    folder, progress = training_run.folder, training_run.read_progress()
    if arguments.json:
        best = training_run.best_of(progress) if progress else {}
        validation = {name: None if math.isnan(value) else value for name, value in best.items()}
        if not has_flock(training_run.task):
            validation["success_rate"] = None
        output.print_json({"run": str(folder), "env": arguments.env, "validation": validation})
    else:
        task = training_run.task
        agents = ["--agent", agent_in(folder)]
        agents += ["--agent", task.own_agent] if task.default_agents else []
        world = task.world
        if not task.repeat_scales_return:
            world.pop("action_repeat", None)  # the dog brings its own
        if "reward" not in parse_assignments(arguments.set):
            world.pop("reward", None)  # a recipe's weights serve the learner alone
        settings = as_set_options(world)
        command = as_command(["shepherd", "benchmark", arguments.env, *agents, *settings])
        print(f"The run is in {folder}. To benchmark it:\n  {command}")


def train_with_progress(training_run: Run) -> None:
    require_extra("train", *_NEEDED)
    training_run.save()
    _report_ignored_recipe([training_run])
    if (teacher := teacher_of(training_run)) and not training_run.checkpoint_path.is_file():
        output.tell(f"It first copies the teacher {teacher}.")
    advice = training_run.resume_advice
    try:
        with _without_gc():
            from shepherd_training.learning.training import train

        with output.progress_bar("Training", training_run.steps) as advance:
            train(training_run, advance, partial(_tell_checkpoint, training_run.task))
    except KeyboardInterrupt:
        raise KeyboardInterrupt(advice) from None
    except OSError as error:
        raise OSError(f"{error}. {advice}") from error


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


def _resumed(arguments: argparse.Namespace) -> Run:
    """The stored run. Only its number of steps may grow."""
    stored = load_run(arguments.out)

    def require_same(name: str, kept: object, asked: object) -> None:
        if asked not in (None, kept):
            raise ValueError(f"The run in {stored.folder} has the {name} {kept}, not {asked}.")

    # The id comes first, since reading the settings imports any module that it names.
    require_same("env", stored.task.env_id, arguments.env)
    check_learner(stored)
    task, changes = split_settings(stored.task, parse_assignments(arguments.set))
    recipe = stored.hyperparameters
    kept = recipe | recipe["policy_kwargs"] | stored.design
    for name, value in changes.items():
        require_same(
            name, kept.get(name, "of Stable-Baselines3"), "none" if value is None else value
        )
    require_same("teacher", teacher_of(stored) or "none", arguments.teacher)
    require_same("start", recipe.get("from", "of a new network"), arguments.start)
    require_same("settings", stored.task.keywords, task.keywords)
    require_same("algorithm", stored.algorithm, arguments.algo)
    require_same("seed", stored.seed, arguments.seed)
    require_same("recipe", recipe.get("recipe", "default"), arguments.recipe)
    if arguments.steps is None:
        return stored
    steps = check_int(
        "steps, which count from the run's start,", arguments.steps, stored.steps, MAX_STEPS
    )
    return dataclasses.replace(stored, steps=steps)
