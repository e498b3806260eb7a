"""A stress profile: one agent's results under each condition, and under them all."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_training.evaluation.metrics import metric_columns
from shepherd_training.experiments.benchmark import Result
from shepherd_training.experiments.stress.conditions import PlainLimit
from shepherd_training.reports.intervals import Estimate, pooled_rate, rate


@dataclasses.dataclass(frozen=True)
class Profile:
    results: Sequence[Result]
    """A result for each condition, all on the same seeds."""
    plain_limit: PlainLimit
    inside: Mapping[str, bool]
    """By condition, whether the agent was trained under it. Empty if that is not on record."""

    @property
    def agent(self) -> str:
        return self.results[0].trial.agent

    @property
    def env_id(self) -> str:
        return self.results[0].trial.task.env_id

    @property
    def episodes(self) -> int:
        """The number of episodes under each condition."""
        return len(self.results[0].seeds)

    @property
    def by_condition(self) -> dict[str, Result]:
        return {str(result.trial.condition): result for result in self.results}

    @property
    def rates(self) -> dict[str, Estimate]:
        return {name: rate(each.episodes.success) for name, each in self.by_condition.items()}

    @property
    def worst(self) -> str:
        """The first of the conditions with the least success."""
        return str(min(self.results, key=lambda each: each.episodes.success.sum()).trial.condition)

    def overall(self) -> dict[str, Estimate]:
        """The means of the success rates, and the worst of them."""
        success = {name: each.episodes.success for name, each in self.by_condition.items()}
        return {
            "mean": _mean_of(success.values()),
            "worst": self.rates[self.worst],
            "mean_inside": _mean_of(success[c] for c, inside in self.inside.items() if inside),
            "mean_outside": _mean_of(success[c] for c, inside in self.inside.items() if not inside),
            "mean_in_time": _mean_of(map(self._in_time, self.results)),
        }

    def overall_as_data(self) -> dict[str, Any]:
        return metric_columns(self.overall()) | {"worst_condition": self.worst}

    def condition_as_data(self, condition: str) -> dict[str, Any]:
        """The figures that a stress test adds for one condition."""
        in_time = rate(self._in_time(self.by_condition[condition]))
        inside = self.inside.get(condition)
        return metric_columns({"in_time_rate": in_time}) | {"inside_training": inside}

    def annotated(self) -> list[Result]:
        """The results, with all that a stress test adds to their rows."""
        worst = self.by_condition[self.worst]
        lost = np.flatnonzero(~worst.episodes.success)
        overall = {
            "overall": self.overall_as_data(),
            "usual_limit": self.plain_limit,
            "first_failure": worst.seeds[lost[0]] if lost.size else None,
        }
        return [
            dataclasses.replace(result, further=self.condition_as_data(condition) | overall)
            for condition, result in self.by_condition.items()
        ]

    def _in_time(self, result: Result) -> Array:
        episodes, plain = result.episodes, self.plain_limit
        limits: Any = plain
        if isinstance(plain, Mapping):
            limits = [plain[flock] for flock in vars(episodes)["flock"].tolist()]
        in_time: Array = episodes.success & (episodes.ticks <= limits)
        return in_time


def _mean_of(outcomes: Iterable[Array]) -> Estimate:
    columns = list(outcomes)
    return pooled_rate(np.stack(columns, axis=1)) if columns else Estimate(None, None)
