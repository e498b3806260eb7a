"""Figs 2 to 6 and S2."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from shepherd_training.experiments.reproduction.charts import (
    Chart,
    Series,
    Subplot,
    swept,
    tracks_subplot,
)
from shepherd_training.experiments.reproduction.estimates import bin_middles
from shepherd_training.experiments.reproduction.strombom import claims
from shepherd_training.experiments.reproduction.strombom.experiments import DISTANCE_EDGES
from shepherd_training.experiments.reproduction.study import Sample, Studies, Study

_SHEEP = "Sheep, N"


def charts(studies: Studies) -> Iterator[Chart]:
    overview = [tracks_subplot(studies["example"].at()), _success_map(studies["success_map"])]
    yield Chart("success", overview, columns=2, shape=0.85, shared_legend=False)
    yield Chart(
        "driving",
        [
            _modes(studies["modes"]),
            _dog_position(studies["dog_position"]),
            _goal_distance(studies["goal_distance"]),
        ],
        shared_legend=False,
    )
    yield Chart("local", _local(studies["local"]))


def _success_map(study: Study) -> Subplot:
    sheep, rates = study.along("num_sheep"), [sample["success"].mean() for sample in study]
    sizes = np.linspace(sheep.min(), sheep.max())
    series = [
        Series("Success", sheep, study.along("neighbours"), "cells", share=rates),
        Series("0.53 N", sizes, claims.certain_above(sizes), "published line"),
        Series("min(0.53 N, 3 ln N)", sizes, claims.rare_below(sizes), "published line", colour=4),
    ]
    return Subplot("Fig 3: success within 8,000 ticks", _SHEEP, "Neighbours, n", series)


def _modes(study: Study) -> Subplot:
    series = [
        swept(mode, study, "num_sheep", partial(Sample.mean, name=mode))
        for mode in ("driving", "collecting")
    ]
    return Subplot("Fig 4: the dog's modes", _SHEEP, "Share of time", series, "share")


def _dog_position(study: Study) -> Subplot:
    labels = [f"dog stops at {stop:g} m" for stop in study.along("stop_distance")]
    return distances_subplot(study, labels)


def distances_subplot(study: Study, labels: Sequence[str]) -> Subplot:
    series = [
        Series(label, bin_middles(DISTANCE_EDGES), each["distances"].mean(0))
        for label, each in zip(labels, study, strict=True)
    ]
    top = np.max([each.y for each in series])
    series.append(
        Series("published peak", [claims.DISTANCE_PEAK] * 2, [0, top], "published line", colour=5)
    )
    return Subplot("Fig 5: 46 sheep", "Dog to the flock's centre (m)", "Share of time", series)


def _goal_distance(study: Study) -> Subplot:
    series = [swept("measured", study, "distance", lambda each: each.successes.mean("ticks"))]
    return Subplot("Fig S2: 46 sheep", "Distance to the goal (m)", "Ticks", series)


def _local(study: Study) -> list[Subplot]:
    sizes, largest = study.along("num_sheep"), [claims.LARGEST_FLOCK]
    times = [
        swept("measured", study, "num_sheep", claims.fewest_ticks),
        Series("20 N + 630", sizes, claims.shortest_time(sizes), "published line"),
    ]
    success = [
        swept("measured", study, "num_sheep", Sample.success_rate),
        Series("published", largest, [claims.LOCAL_SUCCESS], "published points"),
    ]
    delivered = [
        swept("measured", study, "num_sheep", lambda sample: sample.mean("delivered")),
        Series("published", largest, [claims.LOCAL_DELIVERED], "published points"),
    ]
    return [
        Subplot("Fig 6a: the local shepherd", _SHEEP, "Fewest ticks", times),
        Subplot("Fig 6b", _SHEEP, "Success", success, "share"),
        Subplot("Fig 6c", _SHEEP, "Sheep delivered", delivered, "share"),
    ]
