"""Where the wall time of the default `shepherd train` on the Strömbom flock goes."""

import collections
import contextlib
import tempfile
import time
from pathlib import Path
from unittest import mock

from shepherd_training.experiments.speed.workloads import STROMBOM
from shepherd_training.learning import training
from shepherd_training.learning.recipes import plan_run
from shepherd_training.reports.tables import markdown_table
from shepherd_training.sb3.fused.ppo import FusedPPO
from shepherd_training.sb3.vec_env import ShepherdVecEnv
from shepherd_training.tasks.task import Task

PARTS = {
    "The env's steps": (ShepherdVecEnv, "step_wait"),
    "The rest of the rollouts: policy, buffer, monitor, checkpoints": (
        FusedPPO,
        "collect_rollouts",
    ),
    "Gradient updates": (FusedPPO, "train"),
    "Validation episodes": (training, "evaluate"),
    "Setting up, last save, learning curve": (training, "train"),
}


class Stopwatch:
    """Charges each moment to the innermost watched function that is running."""

    def __init__(self):
        self.seconds = collections.Counter()
        self._running, self._since = [None], time.perf_counter()

    def watch(self, name, function):
        def watched(*arguments, **keywords):
            self._charge()
            self._running.append(name)
            try:
                return function(*arguments, **keywords)
            finally:
                self._charge()
                self._running.pop()

        return watched

    def _charge(self):
        now = time.perf_counter()
        self.seconds[self._running[-1]] += now - self._since
        self._since = now


def report():
    stopwatch = Stopwatch()
    with contextlib.ExitStack() as stack:
        run = plan_run(Task(STROMBOM), Path(stack.enter_context(tempfile.TemporaryDirectory())))
        run.save()
        for name, (owner, attribute) in PARTS.items():
            watched = stopwatch.watch(name, getattr(owner, attribute))
            stack.enter_context(mock.patch.object(owner, attribute, watched))
        training.train(run, on_steps=lambda steps: None, on_checkpoint=lambda row: None)

    parts = {name: stopwatch.seconds[name] for name in PARTS}
    total = sum(parts.values())
    parts[f"All {run.steps:,} steps"] = total
    rows = [[name, f"{own:.1f}", f"{100 * own / total:.0f} %"] for name, own in parts.items()]
    return markdown_table(["Part", "Seconds", "Share"], rows)
