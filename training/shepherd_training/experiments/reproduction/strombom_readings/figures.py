"""The readings side by side."""

from collections.abc import Iterator

import numpy as np

from shepherd_training.experiments.reproduction.charts import Chart, Series, Subplot, swept
from shepherd_training.experiments.reproduction.strombom import claims
from shepherd_training.experiments.reproduction.strombom.figures import FIG_6, distances_subplot
from shepherd_training.experiments.reproduction.strombom_readings.experiments import FIG_4
from shepherd_training.experiments.reproduction.study import Studies, Study


def charts(studies: Studies) -> Iterator[Chart]:
    positions = studies["dog_position"]
    subplots = [_mode(studies["modes"], mode) for mode in ("driving", "collecting")]
    subplots.append(distances_subplot(positions, positions.along("reading").tolist()))
    yield Chart("driving", subplots, shared_legend=False)
    yield Chart("local", list(_local(studies["local"])), columns=1, shape=0.22)


def _mode(study: Study, mode: str) -> Subplot:
    series = [swept(at.name, study.having(reading=at.name), "num_sheep", mode) for at in FIG_4]
    return Subplot(f"Fig 4: {mode}", "Sheep, N", "Share of time", series, "share")


def _local(study: Study) -> Iterator[Subplot]:
    names, sheep = study.along("reading"), claims.LARGEST_FLOCK
    for part, (label, measure, published) in FIG_6.items():
        series = [
            Series("published", names, np.full(len(names), published), "published line", colour=1),
            swept("measured", study, "reading", measure, style="points", colour=0),
        ]
        title = f"Fig 6{part}: {sheep} sheep"
        yield Subplot(title, "", label, series, "linear" if part == "a" else "share")
