"""`shepherd tune`"""

import argparse
import dataclasses
import itertools

from shepherd_training.cli import options, output
from shepherd_training.experiments.tuning import POPULATION, Search
from shepherd_training.tasks.values import parse_assignments, split_at_commas


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("env", metavar="ENV", help=options.ENV_HELP)
    parser.add_argument(
        "--generations", type=int, default=30, help=f"of {POPULATION} candidates (default: 30)"
    )
    parser.add_argument("--episodes", type=int, default=8, help="for each candidate (default: 8)")
    parser.add_argument(
        "--seed", type=int, default=0, help="picks the candidates and episodes (default: 0)"
    )
    parser.add_argument(
        "--start",
        metavar="NAME=VALUE,...",
        help="search closely about these constants (default: widely about the present ones)",
    )
    options.add_set(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    task = options.task_from(arguments.env, arguments)
    budget = {name: getattr(arguments, name) for name in ("generations", "episodes", "seed")}
    start = parse_assignments(split_at_commas(arguments.start) if arguments.start else [])
    generations = itertools.count(1)

    def report(best: float) -> None:
        place = f"{next(generations)} of {arguments.generations}"
        output.tell(f"Generation {place}: best mean return {best:,.3f}")

    found = Search(task, **budget, start=start).run(report)
    if arguments.json:
        about = {"env": task.env_id, "keywords": task.keywords, **budget, "start": start}
        output.print_json(about | {"agent": found.agent} | dataclasses.asdict(found))
        return
    verdict = f"these get {found.mean_return:,.3f}" if found.constants else "nothing beat them"
    output.tell(
        f"On fresh episodes the present constants get {found.paper_return:,.3f}; {verdict}."
    )
    print(found.agent)
