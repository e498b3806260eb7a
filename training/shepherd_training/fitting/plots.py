"""Pictures of a flock's runs beside the real drives."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from shepherd_gym.analysis.plot_text import as_text, shortened
from shepherd_gym.analysis.trajectory import Trajectory
from shepherd_training.fitting.replays import Replays, frames_between, interpolated
from shepherd_training.fitting.scores import LABELS, RUNS, Measures, pooled
from shepherd_training.fitting.subject import Subject
from shepherd_training.fitting.windows import SECONDS, Window
from shepherd_training.reports.figures import save_figure

_SHOWN, _BINS = 4, 30
_TIMES = np.linspace(0, SECONDS, 26)


def plot_runs(
    subject: Subject,
    drives: Mapping[str, Trajectory],
    windows: Sequence[Window],
    seed: int,
    path: Path,
) -> None:
    """Windows that are spread evenly: the real sheep above, and the flock's runs below."""
    count = min(len(windows), _SHOWN)
    figure = Figure(figsize=(max(3.1 * count, 7), 6.4), layout="constrained")
    columns = figure.subplots(2, count, sharex="col", sharey="col", squeeze=False).T
    for number, (above, below) in enumerate(columns):
        window = windows[(2 * number + 1) * len(windows) // (2 * count)]
        drive, opening = drives[window.drive], window.opening
        real = drive.sheep[frames_between(drive.times - window.begin, 0, SECONDS)]
        [runs] = Replays(subject, [opening], _TIMES, RUNS, [[seed, number]]).run(subject)
        dogs = interpolated(opening.dog_times, opening.dogs, _TIMES)
        centres, origin = runs.mean(axis=2).swapaxes(0, 1), opening.sheep.mean(axis=0)
        drawn = np.vstack([each.reshape(-1, 2) for each in (real, runs[0], centres, dogs)]) - origin
        low, high = np.nanmin(drawn, axis=0), np.nanmax(drawn, axis=0)
        limits = (low + high)[:, None] / 2 + 0.54 * (high - low).max() * np.array([-1, 1])
        for axes, paths, colour, label in (
            (above, real, "C0", "real sheep"),
            (above, dogs, "black", "dog"),
            (below, centres, "0.65", f"the centres of {RUNS} runs"),
            (below, runs[0], "C1", "the sheep of one run"),
            (below, dogs, "black", None),
        ):
            axes.plot(*(paths - origin).transpose(2, 0, 1), color=colour, linewidth=0.7)
            label = None if number else label
            axes.plot(*(paths[-1] - origin).T, "o", color=colour, markersize=3.5, label=label)
            axes.set(xlim=limits[0], ylim=limits[1], aspect="equal")
        end = window.real[-1].mean(axis=0) - origin
        label = None if number else "the real centre"
        below.plot(*end, "X", color="C0", markersize=9, markeredgecolor="white", label=label)
        since = window.begin - drive.times[0]
        title = f"{shortened(Path(window.drive).name, 22)}, from {since:.1f} s"
        above.set_title(title, fontsize="medium", **as_text(title))
    figure.supxlabel(f"Metres from the flock's start. Dots mark the places after {SECONDS} s.")
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    _save(figure, path)


def plot_distributions(measures: Mapping[str, Sequence[Measures]], path: Path) -> None:
    """The histograms of the real sheep, which come first, and of each flock."""
    figure = Figure(figsize=(12, 3), layout="constrained")
    panels = figure.subplots(1, 4)
    for axes, name in zip(panels, ("cohesion", "polarisation", "speed", "gap"), strict=True):
        samples = [pooled(each, name) for each in measures.values()]
        ends = np.array([np.quantile(each, [0.005, 0.995]) for each in samples])
        edges = np.linspace(ends.min(), ends.max() + 1e-6, _BINS + 1)
        for place, sample in enumerate(samples):
            shares = np.histogram(sample, edges)[0] / len(sample)
            axes.stairs(shares, edges, fill=not place, alpha=1 if place else 0.4, linewidth=1.5)
        axes.set_xlabel(LABELS[name])
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Share")
    handles = panels[0].patches
    legend = figure.legend(
        handles, ["name"] * len(handles), loc="outside upper center", ncols=3, frameon=False
    )
    for text, label in zip(legend.get_texts(), measures, strict=True):
        text.set(text=shortened(label), **as_text(label))
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # no font has it: it is a box
        save_figure(figure, path)
