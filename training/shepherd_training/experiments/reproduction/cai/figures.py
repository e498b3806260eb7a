"""Figs 9 to 19."""

from collections.abc import Iterator
from functools import partial

from shepherd_training.experiments.reproduction.cai.claims import METRICS, TABLE_1, estimate
from shepherd_training.experiments.reproduction.charts import (
    Chart,
    Series,
    Subplot,
    swept,
    tracks_subplot,
)
from shepherd_training.experiments.reproduction.study import Studies, Study

_SWEEPS = {
    "goal_radius": ("Fig 13", "Goal radius ρd, cai-3"),
    "turn_angle": ("Fig 15", "Turn angle θt"),
    "gain": ("Fig 16", "Gain υ"),
    "detour": ("Fig 17", "Detour ϑ"),
    "pause_ratio": ("Fig 18", "Pause ratio r_lo"),
    "num_sheep": ("Fig 19", "Sheep N"),
}


def charts(studies: Studies) -> Iterator[Chart]:
    yield Chart(
        "examples", [tracks_subplot(sample) for sample in studies["examples"]], columns=4, shape=1.8
    )
    yield Chart("table", [_subplot(studies["table"], "agent", metric) for metric in METRICS])
    sweeps = [_subplot(studies[name], name, metric) for metric in METRICS for name in _SWEEPS]
    yield Chart("sweeps", sweeps, columns=len(_SWEEPS), shape=1)


def _subplot(study: Study, along: str, metric: str) -> Subplot:
    style = "line" if along in _SWEEPS else "points"
    series = [swept("measured", study, along, partial(estimate, metric=metric), style=style)]
    if along == "agent":
        published = [row[METRICS.index(metric)] for row in TABLE_1.values()]
        series.append(Series("published", list(TABLE_1), published, "published points"))
    title, x_label = _SWEEPS.get(along, ("Table 1 and Fig 14", ""))
    return Subplot(
        title, x_label, metric.capitalize(), series, "share" if metric == "success" else "linear"
    )
