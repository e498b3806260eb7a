"""The protocol's published baselines in the manual. `python -m docs.baselines` draws their curves.

To publish one, copy the `scores.json` of `shepherd protocol` into `scores.BASELINES`.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from shepherd_training.evaluation.metrics import mean_of
from shepherd_training.experiments.protocol import scores
from shepherd_training.experiments.protocol.comparison import baselines
from shepherd_training.reports.figures import save_figure
from shepherd_training.reports.tables import markdown_table, tabulate
from shepherd_training.tasks.tracks import TRACKS, tasks_of

CURVES = Path(__file__).parent / "images" / "baselines.png"
ORDER = ("plain", "memory", "scripted", "learned")
DETECTABLE = 2.02
"""The gain, in standard deviations, that five runs against five show with a power of 80 %."""


def sheets_of(track):
    paths = baselines(track)
    return {name: scores.read_scores(paths[name]) for name in ORDER if name in paths}


def detectable_gain(sheet):
    return DETECTABLE * np.mean(sheet["success_rate"], axis=1).std(ddof=1)


def score_table(track):
    rows = []
    for name, sheet in sheets_of(track).items():
        success, groups = np.array(sheet["success_rate"]), scores.groups_of(sheet)
        tasks = scores.tasks_in(sheet)
        own = {task.title(): scores.groups_of(sheet, task)["training flocks"] for task in tasks}
        own |= {"Training": groups["training flocks"], "Held out": groups["held-out flocks"]}
        row = {title: f"{100 * success[:, cells].mean():.1f}" for title, cells in own.items()}
        value, ends = mean_of("success_rate", success.mean(axis=1))
        row["All"] = f"{100 * value:.1f}"
        row["All"] += f" ({100 * ends[0]:.0f}-{100 * ends[1]:.0f})" if ends else ""
        row["Progress"] = f"{np.mean(sheet['progress']):.2f}"
        if early := sheet.get("early_success_rate"):
            row["At 1 M"] = f"{100 * np.mean(early):.1f}"
            row["Detectable gain"] = f"{100 * detectable_gain(sheet):.1f}"
        rows.append({"Agent": f"`{name}`"} | row)
    return markdown_table(*tabulate(rows))


def draw_curves():
    tracks = [track for track in TRACKS if baselines(track)]
    columns = max(len(tasks_of(track)) for track in tracks)
    figure = Figure(figsize=(3.4 * columns, 0.5 + 2.4 * len(tracks)), layout="constrained")
    grid = figure.subplots(len(tracks), columns, sharex=True, sharey=True, squeeze=False)
    lines = {}
    for track, row in zip(tracks, grid, strict=True):
        for axes in row[len(tasks_of(track)) :]:
            axes.remove()
        for task, axes in zip(tasks_of(track), row, strict=False):
            for name, sheet in sheets_of(track).items():
                if runs := sheet.get("curves", {}).get(task):
                    steps, colour = runs[0]["steps"], f"C{ORDER.index(name)}"
                    rates = np.transpose([run["success_rate"] for run in runs])
                    axes.plot(steps, rates, color=colour, lw=0.6, alpha=0.45)
                    [lines[name]] = axes.plot(steps, rates.mean(axis=1), color=colour, lw=2.2)
            axes.set(title=f"{track}: {task}", ylim=(-0.04, 1.04))
            axes.tick_params(labelbottom=True)
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("training steps", fontsize="medium")
    figure.legend(lines.values(), lines, frameon=False, loc="outside upper right", ncols=2)
    save_figure(figure, CURVES, dpi=90)


if __name__ == "__main__":
    draw_curves()
