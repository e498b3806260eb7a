"""The figures by which agents are compared, with their intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from shepherd_gym.compiler.jit import Array
from shepherd_training.evaluation.episodes import Episodes, KeepOffEpisodes, ScenarioEpisodes
from shepherd_training.reports import intervals

METRICS = {
    "success_rate": "Success",
    "completion_step": "Completion step",
    "control_cost": "Control cost",
    "mean_return": "Return",
    "progress": "Progress",
    "cost": "Steps too near",
    "closest_approach": "Closest approach",
}
"""Their names in data, and their titles. `progress` needs a scenario, the last two `keep_off`."""
_SHARES = ("success_rate", "progress")


def estimate_metrics(episodes: Episodes) -> dict[str, intervals.Estimate]:
    """The `METRICS`. Ticks and cost are means over the successes, as Cai et al. define them."""
    samples = {
        "completion_step": episodes.ticks[episodes.success],
        "control_cost": episodes.control_cost[episodes.success],
        "mean_return": episodes.returns,
    }
    if isinstance(episodes, ScenarioEpisodes):
        samples["progress"] = episodes.progress
    if isinstance(episodes, KeepOffEpisodes):
        samples |= {"cost": episodes.cost, "closest_approach": episodes.closest_approach}
    means = {name: mean_of(name, sample) for name, sample in samples.items()}
    return {"success_rate": intervals.rate(episodes.success)} | means


def mean_of(metric: str, sample: Array) -> intervals.Estimate:
    """With an interval that stays among the values that the metric can take."""
    least = -math.inf if metric == "mean_return" else 0
    return intervals.mean(sample, least, 1.0 if metric in _SHARES else math.inf)


def metrics_in(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Those of the `METRICS` that any of these rows has."""
    return [name for name in METRICS if any(name in row for row in rows)]


def metric_columns(estimates: Mapping[str, intervals.Estimate]) -> dict[str, Any]:
    """A row's columns: each estimate as `NAME` and `NAME_interval`."""
    columns: dict[str, Any] = {}
    for name, estimate in estimates.items():
        columns |= {name: estimate.value, f"{name}_interval": estimate.interval}
    return columns


def estimate_in(row: Mapping[str, Any], name: str) -> intervals.Estimate:
    """The reverse of `metric_columns`, for one estimate."""
    return intervals.Estimate(row.get(name), row.get(f"{name}_interval"))


def format_metric(name: str, estimate: intervals.Estimate, like: float | None = None) -> str:
    """A table's cell, with the decimals that suit it, or that suit the figure `like`."""
    value, interval = estimate
    if value is None:
        return "-"
    if name == "success_rate" and interval:
        return f"{100 * value:.1f} % ({100 * interval[0]:.1f}-{100 * interval[1]:.1f})"
    if name == "progress" and interval:
        return f"{value:.2f} ({interval[0]:.2f}-{interval[1]:.2f})"
    style = ",.0f" if max(abs(value), abs(like or 0)) >= 100 else ".2f"
    style = ".3f" if name == "closest_approach" else style  # a small part of a reach
    return f"{value:{style}}" + (f" ± {interval[1] - value:{style}}" if interval else "")
