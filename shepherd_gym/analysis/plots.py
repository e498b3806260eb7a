"""Pictures of trajectories, several side by side or overlaid. They need no display."""

import math
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from shepherd_gym.analysis.metrics import LABELS, flock_metrics, nanmean
from shepherd_gym.analysis.plot_text import as_text, shortened
from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.checks import require_extra
from shepherd_gym.core.files import atomic_write
from shepherd_gym.core.limits import MAX_PLOTTED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_POINTS = 200_000
_MAX_NAMED_SHEEP = 30
_BINS = 40
_PLOTTED = (
    "cohesion",
    "polarisation",
    "elongation",
    "flock_speed",
    "dog_speed",
    "dog_distance",
    "dog_lateral_offset",
    "dog_behind_rear",
)


def plot_tracks(trajectories: Mapping[str, Trajectory]) -> "Figure":
    """Every animal's path, with a dot at its end: a panel for each trajectory, under its name."""
    figure, panels = _panels(trajectories, len(trajectories), size=(4.8, 4.4))
    for index, (name, trajectory) in enumerate(trajectories.items()):
        axes = panels[index]
        _draw_paths(axes, trajectory.sheep, "sheep", color=_style(index)["color"], alpha=0.55)
        _draw_paths(axes, trajectory.dogs, "dog", color="black")
        if trajectory.goal is not None:
            axes.plot(*trajectory.goal, "*", color="goldenrod", markersize=14, label="goal")
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_title(shortened(name), **as_text(name))
        axes.legend(frameon=False)
    return figure


def plot_series(trajectories: Mapping[str, Trajectory]) -> "Figure":
    """Each metric over time, with the trajectories overlaid. Several dogs give their mean."""
    figure, panels = _panels(trajectories, len(_PLOTTED), size=(6, 2.2), columns=2)
    for index, trajectory in enumerate(trajectories.values()):
        metrics = flock_metrics(trajectory)
        for axes, metric in zip(panels, _PLOTTED, strict=True):
            values = getattr(metrics, metric)
            values = nanmean(values, axis=1) if values.ndim > 1 else values
            axes.plot(metrics.times - trajectory.times[0], values, linewidth=1, **_style(index))
            axes.set_title(LABELS[metric], loc="left", fontsize="medium")
    for axes in panels[1:]:
        axes.sharex(panels[0])
    for axes in panels[-2:]:
        axes.set_xlabel("Time since the first frame (s)")
    _add_legend(figure, trajectories)
    return figure


def plot_distributions(trajectories: Mapping[str, Trajectory]) -> "Figure":
    """Each metric's histogram over frames, with the trajectories overlaid."""
    figure, panels = _panels(trajectories, len(_PLOTTED), size=(3.2, 2.8), columns=4)
    measured = [flock_metrics(trajectory) for trajectory in trajectories.values()]
    for axes, metric in zip(panels, _PLOTTED, strict=True):
        samples = [getattr(metrics, metric) for metrics in measured]
        samples = [sample[~np.isnan(sample)] for sample in samples]
        edges = _shared_edges(samples)
        for index, sample in enumerate(samples):
            if len(sample):
                shares = np.histogram(sample, edges)[0] / len(sample)
                axes.stairs(shares, edges, linewidth=1.4, **_style(index))
        axes.set_xlabel(LABELS[metric])
    for axes in panels[::4]:
        axes.set_ylabel("Share of frames")
    _add_legend(figure, trajectories)
    return figure


def plot_places(trajectories: Mapping[str, Trajectory]) -> "Figure":
    """Each sheep's mean place from the rear to the front: a panel for each trajectory."""
    figure, panels = _panels(trajectories, len(trajectories), size=(4.8, 4.4))
    for index, (name, trajectory) in enumerate(trajectories.items()):
        axes, places = panels[index], flock_metrics(trajectory).places()
        order = np.argsort(places)[: np.count_nonzero(~np.isnan(places))]
        axes.axvline(0, color="grey", linewidth=0.8)
        axes.plot(places[order], range(len(order)), "o", color=_style(index)["color"])
        if len(order) <= _MAX_NAMED_SHEEP:
            names = [shortened(trajectory.sheep_names[sheep], 20) for sheep in order]
            axes.set_yticks(range(len(order)), names, fontsize="small", **as_text(*names))
        else:
            axes.set_ylabel("Sheep, from the rear")
        axes.set_xlabel("Mean distance ahead of the centre (m)")
        axes.set_title(shortened(name), **as_text(name))
    return figure


def save_plots(
    trajectories: Mapping[str, Trajectory], folder: str | os.PathLike[str]
) -> list[Path]:
    """Write tracks.png, series.png, distributions.png and places.png, and return their paths."""
    paths = []
    for plot in (plot_tracks, plot_series, plot_distributions, plot_places):
        figure = plot(trajectories)
        paths.append(Path(folder, plot.__name__.removeprefix("plot_") + ".png"))
        with atomic_write(paths[-1]) as temporary, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # no font has it: it is a box
            figure.savefig(temporary, dpi=110)
    return paths


def check_count(trajectories: int) -> None:
    if not 1 <= trajectories <= MAX_PLOTTED:
        raise ValueError(f"A plot takes from 1 to {MAX_PLOTTED} trajectories, not {trajectories}.")


def _panels(
    trajectories: Mapping[str, Trajectory], count: int, size: tuple[float, float], columns: int = 0
) -> tuple["Figure", list["Axes"]]:
    if not isinstance(trajectories, Mapping):
        raise ValueError("A plot takes a dict of trajectories, each under its name.")
    check_count(len(trajectories))
    require_extra("analysis", "matplotlib")
    from matplotlib.figure import Figure

    columns = columns or min(count, math.ceil(math.sqrt(2 * count)))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _style(index: int) -> dict[str, Any]:
    return {"color": f"C{index % 10}", "linestyle": ("-", "--", ":", "-.")[index // 10]}


def _add_legend(figure: "Figure", trajectories: Mapping[str, Trajectory]) -> None:
    from matplotlib.lines import Line2D

    lines = [Line2D([], [], **_style(index)) for index in range(len(trajectories))]
    legend = figure.legend(
        lines, ["name"] * len(lines), loc="outside upper center", ncols=3, frameon=False
    )
    for text, name in zip(legend.get_texts(), trajectories, strict=True):
        text.set(text=shortened(name), **as_text(name))
    figure.set_figheight(figure.get_figheight() + 0.25 * math.ceil(len(lines) / 3))


def _draw_paths(axes: "Axes", positions: Array, label: str, **style: Any) -> None:
    frames, animals = positions.shape[:2]
    if not animals:
        return
    thinned = positions[:: math.ceil(frames * animals / _MAX_POINTS)]
    # One line for all animals, broken between them.
    joined = np.concatenate([thinned, np.full((1, animals, 2), np.nan)]).T.reshape(2, -1)
    axes.plot(*joined, linewidth=0.8, label=label, **style)
    last_seen = frames - 1 - np.isnan(positions[::-1, :, 0]).argmin(axis=0)
    axes.plot(*positions[last_seen, range(animals)].T, "o", markersize=4, **style)


def _shared_edges(samples: list[Array]) -> Array:
    """Bins for all but each sample's outer thousandths, which would squeeze the rest."""
    ends = [np.quantile(sample, [0.001, 0.999]) for sample in samples if len(sample)]
    low, high = (np.min(ends), np.max(ends)) if ends else (0.0, 1.0)
    margin = max(0.01 * (high - low), 1e-3 * abs(high), 1e-9)
    edges: Array = np.linspace(low - margin, high + margin, _BINS + 1)
    return edges
