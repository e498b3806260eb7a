"""Plots of runs' validation results against their training steps."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from shepherd_training.reports.figures import save_figure
from shepherd_training.runs import Run
from shepherd_training.tasks.task import has_flock

_TITLES = {
    "success_rate": "Success",
    "completion_step": "Completion step ({unit})",
    "control_cost": "Control cost",
    "mean_return": "Return",
}


def draw_learning_curve(run: Run) -> None:
    """A panel for each metric, with a ring round the checkpoint that is kept."""
    best = run.best_of(run.read_progress())
    names = list(_TITLES) if has_flock(run.task) else ["mean_return"]
    figure = Figure(figsize=(max(3 * len(names), 6), 3.2), layout="constrained")
    figure.suptitle(f"{run.algorithm.upper()} on {run.task.name}: validation episodes")
    panels = figure.subplots(1, len(names), sharex=True, squeeze=False)[0]
    for name, axes in zip(names, panels, strict=True):
        _draw_metric(axes, [run], name)
        axes.plot(best["steps"], best[name], "o", mfc="none", ms=10, label="the policy kept")
        axes.set(title=_TITLES[name].format(unit=run.task.time_unit), xlabel="training steps")
    _save(figure, run.folder / "learning_curve.png")


def draw_curves(runs: Mapping[str, Sequence[Run]], path: Path) -> None:
    """Success above return, with a column for each named group and a line for each run."""
    figure = Figure(figsize=(max(2.8 * len(runs), 5), 4.8), layout="constrained")
    figure.suptitle("Validation episodes during training")
    panels = figure.subplots(2, len(runs), sharex=True, squeeze=False)
    for (title, own), column in zip(runs.items(), panels.T, strict=True):
        for name, axes in zip(("success_rate", "mean_return"), column, strict=True):
            _draw_metric(axes, own, name)
            axes.set_ylabel(_TITLES[name] if axes in panels[:, 0] else "")
        column[0].set_title(title.capitalize())
        column[1].set_xlabel("training steps")
    _save(figure, path)


def _draw_metric(axes: Axes, runs: Sequence[Run], name: str) -> None:
    for run in runs:
        progress = run.read_progress()
        steps, values = ([row[key] for row in progress] for key in ("steps", name))
        axes.plot(steps, values, ".-", label=f"seed {run.seed}")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)
    if name == "success_rate":
        axes.set_ylim(-0.05, 1.05)
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def _save(figure: Figure, path: Path) -> None:
    figure.axes[-1].set_xlim(left=0)
    lines, labels = figure.axes[-1].get_legend_handles_labels()
    figure.legend(lines, labels, frameon=False, loc="outside lower center", ncols=5)
    save_figure(figure, path, dpi=120)
