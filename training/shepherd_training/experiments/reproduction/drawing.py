"""Charts as pictures. It needs the `analysis` extra, and no display."""

import math
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter, PercentFormatter

from shepherd_training.experiments.reproduction.charts import Chart, Series, Style, Subplot
from shepherd_training.reports.figures import save_figure

_WIDTH, _DOTS_PER_INCH = 11.0, 90
_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#777777")  # Okabe and Ito's
_MOST_MARKERS = 20
_BELOW: Any = "outside lower center"
_THEME: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 8,
    "legend.edgecolor": "none",
}
_LOOKS: dict[Style, dict[str, Any]] = {
    "line": {"marker": "o", "markersize": 3.5},
    "points": {"marker": "o", "markersize": 5, "linestyle": ""},
    "published line": {"linestyle": "--", "linewidth": 1.2},
    "published points": {"marker": "D", "markersize": 8, "fillstyle": "none", "linestyle": ""},
    "sheep": {"color": _PALETTE[0], "linewidth": 0.5, "alpha": 0.45},
    "flock": {"color": _PALETTE[0], "marker": ".", "markersize": 3, "linestyle": ""},
    "dog": {"color": _PALETTE[1], "linewidth": 0.9},
    "scenery": {"color": "black", "linewidth": 1.2},
}


@matplotlib.rc_context(_THEME)
def draw(chart: Chart, path: Path) -> None:
    rows = math.ceil(len(chart.subplots) / chart.columns)
    figure = Figure((_WIDTH, rows * chart.shape * _WIDTH / chart.columns), layout="constrained")
    lines: dict[str, Artist] = {}
    for place, subplot in enumerate(chart.subplots, 1):
        axes = figure.add_subplot(rows, chart.columns, place)
        _draw_subplot(axes, subplot)
        if len(subplot.series) > 1:
            lines |= {str(line.get_label()): line for line in axes.lines}
            if not chart.shared_legend:
                axes.legend(loc="upper left" if subplot.series[0].style == "cells" else "best")
    if lines and chart.shared_legend:
        figure.legend(lines.values(), lines, loc=_BELOW, ncols=len(lines))
    save_figure(figure, path, _DOTS_PER_INCH)


def _draw_subplot(axes: Axes, subplot: Subplot) -> None:
    for place, series in enumerate(subplot.series):
        if series.style == "cells":
            _draw_cells(axes, series)
        else:
            _draw_series(axes, series, place)
    axes.set(title=subplot.title, xlabel=subplot.x_label, ylabel=subplot.y_label)
    if subplot.scale == "map":
        axes.set_aspect("equal", adjustable="datalim")
    elif subplot.scale == "share":
        axes.set_ylim(-0.04, 1.04)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    elif subplot.scale == "log":
        axes.loglog()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(NullFormatter())


def _draw_series(axes: Axes, series: Series, place: int) -> None:
    x, y = np.asarray(series.x), np.asarray(series.y, float)
    colour = _PALETTE[(place if series.colour is None else series.colour) % len(_PALETTE)]
    look = {"color": colour, **_LOOKS[series.style]}
    if series.style == "line" and len(x) > _MOST_MARKERS:
        look["marker"] = ""
    axes.plot(x, y, label=series.label, **look)
    if series.low is not None and series.high is not None:
        axes.vlines(x, series.low, series.high, color=colour, linewidth=1)
    if x.dtype.kind == "i":
        axes.locator_params("x", integer=True)
    if x.dtype.kind == "U":
        axes.margins(x=0.12)
        if sum(map(len, x)) > 35:
            axes.set_xticks(range(len(x)), x, rotation=30, horizontalalignment="right")


def _draw_cells(axes: Axes, series: Series) -> None:
    """Evenly spaced columns, in each of which a cell reaches half-way to the next."""
    x, y, shares = map(np.asarray, (series.x, series.y, series.share))
    columns = np.unique(x)
    half_width = np.diff(columns).min() / 2
    for column in columns:
        middles = y[x == column]
        edges = [0, *(middles[:-1] + middles[1:]) / 2, middles[-1] + 1]
        sides = [column - half_width, column + half_width]
        cells = axes.pcolormesh(sides, edges, shares[x == column, np.newaxis], vmin=0, vmax=1)
    axes.figure.colorbar(cells, label=series.label, format=PercentFormatter(1))
