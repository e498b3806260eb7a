"""`shepherd tune`"""

import argparse
import dataclasses
import itertools
import math

from shepherd_gym.core.parsing import parse_assignments, split_at_commas
from shepherd_training.cli import options
from shepherd_training.experiments.sweeps.trials import plan_trials
from shepherd_training.experiments.tuning import LEAST_FINAL_EPISODES, POPULATION, Search
from shepherd_training.reports import output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("env", metavar="ENV", help=options.ENV_HELP)
    parser.add_argument(
        "--generations",
        type=int,
        default=30,
        help=f"generations of {POPULATION} candidates (default: 30)",
    )
    parser.add_argument(
        "--episodes",
        type=int,
        default=8,
        help="episodes for each candidate; the better ones play more (default: 8)",
    )
    parser.add_argument(
        "--final-episodes",
        type=int,
        metavar="N",
        help="episodes for the final, and for the check of its winner "
        f"(default: generations × episodes, and at least {LEAST_FINAL_EPISODES})",
    )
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
    search = Search(task, **budget, start=start, final_episodes=arguments.final_episodes)
    [trial] = plan_trials(task, [task.own_agent], 0, {})  # names ignored settings
    generations = itertools.count(1)

    def report(mean_return: float) -> None:
        news = "no candidate keeps to the rules between the constants"
        if math.isfinite(mean_return):
            success = search.winners[-1].success_rate if search.has_goal else None
            news = f"the best gets {_figures(success, mean_return)}"
        output.tell(f"Generation {next(generations)} of {arguments.generations}: {news}")

    found = search.run(report)
    if arguments.json:
        about = {"env": task.env_id, "keywords": trial.keywords, **budget, "start": start}
        about["final_episodes"] = search.final_episodes
        output.print_json(about | {"agent": found.agent} | dataclasses.asdict(found))
        return
    verdict = "nothing clearly beat them"
    if found.constants:
        verdict = f"these get {_figures(found.success_rate, found.mean_return)}"
    output.tell(
        f"On {found.episodes_compared:,} fresh episodes the present constants get "
        f"{_figures(found.paper_success_rate, found.paper_return)}; {verdict}."
    )
    print(found.agent)


def _figures(success_rate: float | None, mean_return: float) -> str:
    success = "" if success_rate is None else f"{100 * success_rate:.1f} % success and "
    return f"{success}a mean return of {mean_return:,.3f}"
