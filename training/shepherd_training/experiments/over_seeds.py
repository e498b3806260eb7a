"""Means over the runs of a benchmark that differ only in their training seed."""

import dataclasses
import json
from collections.abc import Sequence

import numpy as np

from shepherd_training.evaluation.agents import SavedAgent, parse_agent
from shepherd_training.evaluation.metrics import estimate_metrics, mean_of, metric_columns
from shepherd_training.experiments.benchmark import Result
from shepherd_training.reports import intervals
from shepherd_training.runs import Run


def with_means_over_seeds(results: Sequence[Result]) -> list[Result]:
    """The results, of which each such run's has its group's figures as `over_seeds`."""
    groups: dict[str, dict[int, int]] = {}
    for place, result in enumerate(results):
        match parse_agent(result.trial.agent):
            case SavedAgent(path, Run() as run) if run.has_ended:
                test = path.name, result.trial.task.env_id, result.trial.task.keywords
                key = run.method + json.dumps([*test, result.trial.seed], default=repr)
                groups.setdefault(key, {}).setdefault(run.seed, place)
    annotated = list(results)
    for places in (group for group in groups.values() if len(group) > 1):
        own = [results[place] for place in places.values()]
        runs = {"agents": [result.trial.agent for result in own], "seeds": list(places)}
        further = {"over_seeds": runs | metric_columns(_means(own))}
        for place, result in zip(places.values(), own, strict=True):
            annotated[place] = dataclasses.replace(result, further={**result.further, **further})
    return annotated


def _means(results: Sequence[Result]) -> dict[str, intervals.Estimate]:
    """A run is one sample. One without a success has no time or cost, so the mean has none."""
    estimates = [estimate_metrics(result.episodes) for result in results]
    means = {}
    for name in estimates[0]:
        values = [each[name].value for each in estimates]
        means[name] = mean_of(name, np.array([] if None in values else values))
    return means
