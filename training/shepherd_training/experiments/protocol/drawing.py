"""The chart of a comparison."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from shepherd_gym.analysis.plot_text import as_text, shortened
from shepherd_gym.core.checks import printable
from shepherd_training.reports.figures import save_figure

_LONGEST_NAME = 40


def draw_comparison(
    rows: Sequence[Mapping[str, Any]], names: Sequence[str], title: str, path: Path
) -> None:
    """A line for each row: each run's score, the difference, and the chance of improvement."""
    figure = Figure(figsize=(11, 1.7 + 0.45 * len(rows)), layout="constrained")
    figure.suptitle(printable(title), **as_text(title))
    runs, gaps, chances = figure.subplots(1, 3, sharey=True, width_ratios=(3, 3, 2))
    for side, name, lane, marker in zip("ab", names, (-0.2, 0.2), "os", strict=True):
        # Each run has its own height in its lane, so that none hides another of the same score.
        shifts = lane + np.linspace(-0.2, 0.2, len(rows[0][side]) + 2)[1:-1]
        heights = np.add.outer(np.arange(len(rows)), shifts).ravel()
        label = f"{side.upper()}: {shortened(name, _LONGEST_NAME)}"
        scores = np.ravel([row[side] for row in rows])
        runs.plot(scores, heights, marker, markersize=4, alpha=0.7, label=label)
    for at, row in enumerate(rows):
        colour = "black" if row["job"] is None else "0.45"
        gaps.plot(100 * row["difference"], at, "o", color=colour)
        if interval := row["difference_interval"]:
            gaps.hlines(at, *(100 * end for end in interval), color=colour)
        chances.plot(row["chance_of_improvement"], at, "o", color=colour)

    labels = [f"{row['job'] or 'All tasks'}, {row['flocks']}" for row in rows]
    labels = [shortened(label, _LONGEST_NAME) for label in labels]
    runs.set_yticks(range(len(rows)), labels, **as_text(*labels))
    runs.invert_yaxis()
    runs.set_title("Each run")
    gaps.set_title("A less B in points, 95 % interval")
    chances.set_title("Chance that A beats B")
    for axes, even in ((gaps, 0), (chances, 0.5)):
        axes.axvline(even, color="0.7", lw=1, zorder=0)
    for axes in (runs, chances):
        axes.set_xlim(-0.04, 1.04)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    for axes in (runs, gaps, chances):
        axes.spines[["top", "right"]].set_visible(False)
    for text in figure.legend(frameon=False, loc="outside lower center", ncols=2).get_texts():
        text.set(**as_text(*names))
    save_figure(figure, path, dpi=120)
