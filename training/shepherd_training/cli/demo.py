"""`shepherd demo`"""

import argparse
import itertools
from pathlib import Path

from shepherd_gym.core.checks import require_extra
from shepherd_training.cli import options
from shepherd_training.cli.benchmark import report
from shepherd_training.evaluation.agents import agent_in
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.experiments.benchmarking import measure, saved_rows
from shepherd_training.experiments.sweeps.trials import plan_trials
from shepherd_training.experiments.training import train
from shepherd_training.jobs import Job
from shepherd_training.media.recording import record
from shepherd_training.reports import output
from shepherd_training.reports.formats import check_unused
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task

_EPISODES, _ZERO_SHOT_EPISODES = 100, 20
_ZERO_SHOT = {
    "unseen.gif": (
        Task("Shepherd-Gather-v0", {"flock": "pasture"}),
        "A flock that it never met",
        "That policy knows one flock. The package's policy for Gather was trained on many, though "
        "never on the pasture's sheep. It meets them now.",
    ),
    "farm.gif": (
        Task("Shepherd-Farm-v0", {"flock": "ewes", "observation": "vision"}),
        "A new farm, by sight",
        "Last, the package's policy for Farm moves a new flock across farms that it never met, and "
        "sees only the sheep that are in sight.",
    ),
}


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
    output.tell(f"Training a policy by PPO on {task.env_id} in {folder}")
    train(task.env_id, folder, steps=arguments.steps, seed=arguments.seed)

    agents = ["strombom", agent_in(folder)]
    results = measure(plan_trials(task, agents, arguments.seed, {}), _EPISODES, Job())
    report(saved_rows(results, folder), arguments.json)

    video, seeds = folder / "demo.gif", benchmark_seeds(arguments.seed, _ZERO_SHOT_EPISODES)
    record(task, agents, video, seed=seeds[0], labels=["The paper's shepherd", "PPO"])
    output.tell(f"\nThe video of the first episode is {video}")

    for name, (task, label, introduction) in _ZERO_SHOT.items():
        output.tell(f"\n{introduction}")
        wins = evaluate(task, "learned", seeds).success.sum()
        record(task, "learned", folder / name, seed=seeds[0], labels=[label])
        output.tell(f"It won {wins} of {len(seeds)} episodes. The first is in {folder / name}")


def _first_free_folder() -> Path:
    names = itertools.chain(["demo"], (f"demo-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("runs", name)).exists())
