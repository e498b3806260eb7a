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
    yield Chart("table", [_table(studies["table"], metric) for metric in METRICS])
    sweeps = [_sweep(studies[name], name, metric) for metric in METRICS for name in _SWEEPS]
    yield Chart("sweeps", sweeps, columns=len(_SWEEPS), shape=1)


def _table(study: Study, metric: str) -> Subplot:
    published = [row[METRICS.index(metric)] for row in TABLE_1.values()]
    return _subplot(
        "Table 1 and Fig 14",
        "",
        metric,
        swept("measured", study, "agent", partial(estimate, metric=metric), style="points"),
        Series("published", list(TABLE_1), published, "published points"),
    )


def _sweep(study: Study, name: str, metric: str) -> Subplot:
    series = swept("measured", study, name, partial(estimate, metric=metric))
    return _subplot(*_SWEEPS[name], metric, series)


def _subplot(title: str, x_label: str, metric: str, *series: Series) -> Subplot:
    return Subplot(
        title, x_label, metric.capitalize(), series, "share" if metric == "success" else "linear"
    )
