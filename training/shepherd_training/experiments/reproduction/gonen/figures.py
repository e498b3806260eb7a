"""The report's Fig 1 for every condition, and the same metrics against the flock's size."""

from collections.abc import Iterator

import numpy as np

from shepherd_gym.analysis.metrics import LABELS
from shepherd_training.experiments.reproduction.charts import (
    Chart,
    Series,
    Subplot,
    estimated,
    swept,
)
from shepherd_training.experiments.reproduction.estimates import bin_middles
from shepherd_training.experiments.reproduction.gonen.claims import PLOTTED_PEAKS
from shepherd_training.experiments.reproduction.gonen.experiments import CONDITIONS, EDGES
from shepherd_training.experiments.reproduction.study import Studies, Study
from shepherd_training.reports.intervals import mean


def charts(studies: Studies) -> Iterator[Chart]:
    conditions = studies["conditions"]
    subplots = [*(_distribution(conditions, metric) for metric in EDGES), _places(conditions)]
    yield Chart("distributions", subplots)
    yield Chart("sizes", [_by_size(studies["sizes"], metric) for metric in PLOTTED_PEAKS])


def _distribution(study: Study, metric: str) -> Subplot:
    middles, width = bin_middles(EDGES[metric]), np.diff(EDGES[metric])
    series = [
        Series(sample.labels["condition"], middles, sample[f"{metric}_shares"].mean(axis=0) / width)
        for sample in study
    ]
    if peaks := PLOTTED_PEAKS.get(metric):
        series.append(Series("peaks in the report", peaks, [0, 0], "published points"))
    return Subplot("Over all frames", LABELS[metric], "Density", series)


def _places(study: Study) -> Subplot:
    series = []
    for sample in study:
        places = [mean(of_one_sheep) for of_one_sheep in sample["places"].T]
        series.append(estimated(sample.labels["condition"], np.arange(len(places)) + 1, places))
    return Subplot("Each sheep's place", "Sheep", "Ahead of the centre (m)", series)


def _by_size(study: Study, metric: str) -> Subplot:
    series = [
        swept(name, sizes, "num_sheep", metric, colour=place)
        for place, name in enumerate(CONDITIONS)
        if (sizes := study.having(condition=name)).samples
    ]
    return Subplot("Against the flock's size", "Sheep", LABELS[metric], series)
