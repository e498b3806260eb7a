"""The leaderboard's pictures. It needs the `analysis` extra, and no display."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import EngFormatter, MaxNLocator

from shepherd_gym.analysis.plot_text import shortened
from shepherd_training.evaluation.metrics import estimate_metrics
from shepherd_training.experiments.leaderboard.boards import LEARNED, PLANE_NEIGHBOURS, PLANE_SHEEP
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.experiments.leaderboard.standings import (
    Standing,
    success_by_point,
    worst_points,
)
from shepherd_training.reports.figures import save_figure
from shepherd_training.reports.intervals import Estimate

_RELIABLE = 0.95
_MARKERS = "osD^vP<>Xph"
_BELOW: Any = "outside lower center"
_THEME: Any = {
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # an agent's name may hold a $
}


@matplotlib.rc_context(_THEME)
def draw_ticks_and_cost(standings: Sequence[Standing], path: Path) -> None:
    agents = dict.fromkeys([LEARNED, *(each.agent for one in standings for each in one.entries)])
    looks: dict[str, dict[str, Any]] = {
        agent: {"color": f"C{place}", "marker": _MARKERS[place % len(_MARKERS)], "linestyle": ""}
        for place, agent in enumerate(agents)
    }
    figure, panels = _grid(len(standings), most_columns=4, width=2.6, height=2.3)
    for axes, standing in zip(panels, standings, strict=True):
        for entry in reversed(standing.entries):
            _draw_agent(axes, entry, looks[entry.agent])
        for run in standing.runs:
            _draw_agent(axes, run, looks[LEARNED] | {"markersize": 3, "alpha": 0.5})
        axes.set(title=standing.board.name, xlabel="Completion step", ylabel="Control cost")
        _scale_from_zero(axes)

    shown = {each.agent for one in standings for each in one.entries}
    key = [(shortened(agent, 31), look) for agent, look in looks.items() if agent in shown]
    hollow = looks[LEARNED] | {"color": "grey", "markerfacecolor": "none"}
    key.append((f"hollow: under {100 * _RELIABLE:.0f} % success", hollow))
    handles = [Line2D([], [], **look) for _, look in key]
    columns = 5 if len(panels) > 3 else 3
    figure.legend(handles, [label for label, _ in key], loc=_BELOW, ncols=columns)
    save_figure(figure, path)


@matplotlib.rc_context(_THEME)
def draw_plane(standing: Standing, path: Path) -> None:
    figure, panels = _grid(len(standing.entries), most_columns=2, width=5.0, height=3.4)
    for axes, entry in zip(panels, standing.entries, strict=True):
        _draw_success(axes, entry)
    figure.colorbar(panels[0].images[0], ax=panels, label="Success (%)")
    save_figure(figure, path)


def _grid(count: int, most_columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(count, most_columns)
    rows = math.ceil(count / columns)
    figure = Figure((max(columns * width, 6), max(rows * height, 4)), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _draw_agent(axes: Axes, entry: Entry, look: dict[str, Any]) -> None:
    estimates = estimate_metrics(entry.pooled())
    ticks, cost = estimates["completion_step"], estimates["control_cost"]
    if ticks.value is None or cost.value is None:
        return
    if entry.success_rate < _RELIABLE:
        look = look | {"markerfacecolor": "none"}
    axes.errorbar(ticks.value, cost.value, _margins(cost), _margins(ticks), elinewidth=0.8, **look)


def _margins(estimate: Estimate) -> Any:
    return (
        estimate.interval and np.abs(np.subtract(estimate.interval, estimate.value or 0))[:, None]
    )


def _scale_from_zero(axes: Axes) -> None:
    width, height = 1.12 * np.maximum(axes.dataLim.max, 1)
    axes.set(xlim=(0, width), ylim=(0, height))
    axes.spines[["top", "right"]].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(EngFormatter(sep=""))


def _draw_success(axes: Axes, entry: Entry) -> None:
    rates, worst = success_by_point(entry), worst_points(entry)
    percent = np.full((len(PLANE_NEIGHBOURS) + 1, len(PLANE_SHEEP)), np.nan)
    title = label = shortened(entry.agent, 31)
    for column, sheep in enumerate(PLANE_SHEEP):
        for row, neighbours in enumerate([*PLANE_NEIGHBOURS, sheep - 1]):
            if (point := (sheep, neighbours)) not in rates:
                continue
            value = percent[row, column] = 100 * (rates[point].value or 0)
            colour = "black" if value > 60 else "white"
            axes.text(column, row, f"{value:.0f}", color=colour, ha="center", va="center")
            if point == worst[0] and len(worst) < len(rates):
                frame = Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, clip_on=False)
                axes.add_patch(frame).set(edgecolor="red", linewidth=2, zorder=3)
                title = f"{label}: worst at N = {sheep}, n = {neighbours}"
    axes.imshow(percent, vmin=0, vmax=100, origin="lower", aspect="auto")
    axes.set_xticks(range(len(PLANE_SHEEP)), map(str, PLANE_SHEEP))
    axes.set_yticks(range(len(percent)), [*map(str, PLANE_NEIGHBOURS), "N − 1"])
    axes.set(title=title, xlabel="Sheep, N", ylabel="Neighbours, n")
