"""Agents compared on the same unseen episodes."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.conditions.keywords import Conditions
from shepherd_training.evaluation.draws import draws_of
from shepherd_training.evaluation.episodes import KINDS, Episodes, ScenarioEpisodes, episodes_from
from shepherd_training.evaluation.metrics import estimate_metrics, metric_columns
from shepherd_training.experiments.sweeps.trials import Trial
from shepherd_training.jobs import Piece, episode_pieces
from shepherd_training.jobs.episodes import agent_files
from shepherd_training.reports import intervals
from shepherd_training.reports.formats import read_document, write_document
from shepherd_training.tasks.seeds import MAX_EPISODES, benchmark_seeds
from shepherd_training.tasks.task import Task, has_flock


@dataclasses.dataclass(frozen=True)
class Result:
    trial: Trial
    episodes: Episodes
    further: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """More keys for its row."""

    def row(self) -> dict[str, Any]:
        """The object that `benchmark --json` prints."""
        trial, task = self.trial, self.trial.task
        estimates = estimate_metrics(self.episodes)
        if not has_flock(task):
            estimates["success_rate"] = intervals.Estimate(None, None)
        row: dict[str, Any] = {"env": task.env_id, "agent": trial.agent}
        row |= {"condition": trial.condition} if trial.condition else {}
        row |= {"episodes": len(self.episodes.ticks), **metric_columns(estimates), **self.further}
        if isinstance(self.episodes, ScenarioEpisodes):
            row["by_flock"] = {
                flock: {"episodes": len(own.ticks), **metric_columns(estimate_metrics(own))}
                for flock, own in self.episodes.by_flock().items()
            }
        row |= {"keywords": trial.keywords}
        row |= {"ignored": dict(trial.ignored)} if trial.ignored else {}
        return row | ({"sweep": dict(trial.point)} if trial.point else {})

    @property
    def seeds(self) -> range:
        """Each episode's own, as `reset` and `record` take it."""
        return benchmark_seeds(self.trial.seed, len(self.episodes.ticks))

    def by_episode(self) -> dict[str, Any]:
        """The single episodes' metrics and, if anything is drawn, their seeds and draws."""
        trial = self.trial
        given = trial.task.keywords.keys() & Conditions.names()
        if not (trial.condition or given or trial.task.is_scenario):
            return vars(self.episodes)
        drawn = draws_of(trial.task, self.seeds)
        return vars(self.episodes) | {"seed": list(self.seeds), "draws": drawn}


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
            among_many=trial.condition is not None,
        )
        for trial in trials
    ]


def save_results(results: Sequence[Result], path: Path, **notes: Any) -> None:
    """Write the rows, each with the metrics of its single episodes."""
    rows = [result.row() | {"by_episode": result.by_episode()} for result in results]
    seeds = {result.trial.seed for result in results}
    seed = seeds.pop() if len(seeds) == 1 else None
    write_document(path, "benchmark", {"seed": seed, **notes, "results": rows})


def read_results(path: Path) -> tuple[list[Result], dict[str, Any]]:
    """The results that were saved, and the whole document."""
    document = read_document(path, "benchmark", "seed", "results")
    try:
        results = [_result_from(row, document["seed"]) for row in document["results"]]
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error!r:.100}.") from None
    if not results:
        raise ValueError(f"{path} is damaged: it has no results.")
    return results, document


def _result_from(row: Mapping[str, Any], seed: int) -> Result:
    kinds = KINDS | ({"progress": float} if "by_flock" in row else {})
    columns: dict[str, Array] = {
        name: np.array(row["by_episode"][name], kind) for name, kind in kinds.items()
    }
    for name, values in columns.items():
        if not (values.size and values.shape == (row["episodes"],) and np.isfinite(values).all()):
            raise ValueError(f"{name} must be a finite number for each episode")
    if "by_flock" in row:
        columns["flock"] = np.array(row["by_episode"]["flock"], str)
        if columns["flock"].shape != (row["episodes"],):
            raise ValueError("flock must be a name for each episode")
    task, point = Task(str(row["env"]), dict(row["keywords"])), dict(row.get("sweep", {}))
    condition = str(row["condition"]) if "condition" in row else None
    trial = Trial(task, str(row["agent"]), point.get("seed", seed), {}, point, condition)
    return Result(trial, episodes_from(columns))
