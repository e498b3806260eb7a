"""`shepherd train`"""

import argparse
import math
from pathlib import Path

from shepherd_gym.core.parsing import parse_assignments
from shepherd_training.cli import benchmark, options
from shepherd_training.evaluation.agents import agent_in
from shepherd_training.experiments.sweeps.grid import parse_grid
from shepherd_training.experiments.training import train
from shepherd_training.reports import output
from shepherd_training.reports.formats import read_document
from shepherd_training.runs import Run
from shepherd_training.sb3.algorithms import ALGORITHMS
from shepherd_training.tasks.task import has_flock
from shepherd_training.tasks.tracks import TRACKS
from shepherd_training.tasks.values import as_command, as_set_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("env", metavar="ENV", help=options.ENV_HELP)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the run's folder")
    parser.add_argument("--algo", type=str.lower, help=f"{', '.join(ALGORITHMS)} (default: ppo)")
    parser.add_argument("--steps", type=int, help="decisions in all (default: the env's recipe)")
    parser.add_argument("--seed", type=int, help="of the network and its episodes (default: 0)")
    parser.add_argument("--recipe", metavar="NAME", help="another of the env's recipes, as quick")
    parser.add_argument(
        "--track", metavar="NAME", help=f"plain PPO on a track's env: {', '.join(TRACKS)}"
    )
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
    names = "algo", "steps", "seed", "recipe", "track", "teacher", "start", "resume"
    trained = train(
        arguments.env,
        arguments.out,
        settings=parse_assignments(arguments.set),
        sweep=parse_grid(arguments.sweep),
        **options.picked(arguments, *names, "workers", "cluster"),
    )
    if isinstance(trained, Run):
        _report(trained, arguments)
        return
    rows = read_document(arguments.out.expanduser() / "results.json", "benchmark")["results"]
    for row in rows:
        del row["by_episode"]
    benchmark.report(rows, arguments.json)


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
        if progress:
            output.tell(
                f"It keeps the policy of step {training_run.best_of(progress)['steps']:,.0f}."
            )
        print(f"The run is in {folder}. To benchmark it:\n  {command}")
