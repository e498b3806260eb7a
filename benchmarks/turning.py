"""`python -m benchmarks.turning`: what `scripted` gains by allowing for `max_turn_rate`."""

import argparse
from typing import Any
from unittest import mock

from shepherd_baselines.scripted.base import Scripted
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import Batch
from shepherd_training import Task
from shepherd_training.evaluation.match import Match
from shepherd_training.tasks.seeds import benchmark_seeds

CASES = {
    "Gather": ("strombom", "hard"),
    "Pen": ("strombom", "hard"),
    "Course": ("jadhav", "hard"),
    "Farm": ("jadhav", "hard"),
    "Shed": ("social-force", "medium"),
}


def play(job: str, rate: float | None, episodes: int) -> list[str]:
    """Success and the mean steps: with the allowance and, under a limit, without it."""
    flock, level = CASES[job]
    task = Task(f"Shepherd-{job}-v0", {"flock": flock, "level": level, "max_turn_rate": rate})
    seeds = list(benchmark_seeds(0, episodes)) * (2 if rate else 1)
    match, decide = Match(task, "scripted", len(seeds)), Scripted.decide

    def half_unaware(self: Scripted[Any], batch: Batch, commands: Array) -> None:
        seen = batch.with_own("episodes")
        seen.episodes["max_turn"][episodes:] = 0.0
        decide(self, seen, commands)

    match.start(seeds)
    with mock.patch.object(Scripted, "decide", half_unaware):
        while match.running:
            match.step()
    metrics = match.simulation.metrics(slice(None))
    means = (
        metrics[key].reshape(-1, episodes).mean(1) for key in ("is_success", "completion_step")
    )
    return [f"{100 * won:.0f} % in {steps:,.0f}" for won, steps in zip(*means, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(CASES))
    parser.add_argument("--episodes", type=int, default=50)
    arguments = parser.parse_args()
    for job in arguments.jobs:
        cells = [cell for rate in (None, 45, 15) for cell in play(job, rate, arguments.episodes)]
        print("|", " | ".join([job, *CASES[job], *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
