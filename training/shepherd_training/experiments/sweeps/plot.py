"""The picture of a sweep: a row of panels for each env, and a panel for each metric."""

import textwrap
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from shepherd_gym.analysis.plot_text import as_text, shortened
from shepherd_training.evaluation.metrics import METRICS
from shepherd_training.reports.figures import save_figure
from shepherd_training.tasks.values import describe, format_value

Row = Mapping[str, Any]

_MARKERS = "os^D"
_COLOURS = 10
_LONGEST_LEGEND = 20
_LONGEST_LABEL = 50
_LOG_SCALE_RATIO = 50
_ROOM = 30  # letters side by side under a panel


@matplotlib.rc_context({"text.parse_math": False})  # a user's $ is a dollar sign
def plot_sweep(rows: Sequence[Row], path: Path) -> None:
    """The first swept name runs along x, and the others make the lines. Seeds share a line."""
    by_env = _grouped(rows, lambda row: row["env"])
    figure = Figure(figsize=(14, 3.6 * len(by_env)), layout="constrained")
    strips = figure.subfigures(len(by_env), 1, squeeze=False)[:, 0]
    for strip, (env_id, env_rows) in zip(strips, by_env.items(), strict=True):
        counts = [row["episodes"] for row in env_rows]
        span = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
        strip.suptitle(f"{env_id}: {span} episodes a point, 95 % intervals")
        _draw_env(strip, env_rows)
    save_figure(figure, path, dpi=120)


def _draw_env(strip: SubFigure, rows: Sequence[Row]) -> None:
    along = next((name for name in rows[0]["sweep"] if name != "seed"), "seed")
    axis = _Axis(along, [row["sweep"][along] for row in rows])
    # A training sweep has another agent at each point, and that names no line.
    agents, points = {row["agent"] for row in rows}, {describe(row["sweep"]) for row in rows}
    same_agents = not len(agents) == len(points) == len(rows) > 1

    def line_label(row: Row) -> str:
        others = {key: value for key, value in row["sweep"].items() if key not in (along, "seed")}
        return ", ".join(filter(None, [row["agent"] if same_agents else "", describe(others)]))

    lines = _grouped(rows, line_label)
    styles = [
        {"color": f"C{index % _COLOURS}", "marker": _MARKERS[index // _COLOURS % len(_MARKERS)]}
        for index in range(len(lines))
    ]
    metrics = [name for name in METRICS if any(row.get(name) is not None for row in rows)]
    panels = strip.subplots(1, len(metrics), squeeze=False, sharex=True)[0]
    for metric, axes in zip(metrics, panels, strict=True):
        for line, style in zip(lines.values(), styles, strict=True):
            _draw_line(axes, axis, line, metric, style)
        axis.label(axes)
        axes.set_title(METRICS[metric])
        axes.spines[["top", "right"]].set_visible(False)
        if metric in ("success_rate", "progress"):
            axes.set_ylim(-0.05, 1.05)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    if any(lines):
        _add_legend(panels[-1], list(lines), styles)


class _Axis:
    """Numbers stand at their values, and anything else at even steps."""

    def __init__(self, name: str, values: Sequence[Any]) -> None:
        self._name, self.is_ordered = name, name != "flock"
        self._numeric = name != "seed" and all(type(value) in (int, float) for value in values)
        texts = {format_value(value): value for value in values}
        self._places = texts if self._numeric else {text: at for at, text in enumerate(texts)}

    def place(self, row: Row) -> float:
        return float(self._places[format_value(row["sweep"][self._name])])

    def label(self, axes: Axes) -> None:
        axes.set_xlabel(self._name)
        places = list(self._places.values())
        if not self._numeric:
            labels = [textwrap.fill(text[:_LONGEST_LABEL], 14) for text in self._places]
            axes.set_xticks(places, labels, **as_text(*labels))
            if len(labels) * max(len(line) for text in labels for line in text.split("\n")) > _ROOM:
                axes.tick_params("x", labelrotation=45)
            axes.set_xlim(-0.5, len(places) - 0.5)
        elif 0 < _LOG_SCALE_RATIO * min(places) <= max(places):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.tick_params(which="minor", labelbottom=False)
        elif all(type(place) is int for place in places):
            axes.locator_params("x", integer=True)


def _draw_line(axes: Axes, axis: _Axis, rows: Sequence[Row], metric: str, style: Row) -> None:
    """A mark and a bar for each row, and a line through the means over seeds."""
    known = [row for row in rows if row.get(metric) is not None]
    bounded = [row for row in known if row[f"{metric}_interval"]]
    ends = np.reshape([row[f"{metric}_interval"] for row in bounded], (-1, 2))
    axes.vlines([axis.place(row) for row in bounded], *ends.T, color=style["color"], alpha=0.5)
    marks = [axis.place(row) for row in known], [row[metric] for row in known]
    axes.plot(*marks, linestyle="none", markersize=4, **style)

    by_place = _grouped(known, axis.place)
    places = sorted({axis.place(row) for row in rows})
    means = [
        np.mean([row[metric] for row in by_place[at]]) if at in by_place else np.nan
        for at in places
    ]
    axes.plot(places, means, color=style["color"], linestyle="-" if axis.is_ordered else "none")


def _add_legend(axes: Axes, labels: Sequence[str], styles: Sequence[Row]) -> None:
    shown = [shortened(label, _LONGEST_LABEL) for label in labels[:_LONGEST_LEGEND]]
    size = "small" if len(shown) <= _COLOURS else "x-small"
    axes.legend(
        [Line2D([], [], markersize=4, **style) for style in styles[: len(shown)]],
        shown,
        title=f"the first {len(shown)} of {len(labels)}" if len(shown) < len(labels) else None,
        loc="center left",
        bbox_to_anchor=(1.02, 0.5),
        prop={"family": as_text(*shown)["fontfamily"], "size": size},
        labelspacing=0.3,
        frameon=False,
    )


def _grouped(rows: Iterable[Row], key: Callable[[Row], Hashable]) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups
