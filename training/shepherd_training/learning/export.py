"""A run's policy as plain arrays, with how it was trained."""

import dataclasses
import shlex

from shepherd_baselines.learned.network import Network
from shepherd_training.evaluation.networks import network_of
from shepherd_training.learning.hyperparameters import CHANGED
from shepherd_training.runs import Run
from shepherd_training.tasks.values import as_set_options


def export_policy(run: Run) -> Network:
    """The network that gives the policy's deterministic action."""
    return dataclasses.replace(
        network_of(run, run.load_policy()),
        command=_command(run),
        conditions=run.conditions,
        flocks_met=run.flocks_met,
        teacher=run.hyperparameters.get("imitation", {}).get("teacher"),
    )


def _command(run: Run) -> str:
    words = ["shepherd", "train", run.task.env_id]
    if recipe := run.hyperparameters.get("recipe"):
        words += ["--recipe", recipe]
    words += ["--algo", run.algorithm, "--steps", str(run.steps), "--seed", str(run.seed)]
    scheduled = {name for stage in run.curriculum for settings in stage for name in settings}
    keywords = {name: value for name, value in run.task.keywords.items() if name not in scheduled}
    return shlex.join([*words, *as_set_options(keywords | run.hyperparameters.get(CHANGED, {}))])
