"""Benchmark results: agents compared on the same unseen episodes."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_gym.conditions.keywords import Conditions
from shepherd_gym.core.checks import check_int
from shepherd_gym.core.named_files import fingerprint
from shepherd_training.evaluation.draws import draws_of
from shepherd_training.evaluation.episodes import Episodes, ScenarioEpisodes, episodes_from
from shepherd_training.evaluation.metrics import estimate_metrics, metric_columns
from shepherd_training.experiments.sweeps.trials import Trial
from shepherd_training.jobs import Arrays, WorkItem, episode_items
from shepherd_training.jobs.episodes import agent_files, column_kinds
from shepherd_training.jobs.work_items import check_columns
from shepherd_training.reports import intervals
from shepherd_training.reports.formats import (
    check_shapes,
    files_entry,
    read_document,
    write_document,
)
from shepherd_training.tasks.seeds import MAX_EPISODES, benchmark_seeds, check_episodes_in_all
from shepherd_training.tasks.task import Task, has_flock

_ROW_SHAPES = {"env": str, "agent": str, "condition": str, "keywords": dict, "sweep": dict}
_AS_STORED = {bool: int, int: int, float: int | float | None, str: str}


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
        if settings := dict(trial.senses):
            row |= {"senses": settings.pop("observation"), "senses_settings": settings}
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
        """Each episode's seed, as `reset` and `record` take it."""
        return benchmark_seeds(self.trial.seed, len(self.episodes.ticks))

    def by_episode(self) -> dict[str, Any]:
        """The single episodes' metrics and, if anything is drawn, their seeds and draws."""
        trial = self.trial
        given = trial.task.keywords.keys() & Conditions.names()
        if not (trial.condition or given or trial.task.is_scenario):
            return vars(self.episodes)
        drawn = draws_of(trial.task, self.seeds)
        return vars(self.episodes) | {"seed": list(self.seeds), "draws": drawn}


def trial_items(
    trials: Sequence[Trial], episodes: int, among_many: bool = False
) -> list[list[WorkItem]]:
    """Each trial's work items. Episode i has the same start and noise for all agents."""
    check_episodes_in_all(len(trials), episodes)
    files = functools.cache(agent_files)
    return [
        episode_items(
            trial.task,
            trial.agent,
            benchmark_seeds(trial.seed, episodes),
            trial.agent_params,
            label=trial.label,
            files=files(trial.agent),
            among_many=among_many or trial.condition is not None,
        )
        for trial in trials
    ]


def save_results(results: Sequence[Result], path: Path, **notes: Any) -> None:
    """Write the rows, each with the metrics of its single episodes."""
    rows = [result.row() | {"by_episode": result.by_episode()} for result in results]
    seeds = {result.trial.seed for result in results}
    seed = seeds.pop() if len(seeds) == 1 else None
    files = {name: each for result in results for name, each in result.trial.task.files.items()}
    notes |= files_entry(fingerprint(files))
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
    check_shapes(row, _ROW_SHAPES)
    kinds, stored = column_kinds("by_flock" in row, "cost" in row), row["by_episode"]
    check_shapes(stored, {name: [_AS_STORED[kind]] for name, kind in kinds.items()})
    if not set(stored["success"]) <= {0, 1}:
        raise ValueError("each success must be true or false")
    # An array of text would give each name the room of the longest.
    columns: Arrays = {
        name: np.array(stored[name], object if k is str else k) for name, k in kinds.items()
    }
    check_columns(columns, check_int("episodes", row["episodes"], 1, MAX_EPISODES), kinds)
    task, point = Task(row["env"], row["keywords"]), row.get("sweep", {})
    trial = Trial(task, row["agent"], point.get("seed", seed), {}, point, row.get("condition"))
    if "senses" in row:
        check_shapes(row, {"senses": str, "senses_settings": dict})
        senses = row.get("senses_settings", {}) | {"observation": row["senses"]}
        trial = dataclasses.replace(trial, senses=senses)
    return Result(trial, episodes_from(columns))
