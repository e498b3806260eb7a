"""`shepherd demo`"""

import argparse
import itertools
from pathlib import Path

from shepherd_gym.core.checks import require_extra
from shepherd_training.cli import benchmark, options
from shepherd_training.cli.train import train_with_progress
from shepherd_training.evaluation.agents import agent_in
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.experiments.sweeps.trials import plan_trials
from shepherd_training.jobs import Job
from shepherd_training.learning.recipes import plan_run
from shepherd_training.media.recording import record
from shepherd_training.reports import output
from shepherd_training.reports.formats import check_unused
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task

_EPISODES, _UNSEEN_EPISODES = 100, 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="a new folder (default: runs/demo, runs/demo-2, ...)",
    )
    parser.add_argument("--steps", type=int, help="decisions to train for (default: the recipe's)")
    parser.add_argument("--seed", type=int, default=0, help="for training and testing (default: 0)")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    require_extra("all", "stable_baselines3", "tensorboard", "matplotlib", "pygame", "PIL")
    folder = arguments.out or _first_free_folder()
    check_unused(folder)
    task = Task("Shepherd-Strombom-v0")
    training_run = plan_run(task, folder, steps=arguments.steps, seed=arguments.seed)
    output.tell(f"Training a PPO dog on {task.env_id} in {folder}")
    train_with_progress(training_run)

    agents = ["strombom", agent_in(folder)]
    trials = plan_trials(task, agents, arguments.seed, {})
    results = benchmark.measure(trials, _EPISODES, Job())
    benchmark.report(results, arguments.json, folder)

    film = folder / "demo.gif"
    [first_episode] = benchmark_seeds(arguments.seed, 1)
    record(task, agents, film, seed=first_episode, labels=["The paper's shepherd", "PPO"])
    output.tell(f"\nThe film of the first episode is {film}")
    _show_an_unseen_flock(folder / "unseen.gif", arguments.seed)


def _show_an_unseen_flock(film: Path, seed: int) -> None:
    task = Task("Shepherd-Gather-v0", {"flock": "pasture"})
    output.tell(
        f"\nThat dog knows one flock. The package's dog for {task.env_id} was trained on many, "
        "though never on the pasture's sheep. It meets them now."
    )
    seeds = benchmark_seeds(seed, _UNSEEN_EPISODES)
    wins = evaluate(task, "learned", seeds).success.sum()
    record(task, "learned", film, seed=seeds[0], labels=["A flock that it never met"])
    output.tell(f"It gathered them in {wins} of {len(seeds)} episodes. The first is in {film}")


def _first_free_folder() -> Path:
    names = itertools.chain(["demo"], (f"demo-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("runs", name)).exists())
