"""Figures as plain data, so that a picture and its CSV file show the same numbers."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from shepherd_gym.compiler.jit import Array
from shepherd_training.experiments.reproduction.study import Sample, Study
from shepherd_training.reports.intervals import Estimate

Style = Literal[
    "line",
    "points",
    "published line",
    "published points",
    "cells",
    "sheep",
    "flock",
    "dog",
    "scenery",
]
Measure = str | Callable[[Sample], Estimate]
"""A function of a sample, or the column whose mean is taken."""


@dataclasses.dataclass(frozen=True)
class Series:
    label: str
    x: ArrayLike
    y: ArrayLike
    """A NaN breaks the line."""
    style: Style = "line"
    _: dataclasses.KW_ONLY
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    """The ends of y's 95 % interval."""
    share: ArrayLike | None = None
    """The values that colour the cells, from 0 to 1."""
    colour: int | None = None
    """A place in the palette; by default, the series' place in its subplot."""


@dataclasses.dataclass(frozen=True)
class Subplot:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    scale: Literal["linear", "log", "map", "share"] = "linear"
    """A map has equal axes, and a share runs from 0 to 100 %."""


@dataclasses.dataclass(frozen=True)
class Chart:
    name: str
    """The stem of its files' names."""
    subplots: Sequence[Subplot]
    columns: int = 3
    shape: float = 0.8
    """A subplot's height over its width."""
    shared_legend: bool = True
    """Whether a label has one look in all subplots."""

    def rows(self) -> Iterator[dict[str, Any]]:
        """A row for every point that is drawn."""
        for subplot in self.subplots:
            about = {"panel": subplot.title}
            about |= {"x_label": subplot.x_label, "y_label": subplot.y_label}
            for series in subplot.series:
                names = ("x", "y", "low", "high", "share")
                columns = np.broadcast_arrays(*(getattr(series, name) for name in names))
                for values in zip(*(column.tolist() for column in columns), strict=True):
                    yield about | {"series": series.label} | dict(zip(names, values, strict=True))


def estimated(
    label: str, x: ArrayLike, estimates: Sequence[Estimate], style: Style = "line", **more: Any
) -> Series:
    values = np.array([value for value, _ in estimates], float)
    low, high = np.array([interval or (value, value) for value, interval in estimates], float).T
    return Series(label, x, values, style, low=low, high=high, **more)


def swept(label: str, study: Study, along: str, measure: Measure, **more: Any) -> Series:
    """An estimate from each sample, against one of the samples' labels."""
    found = [each.mean(measure) if isinstance(measure, str) else measure(each) for each in study]
    return estimated(label, study.along(along), found, **more)


def path(label: str, positions: Array, style: Style) -> Series:
    """(frames, 2) positions, or (frames, animals, 2) with the line broken between animals."""
    by_animal = positions.reshape(len(positions), -1, 2).swapaxes(0, 1)
    x, y = np.pad(by_animal, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    return Series(label, x, y, style)


def circles(label: str, discs: ArrayLike) -> Series:
    """One or more discs, each as x, y and radius."""
    x, y, radius = np.reshape(discs, (-1, 3)).T
    angles = np.linspace(0, 2 * np.pi, 49)[:, np.newaxis]
    rims = np.stack([x + radius * np.cos(angles), y + radius * np.sin(angles)], axis=-1)
    return path(label, rims, "scenery")


def tracks_subplot(sample: Sample, *scenery: Series) -> Subplot:
    """The first episode of a sample that the probe `tracks` has measured."""
    outcome = "success" if sample["success"][0] else "cut off"
    series = [
        path("sheep", sample["sheep"][0, ::3], "sheep"),
        path("dog", sample["dogs"][0], "dog"),
        *(scenery or [circles("goal", sample["goal"][0])]),
    ]
    title = f"{sample.labels['agent']}: {outcome} at tick {sample['ticks'][0]:,}"
    return Subplot(title, "x (m)", "y (m)", series, "map")
