"""`shepherd benchmark`"""

import argparse
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.core.named_files import fingerprint
from shepherd_training.cli import options, stress
from shepherd_training.evaluation.metrics import METRICS, format_metric, metrics_in
from shepherd_training.experiments.benchmark import Result, save_results, trial_items
from shepherd_training.experiments.stress.planning import plan_stress
from shepherd_training.experiments.stress.profiles import Profile
from shepherd_training.experiments.sweeps.grid import Grid, points
from shepherd_training.experiments.sweeps.table import write_table
from shepherd_training.experiments.sweeps.trials import Trial, plan_trials
from shepherd_training.jobs import Job, join_episodes
from shepherd_training.jobs.episodes import agent_files
from shepherd_training.jobs.folder import AGENT_FILES
from shepherd_training.reports import output
from shepherd_training.reports.intervals import Estimate
from shepherd_training.tasks.seeds import check_episodes_in_all
from shepherd_training.tasks.task import Task
from shepherd_training.tasks.values import describe, format_value


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("envs", nargs="+", metavar="ENV", help=options.ENV_HELP)
    parser.add_argument(
        "--agent",
        action="append",
        help=f"{options.AGENT_HELP}; repeatable (default: the paper's shepherds, or "
        "scripted in a scenario)",
    )
    parser.add_argument("--episodes", type=int, default=100, help="for each agent (default: 100)")
    parser.add_argument("--seed", type=int, help="picks the episodes (default: 0)")
    parser.add_argument(
        "--stress",
        action="store_true",
        help="play each agent under each of a fixed list of conditions, such as other starts, "
        "other sheep, delay and noise",
    )
    options.add_set(parser)
    options.add_sweep(parser, "a shepherd's constant or seed")
    options.add_job_options(parser, "the results")


def run(arguments: argparse.Namespace) -> None:
    grid, seed = options.grid_from(arguments, "seed"), arguments.seed or 0
    episodes = arguments.episodes
    tasks = [options.task_from(env_id, arguments) for env_id in arguments.envs]
    lineups = [(task, arguments.agent or task.default_agents or ["random"]) for task in tasks]
    if arguments.stress:
        _stress(lineups, arguments)
        return
    check_episodes_in_all(len(points(grid)) * sum(len(agents) for _, agents in lineups), episodes)
    trials = [trial for task, agents in lineups for trial in plan_trials(task, agents, seed, grid)]
    report(_play(trials, grid, arguments), arguments.json, arguments.out)


def _stress(lineups: Sequence[tuple[Task, Sequence[str]]], arguments: argparse.Namespace) -> None:
    if arguments.sweep:
        raise ValueError(
            "--stress has a list of its own, so it takes no --sweep. To compare a shepherd's "
            "constants, give it several times, as in --agent strombom,speed=0.8."
        )
    seed, folder = arguments.seed or 0, arguments.out
    plans = [plan_stress(task, agents, seed, output.tell) for task, agents in lineups]
    trials = [trial for test in plans for plan in test for trial in plan.trials]
    check_episodes_in_all(len(trials), arguments.episodes)
    played = iter(_play(trials, {}, arguments))
    tests = [
        [Profile([next(played) for _ in p.trials], p.plain_limit, p.inside) for p in test]
        for test in plans
    ]
    rows = _saved([each for test in tests for p in test for each in p.annotated()], folder)
    if arguments.json:
        output.print_json(rows)
    else:
        for test in tests:
            stress.print_test(test)
    if folder:
        stress.draw_tests(tests, folder)


def _play(trials: Sequence[Trial], grid: Grid, arguments: argparse.Namespace) -> list[Result]:
    settings = {
        "command": "benchmark --stress" if arguments.stress else "benchmark",
        "envs": arguments.envs,
        "agents": arguments.agent,
        AGENT_FILES: fingerprints(trials),
        "episodes": arguments.episodes,
        "seed": arguments.seed or 0,
        "sweep": list(grid.items()),
    }
    with options.job_from(arguments, settings) as job:
        return measure(trials, arguments.episodes, job)


def fingerprints(trials: Sequence[Trial]) -> list[dict[str, str]]:
    """Hashes of the agents' files, so that a job's folder notices when one has changed."""
    agents = {(trial.agent, format_value(trial.agent_params)): trial for trial in trials}
    files = (agent_files(trial.agent, trial.agent_params) for trial in agents.values())
    return [fingerprint(each) for each in files if each]


def measure(trials: Sequence[Trial], episodes: int, job: Job) -> list[Result]:
    groups = trial_items(trials, episodes)
    with output.progress_bar("Batches of episodes", sum(map(len, groups))) as advance:
        finished = job.run_groups(groups, lambda item: advance(1))
    return list(map(Result, trials, map(join_episodes, finished)))


def report(results: Sequence[Result], as_json: bool, folder: Path | None) -> None:
    """Print the results, and save them if there is a folder."""
    rows = _saved(results, folder)
    if as_json:
        output.print_json(rows)
    else:
        _print_tables(rows)
    if folder and "sweep" in rows[0]:
        _plot(rows, folder / "sweep.png")
    elif folder and (mixed := [row for row in rows if len(row.get("by_flock", ())) > 1]):
        _plot([each for row in mixed for each in _as_sweep_of_flocks(row)], folder / "flocks.png")


def _as_sweep_of_flocks(row: dict[str, Any]) -> list[dict[str, Any]]:
    return [row | own | {"sweep": {"flock": flock}} for flock, own in row["by_flock"].items()]


def _saved(results: Sequence[Result], folder: Path | None) -> list[dict[str, Any]]:
    """The results' rows, which are written to the folder if there is one."""
    rows = [result.row() for result in results]
    if folder:
        save_results(results, folder / "results.json")
        write_table(rows, folder / "results.csv")
    return rows


def _print_tables(rows: Sequence[dict[str, Any]]) -> None:
    swept = [name for name in rows[0].get("sweep", ()) if name != "senses"]
    for (env_id, episodes), group in itertools.groupby(rows, lambda r: (r["env"], r["episodes"])):
        print(f"\n{env_id}, {episodes:,} episode{'s' * (episodes > 1)}, with 95 % intervals")
        own = list(group)
        metrics, by_flock = metrics_in(own), any("by_flock" in row for row in own)
        labels = [*swept, "Agent", "Senses", *["Flock"] * by_flock]
        cells = (
            [
                *(_swept_cell(row, name) for name in swept),
                *names,
                *(format_metric(m, Estimate(at.get(m), at.get(f"{m}_interval"))) for m in metrics),
            ]
            for row in own
            for names, at in _lines(row)
        )
        output.print_table([*labels, *map(METRICS.__getitem__, metrics)], cells, len(labels))


def _swept_cell(row: dict[str, Any], name: str) -> str:
    return format_value(row["sweep"][name]) + " (ignored)" * (name in row.get("ignored", ()))


def _lines(row: dict[str, Any]) -> list[tuple[list[str], dict[str, Any]]]:
    """An agent's labels and figures: in all and, where flocks are mixed, on each."""
    agent, flocks = [row["agent"], _senses_cell(row)], row.get("by_flock", {})
    if len(flocks) < 2:
        return [([*agent, *flocks], row)]
    each = [(["", "", f"{flock} ({own['episodes']:,})"], own) for flock, own in flocks.items()]
    return [([*agent, "all"], row), *each]


def _senses_cell(row: dict[str, Any]) -> str:
    settings = {name: value for name, value in row["senses_settings"].items() if name != "frame"}
    return str(row["senses"]) + f" ({describe(settings)})" * bool(settings)


def _plot(rows: Sequence[dict[str, Any]], path: Path) -> None:
    if output.can_plot():
        from shepherd_training.experiments.sweeps.plot import plot_sweep

        plot_sweep(rows, path)
        output.tell(f"\nThe plot is {path}")
