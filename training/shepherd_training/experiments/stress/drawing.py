"""A stress test's charts. They need the `analysis` extra, and no display."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from shepherd_gym.analysis.plot_text import as_text, shortened
from shepherd_gym.compiler.jit import Array
from shepherd_training.evaluation.draws import Draws, draws_of
from shepherd_training.experiments.stress.conditions import CONDITIONS
from shepherd_training.experiments.stress.profiles import Profile
from shepherd_training.reports.figures import save_figure
from shepherd_training.reports.intervals import rate

_WIDEST = ("very-varied", "varied")
_MOST_BINS, _LEAST_IN_A_BIN = 8, 20
_MOST_COLUMNS = 3
_MARKERS = "os^Dv"


def draw_heat_map(profiles: Sequence[Profile], labels: Sequence[str], path: Path) -> None:
    """A row for each profile, and a column for each condition, the mean and the worst."""
    conditions = [name for name in CONDITIONS if any(name in p.by_condition for p in profiles)]
    names = [*conditions, "mean", "worst"]
    percent = np.full((len(profiles), len(names)), np.nan)
    figure = Figure((11, 1.7 + 0.32 * len(profiles)), layout="constrained")
    axes = figure.add_subplot()
    for row, profile in enumerate(profiles):
        estimates = profile.rates | profile.overall()
        for column, name in enumerate(names):
            if name not in estimates:
                continue
            value = percent[row, column] = 100 * (estimates[name].value or 0)
            colour = "black" if value > 60 else "white"
            axes.text(column, row, _whole(value), color=colour, ha="center", va="center")
            if profile.inside.get(name):
                frame = Rectangle((column - 0.42, row - 0.38), 0.84, 0.76, fill=False)
                axes.add_patch(frame).set_edgecolor(colour)
    axes.imshow(percent, vmin=0, vmax=100, aspect="auto")
    axes.axvline(len(conditions) - 0.5, color="white", linewidth=5)
    axes.set_xticks(range(len(names)), names, rotation=30, ha="right", rotation_mode="anchor")
    labels = list(map(shortened, labels))
    axes.set_yticks(range(len(labels)), labels, **as_text(*labels))
    framed = any(any(profile.inside.values()) for profile in profiles)
    axes.set_title("Success (%)" + ". A frame marks a condition inside the dog's training" * framed)
    save_figure(figure, path)


def draw_success_by_draw(profiles: Sequence[Profile], path: Path) -> bool:
    """Plot success against each drawn parameter, for agents on one task. False if there is none."""
    condition = next((name for name in _WIDEST if name in profiles[0].by_condition), None)
    if condition is None:
        return False
    results = [profile.by_condition[condition] for profile in profiles]
    if not (draws := draws_of(results[0].trial.task, results[0].seeds)):
        return False
    columns = min(len(draws), _MOST_COLUMNS)
    rows = math.ceil(len(draws) / columns)
    figure = Figure((11, 1 + 2.6 * rows), layout="constrained")
    for place, (name, values) in enumerate(_by_flock(draws), 1):
        axes = figure.add_subplot(rows, columns, place)
        drawn = np.array(values, float)
        for index, result in enumerate(results):
            _draw_line(axes, drawn, result.episodes.success, index)
        _label(axes, name)
    labels = [shortened(profile.agent) for profile in profiles]
    font = {"family": as_text(*labels)["fontfamily"]}
    key = figure.legend(axes.lines, labels, loc="outside lower center", ncols=4, prop=font)
    for text in key.get_texts():
        text.set_parse_math(False)
    title = f"{results[0].trial.task.name}, {condition}: success by draw, with 95 % intervals"
    figure.suptitle(title, **as_text(title))
    save_figure(figure, path)
    return True


def _by_flock(draws: Draws) -> list[tuple[str, list[float | None]]]:
    return sorted(draws.items(), key=lambda drawn: drawn[0].rpartition(": ")[0])


def binned(drawn: Array) -> list[Array]:
    """The episodes that have a draw, in groups of about equal size, from low draws to high."""
    order = np.argsort(drawn)[: np.count_nonzero(~np.isnan(drawn))]
    count = min(max(len(order) // _LEAST_IN_A_BIN, 2), _MOST_BINS, len(order))
    return np.array_split(order, count)


def _draw_line(axes: Axes, drawn: Array, success: Array, index: int) -> None:
    bins, colour = binned(drawn), f"C{index}"
    places = [np.median(drawn[episodes]) for episodes in bins]
    rates, ends = zip(*(rate(success[episodes]) for episodes in bins), strict=True)
    axes.fill_between(places, *np.transpose(ends), color=colour, alpha=0.12, linewidth=0)
    axes.plot(places, rates, color=colour, marker=_MARKERS[index % len(_MARKERS)], markersize=4)


def _label(axes: Axes, name: str) -> None:
    axes.set_xlabel(name, **as_text(name))
    axes.set_ylim(-0.05, 1.05)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)


def _whole(percent: float) -> str:
    """A whole per cent, which reads 100 or 0 only for all or nothing."""
    return f"{percent if percent in (0, 100) else min(max(percent, 1), 99):.0f}"


def draw_tests(tests: Sequence[Sequence[Profile]], folder: Path) -> list[Path]:
    """Draw the charts, and say which. Each test holds the profiles of agents on one task."""
    profiles = [profile for test in tests for profile in test]
    labels = [f"{each.env_id}: " * (len(tests) > 1) + each.agent for each in profiles]
    draw_heat_map(profiles, labels, heat_map := folder / "stress.png")
    paths = [heat_map]
    for test in tests:
        name = re.sub(r"[^\w-]", "-", f"draws-{test[0].env_id}" if len(tests) > 1 else "draws")
        if draw_success_by_draw(test, path := folder / f"{name}.png"):
            paths.append(path)
    return paths
