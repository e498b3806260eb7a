"""Figs 2 to 6 and S2."""

from collections.abc import Iterator, Sequence

import numpy as np

from shepherd_training.experiments.reproduction.charts import (
    Chart,
    Measure,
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
FIG_6: dict[str, tuple[str, Measure, float]] = {
    "a": ("Fewest ticks", claims.fewest_ticks, claims.shortest_time(claims.LARGEST_FLOCK)),
    "b": ("Success", Sample.success_rate, claims.LOCAL_SUCCESS),
    "c": ("Sheep delivered", "delivered", claims.LOCAL_DELIVERED),
}
"""Each part's label and measure, and what was published for the largest flock."""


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
    yield Chart("local", list(_local(studies["local"])))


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
    series = [swept(mode, study, "num_sheep", mode) for mode in ("driving", "collecting")]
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


def _local(study: Study) -> Iterator[Subplot]:
    sizes = study.along("num_sheep")
    for part, (label, measure, published) in FIG_6.items():
        ours = swept("measured", study, "num_sheep", measure)
        if part == "a":
            law = Series("20 N + 630", sizes, claims.shortest_time(sizes), "published line")
            yield Subplot("Fig 6a: the local shepherd", _SHEEP, label, [ours, law])
        else:
            theirs = Series("published", [claims.LARGEST_FLOCK], [published], "published points")
            yield Subplot(f"Fig 6{part}", _SHEEP, label, [ours, theirs], "share")
