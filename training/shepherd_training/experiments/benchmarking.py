"""`benchmark`: all that `shepherd benchmark` does but print."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.core.named_files import fingerprint
from shepherd_training.evaluation.agents import agent_in, name_of
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.experiments.benchmark import Result, save_results, trial_items
from shepherd_training.experiments.over_seeds import with_means_over_seeds
from shepherd_training.experiments.stress.planning import StressPlan, plan_stress
from shepherd_training.experiments.stress.profiles import Profile
from shepherd_training.experiments.sweeps.grid import check_grid, points
from shepherd_training.experiments.sweeps.table import write_table
from shepherd_training.experiments.sweeps.trials import Trial, plan_trials
from shepherd_training.jobs import Job, join_episodes
from shepherd_training.jobs.episodes import agent_files
from shepherd_training.jobs.folder import AGENT_FILES
from shepherd_training.jobs.opening import open_job
from shepherd_training.reports import output
from shepherd_training.reports.formats import check_unused
from shepherd_training.runs import Run
from shepherd_training.tasks.seeds import benchmark_seeds, check_episodes_in_all
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import format_value

Rows = list[dict[str, Any]]


def benchmark(
    env_ids: str | Sequence[str],
    agents: Any = None,
    episodes: int = 100,
    *,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    stress: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    cluster: str | None = None,
) -> Rows:
    """Play agents on the same test episodes, and return the rows of `shepherd benchmark --json`.

    The arguments are the command's, with `settings` for `--set`. `agents` is one or a list: a
    text, a path, a run, or a function or an object with `predict`, which plays in this process.
    """
    ids, settings = [env_ids] if isinstance(env_ids, str) else list(env_ids), dict(settings or {})
    if not ids:
        raise ValueError("A benchmark needs at least one env id.")
    grid = check_grid(sweep or {}, [*settings, *["seed"] * (seed is not None)])
    names, objects = _named(agents)
    folder, seed = None if out is None else Path(out).expanduser(), seed or 0
    if objects and (workers != 1 or cluster):
        raise ValueError(
            f"{next(iter(objects))} is an object, which no worker can be sent: leave out workers "
            "and cluster, or name it as module:callable."
        )
    if objects and folder:  # nothing would show that an object has changed
        check_unused(folder)
    tasks = [Task(env_id).with_settings(settings) for env_id in ids]
    lineups = [(task, names or task.default_agents or ["random"]) for task in tasks]
    plans = []
    if stress and grid:
        raise ValueError(
            "--stress has a list of its own, so it takes no --sweep. To compare a shepherd's "
            "constants, give it several times, as in --agent strombom,speed=0.8."
        )
    if stress:
        plans = [plan_stress(task, own, seed, output.tell, objects) for task, own in lineups]
        trials = [trial for test in plans for plan in test for trial in plan.trials]
        check_episodes_in_all(len(trials), episodes)
    else:
        check_episodes_in_all(len(points(grid)) * sum(len(own) for _, own in lineups), episodes)
        trials = [t for task, own in lineups for t in plan_trials(task, own, seed, grid, objects)]

    purpose = {
        "command": "benchmark --stress" if stress else "benchmark",
        "envs": ids,
        "agents": names or None,
        AGENT_FILES: fingerprints([each for each in trials if each.agent not in objects]),
        "episodes": episodes,
        "seed": seed,
        "sweep": list(grid.items()),
        "set": settings,
    }
    named = [ids, names, settings.get("flock"), *grid.values()]
    with open_job(purpose, named, workers, cluster, folder) as job:
        results = measure(trials, episodes, job, objects)
    return _stress_rows(plans, results, folder) if stress else saved_rows(results, folder)


def _stress_rows(
    plans: Sequence[Sequence[StressPlan]], results: Sequence[Result], folder: Path | None
) -> Rows:
    """The rows of each task's stress test. A folder gets them too, with their charts."""
    played = iter(results)
    tests = [
        [Profile([next(played) for _ in p.trials], p.plain_limit, p.inside) for p in test]
        for test in plans
    ]
    rows = _written([each for test in tests for p in test for each in p.annotated()], folder)
    if folder and output.can_plot():
        from shepherd_training.experiments.stress.drawing import draw_tests

        output.tell(f"The charts are {', '.join(map(str, draw_tests(tests, folder)))}")
    return rows


def _named(agents: Any) -> tuple[list[str], dict[str, Any]]:
    """Each agent's text, and by such names the agents that have none of their own."""
    names: list[str] = []
    objects: dict[str, Any] = {}
    for agent in agents if isinstance(agents, list | tuple) else [agents] * (agents is not None):
        if isinstance(agent, Run):
            names.append(agent_in(agent.folder))
        elif isinstance(agent, os.PathLike):
            names.append(agent_in(Path(agent)))
        elif isinstance(agent, str):
            names.append(agent)
        else:  # the number tells two models apart, and an object from the agent of its name
            names.append(f"{name_of(agent)} #{len(names) + 1}")
            objects[names[-1]] = agent
    return names, objects


def fingerprints(trials: Sequence[Trial]) -> list[dict[str, str]]:
    """Hashes of the agents' files, so that a job's folder notices when one has changed."""
    agents = {(trial.agent, format_value(trial.agent_params)): trial for trial in trials}
    files = (agent_files(trial.agent, trial.agent_params) for trial in agents.values())
    return [fingerprint(each) for each in files if each]


def measure(
    trials: Sequence[Trial],
    episodes: int,
    job: Job,
    objects: Mapping[str, Any] = {},
    among_many: bool = False,
) -> list[Result]:
    groups = trial_items([t for t in trials if t.agent not in objects], episodes, among_many)
    with output.progress_bar("Batches of episodes", sum(map(len, groups))) as advance:
        finished = map(join_episodes, job.run_groups(groups, lambda item: advance(1)))
    return [
        Result(t, evaluate(t.task, objects[t.agent], benchmark_seeds(t.seed, episodes)))
        if t.agent in objects
        else Result(t, next(finished))
        for t in trials
    ]


def saved_rows(results: Sequence[Result], folder: Path | None) -> Rows:
    """The results' rows. A folder gets them too, with their chart."""
    rows = _written(with_means_over_seeds(results), folder)
    if folder and "sweep" in rows[0]:
        _plot(rows, folder / "sweep.png")
    elif folder and (mixed := [row for row in rows if len(row.get("by_flock", ())) > 1]):
        _plot([each for row in mixed for each in _as_sweep_of_flocks(row)], folder / "flocks.png")
    return rows


def _written(results: Sequence[Result], folder: Path | None) -> Rows:
    rows = [result.row() for result in results]
    if folder:
        save_results(results, folder / "results.json")
        write_table(rows, folder / "results.csv")
    return rows


def _as_sweep_of_flocks(row: dict[str, Any]) -> Rows:
    return [row | own | {"sweep": {"flock": flock}} for flock, own in row["by_flock"].items()]


def _plot(rows: Rows, path: Path) -> None:
    if output.can_plot():
        from shepherd_training.experiments.sweeps.plot import plot_sweep

        plot_sweep(rows, path)
        output.tell(f"The plot is {path}")
