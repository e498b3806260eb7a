"""`shepherd benchmark`"""

import argparse
import itertools
from typing import Any

from shepherd_gym.core.parsing import parse_assignments
from shepherd_training.cli import options, stress
from shepherd_training.evaluation.metrics import METRICS, estimate_in, format_metric, metrics_in
from shepherd_training.experiments.benchmarking import Rows, benchmark
from shepherd_training.experiments.sweeps.grid import parse_grid
from shepherd_training.reports import output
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
    rows = benchmark(
        arguments.envs,
        arguments.agent,
        arguments.episodes,
        settings=parse_assignments(arguments.set),
        sweep=parse_grid(arguments.sweep),
        **options.picked(arguments, "seed", "stress", "out", "workers", "cluster"),
    )
    report(rows, arguments.json)


def report(rows: Rows, as_json: bool) -> None:
    if as_json:
        output.print_json(rows)
    elif "condition" in rows[0]:
        stress.print_tests(rows)
    else:
        for (env_id, count), own in itertools.groupby(rows, lambda r: (r["env"], r["episodes"])):
            print(f"\n{env_id}, {count:,} episode{'s' * (count > 1)}, with 95 % intervals")
            _print_table(list(own))


def _print_table(rows: Rows) -> None:
    swept = [name for name in rows[0].get("sweep", ()) if name != "senses"]
    metrics, by_flock = metrics_in(rows), any("by_flock" in row for row in rows)

    def figures(at: dict[str, Any]) -> list[str]:
        return [format_metric(name, estimate_in(at, name)) for name in metrics]

    labels = [*swept, "Agent", "Senses", *["Flock"] * by_flock]
    headers = [METRICS[name] for name in metrics]
    cells = (
        [*(_swept_cell(row, name) for name in swept), *names, *figures(at)]
        for row in rows
        for names, at in _lines(row)
    )
    output.print_table([*labels, *headers], cells, len(labels))

    if firsts := [r for r in rows if r["agent"] in r.get("over_seeds", {}).get("agents", [])[:1]]:
        print("\nRuns that differ only in seed: means on these episodes, intervals over seeds")
        cells = (
            [
                *(_swept_cell(row, name) for name in swept if name != "seed"),
                f"{row['agent']} and {len(row['over_seeds']['agents']) - 1} more",
                *figures(row["over_seeds"]),
            ]
            for row in firsts
        )
        labels = [*(name for name in swept if name != "seed"), "Runs"]
        output.print_table([*labels, *headers], cells, len(labels))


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
