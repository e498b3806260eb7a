"""Figs 2, 3B and 4, and the strategies' efficiency."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from shepherd_training.experiments.reproduction.charts import (
    Chart,
    Series,
    Subplot,
    circles,
    path,
    swept,
)
from shepherd_training.experiments.reproduction.ranganathan import claims
from shepherd_training.experiments.reproduction.study import Sample, Studies, Study

_COLOURS = {"droving": 1, "mustering": 0, "driving": 2, "uncontrolled": 5}
_RUN_SPACING = 1.09


def charts(studies: Studies) -> Iterator[Chart]:
    presets, ellipses = studies["presets"], studies["ellipses"]
    yield Chart("flock", [_paths(sample) for sample in presets], shape=1.1)
    yield Chart("ellipse", [*map(_outline, ellipses), _bearings(ellipses)], columns=4, shape=1.1)
    phases = Study([*studies["phases"], *studies["extremes"]])
    yield Chart("phases", [_phases(phases), _efficiency(presets)], columns=2)
    breathing = [_breathing(studies["breathing"], strategy) for strategy in claims.STORED_BREATHING]
    yield Chart("breathing", breathing, columns=2, shape=0.6)


def _paths(sample: Sample) -> Subplot:
    """The first run that ends in the preset's strategy, if there is one."""
    run = np.argmax(sample["name"] == sample.labels["strategy"])
    series = [
        path("dog", sample["dog_path"][run], "dog"),
        Series("flock's centre", *sample["centre_path"][run].T, colour=0),
        path("sheep at the end", sample["last_sheep"][run], "flock"),
        circles("goal", sample["goal"][run]),
    ]
    return Subplot(
        f"{sample['name'][run]}: {sample['ticks'][run]:,} ticks", "x", "y", series, "map"
    )


def _outline(sample: Sample) -> Subplot:
    outline = sample["outline"][0]
    series = [
        Series("herd", *np.concatenate([outline, outline[:1]]).T, colour=5),
        Series("dog", sample["last_dog"][:, 0], sample["last_dog"][:, 1], "points", colour=3),
    ]
    return Subplot(f"{sample['name'][0]}: the last tick", "x", "y", series, "map")


def _bearings(study: Study) -> Subplot:
    series = [
        Series(name, sample["times"][0], sample["bearings"][0] / (2 * np.pi), colour=_COLOURS[name])
        for sample, name in zip(study, study.along("strategy"), strict=True)
    ]
    return Subplot("The herd's bearing", "Time", "θ (turns)", series)


def _phases(study: Study) -> Subplot:
    # The runs of one setting stand side by side.
    aside = np.concatenate([np.arange(len(sample)) - (len(sample) - 1) / 2 for sample in study])
    x, y = study.pooled("scaled_size") * _RUN_SPACING**aside, study.pooled("scaled_speed")
    series = [
        Series(name, x[chosen], y[chosen], "points", colour=colour)
        for name, colour in _COLOURS.items()
        if (chosen := study.pooled("authors_name") == name).any()
    ]
    return Subplot("Fig 4: a dot for each run", "X = √N la / ls", "Y = va / vs", series, "log")


def _efficiency(study: Study) -> Subplot:
    estimate = partial(claims.typical, name="sheep_drift")
    series = [swept("measured", study, "strategy", estimate, style="points")]
    return Subplot("Efficiency", "", "N × drift speed", series)


def _breathing(study: Study, strategy: str) -> Subplot:
    study, stored = study.having(strategy=strategy), claims.STORED_BREATHING[strategy]
    ranges = np.linspace(0.4, 1.2)
    series = [
        swept("measured", study, "dog_range", partial(claims.typical, name="breathing_frequency")),
        Series("the authors' stored runs", list(stored), list(stored.values()), "published points"),
        Series("published fit", ranges, claims.breathing_law(strategy, ranges), "published line"),
    ]
    return Subplot(f"Fig 3B: {strategy}", "Dog range, ls", "Angular frequency of σ", series)
