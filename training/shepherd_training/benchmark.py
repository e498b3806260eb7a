"""Agents compared on the same unseen episodes."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.models.base import Flock
from shepherd_gym.settings import load_model
from shepherd_training import intervals
from shepherd_training.evaluation import Episodes, evaluate
from shepherd_training.formats import write_document
from shepherd_training.match import Match
from shepherd_training.seeds import benchmark_seeds
from shepherd_training.task import Task

METRICS = ("success_rate", "completion_step", "control_cost", "mean_return")


def estimate_metrics(episodes: Episodes) -> dict[str, intervals.Estimate]:
    """The `METRICS`. Ticks and cost are means over the successes, as Cai et al. define them."""
    return {
        "success_rate": intervals.rate(episodes.success),
        "completion_step": intervals.mean(episodes.ticks[episodes.success]),
        "control_cost": intervals.mean(episodes.control_cost[episodes.success]),
        "mean_return": intervals.mean(episodes.returns),
    }


@dataclasses.dataclass(frozen=True)
class Result:
    task: Task
    agent: str
    episodes: Episodes

    def row(self) -> dict[str, Any]:
        """The object that `benchmark --json` prints."""
        estimates = estimate_metrics(self.episodes)
        if not issubclass(load_model(self.task.model), Flock):
            estimates["success_rate"] = intervals.Estimate(None, None)
        row = {"env": self.task.env_id, "agent": self.agent, "episodes": len(self.episodes.ticks)}
        for name, estimate in estimates.items():
            row |= {name: estimate.value, f"{name}_interval": estimate.interval}
        return row | {"keywords": dict(self.task.keywords)}


def run_benchmark(
    pairs: Sequence[tuple[Task, str]],
    episodes: int,
    seed: int,
    on_episodes: Callable[[int], None] | None = None,
) -> list[Result]:
    """Each agent on its task. Episode i has the same start and noise for all agents."""
    seeds = benchmark_seeds(seed, episodes)
    for task, agent in pairs:
        Match(task, agent)  # a bad pair should fail before the others have taken their time
    return [
        Result(task, agent, evaluate(task, agent, seeds, on_episodes=on_episodes))
        for task, agent in pairs
    ]


def save_results(results: Sequence[Result], seed: int, path: Path) -> None:
    """Write the rows, each with the metrics of its single episodes."""
    rows = [
        result.row() | {"by_episode": {k: v.tolist() for k, v in vars(result.episodes).items()}}
        for result in results
    ]
    write_document(path, "benchmark", {"seed": seed, "results": rows})
