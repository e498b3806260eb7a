"""`shepherd benchmark`"""

import argparse
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.settings import load_model
from shepherd_training.benchmark import METRICS, Result, run_benchmark, save_results
from shepherd_training.cli import options, output
from shepherd_training.formats import check_unused
from shepherd_training.task import Task

_HEADERS = ("Agent", "Success", "Completion step", "Control cost", "Return")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("envs", nargs="+", metavar="ENV")
    parser.add_argument(
        "--agent",
        action="append",
        help=f"{options.AGENT_HELP}; repeatable (default: the paper's shepherds)",
    )
    parser.add_argument("--episodes", type=int, default=100, help="for each agent (default: 100)")
    parser.add_argument("--seed", type=int, default=0, help="picks the episodes (default: 0)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save results.json in a new folder")
    options.add_set(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    tasks = [options.task_from(env_id, arguments) for env_id in arguments.envs]
    if arguments.out:
        check_unused(arguments.out)
    pairs = [
        (task, agent)
        for task in tasks
        for agent in arguments.agent or load_model(task.model).shepherds or ["random"]
    ]
    results = measure(pairs, arguments.episodes, arguments.seed)
    report(results, arguments.json)
    if arguments.out:
        save_results(results, arguments.seed, arguments.out / "results.json")


def measure(pairs: Sequence[tuple[Task, str]], episodes: int, seed: int) -> list[Result]:
    with output.progress_bar("Episodes", len(pairs) * episodes) as advance:
        return run_benchmark(pairs, episodes, seed, advance)


def report(results: Sequence[Result], as_json: bool) -> None:
    rows = [result.row() for result in results]
    if as_json:
        output.print_json(rows)
        return
    for (env_id, episodes), group in itertools.groupby(rows, lambda r: (r["env"], r["episodes"])):
        print(f"\n{env_id}, {episodes:,} episodes, with 95 % intervals")
        cells = ([row["agent"], *(_cell(row, name) for name in METRICS)] for row in group)
        output.print_table(_HEADERS, cells)


def _cell(row: dict[str, Any], name: str) -> str:
    value, interval = row[name], row[f"{name}_interval"]
    if value is None:
        return "-"
    if name == "success_rate":
        return f"{100 * value:.1f} % ({100 * interval[0]:.1f}-{100 * interval[1]:.1f})"
    style = ",.0f" if abs(value) >= 100 else ".2f"
    return f"{value:{style}}" + (f" ± {interval[1] - value:{style}}" if interval else "")
