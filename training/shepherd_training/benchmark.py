"""Agents compared on the same unseen episodes."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shepherd_training import intervals
from shepherd_training.evaluation import Episodes
from shepherd_training.formats import write_document
from shepherd_training.jobs import Piece, episode_pieces
from shepherd_training.jobs.episodes import agent_files
from shepherd_training.seeds import MAX_EPISODES, benchmark_seeds
from shepherd_training.sweeps.trials import Trial
from shepherd_training.task import has_flock

METRICS = {
    "success_rate": "Success",
    "completion_step": "Completion step",
    "control_cost": "Control cost",
    "mean_return": "Return",
}
"""Their names in data, and their titles."""


def estimate_metrics(episodes: Episodes) -> dict[str, intervals.Estimate]:
    """The `METRICS`. Ticks and cost are means over the successes, as Cai et al. define them."""
    return {
        "success_rate": intervals.rate(episodes.success),
        "completion_step": intervals.mean(episodes.ticks[episodes.success], least=0),
        "control_cost": intervals.mean(episodes.control_cost[episodes.success], least=0),
        "mean_return": intervals.mean(episodes.returns),
    }


@dataclasses.dataclass(frozen=True)
class Result:
    trial: Trial
    episodes: Episodes

    def row(self) -> dict[str, Any]:
        """The object that `benchmark --json` prints."""
        trial, task = self.trial, self.trial.task
        estimates = estimate_metrics(self.episodes)
        if not has_flock(task):
            estimates["success_rate"] = intervals.Estimate(None, None)
        row = {"env": task.env_id, "agent": trial.agent, "episodes": len(self.episodes.ticks)}
        for name, estimate in estimates.items():
            row |= {name: estimate.value, f"{name}_interval": estimate.interval}
        row["keywords"] = dict(task.keywords)
        return row | ({"sweep": dict(trial.point)} if trial.point else {})


def trial_pieces(trials: Sequence[Trial], episodes: int) -> list[list[Piece]]:
    """Each trial's pieces. Episode i has the same start and noise for all agents."""
    if len(trials) * episodes > MAX_EPISODES:
        raise ValueError(
            f"A benchmark may have {MAX_EPISODES:,} episodes in all, not {len(trials):,} times "
            f"{episodes:,}."
        )
    files = functools.cache(agent_files)
    return [
        episode_pieces(
            trial.task,
            trial.agent,
            benchmark_seeds(trial.seed, episodes),
            trial.agent_params,
            label=trial.label,
            files=files(trial.agent),
        )
        for trial in trials
    ]


def save_results(results: Sequence[Result], path: Path) -> None:
    """Write the rows, each with the metrics of its single episodes."""
    rows = [result.row() | {"by_episode": vars(result.episodes)} for result in results]
    seeds = {result.trial.seed for result in results}
    seed = seeds.pop() if len(seeds) == 1 else None
    write_document(path, "benchmark", {"seed": seed, "results": rows})
