"""The picture of a run's validation results."""

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from shepherd_gym.core.files import atomic_write
from shepherd_training.runs import Run
from shepherd_training.tasks.task import has_flock

_TITLES = {
    "success_rate": "Success",
    "completion_step": "Completion step ({unit})",
    "control_cost": "Control cost",
    "mean_return": "Return",
}


def draw_learning_curve(run: Run) -> None:
    progress = run.read_progress()
    best = run.best_of(progress)
    names = list(_TITLES) if has_flock(run.task) else ["mean_return"]
    figure = Figure(figsize=(max(3 * len(names), 6), 3.2), layout="constrained")
    figure.suptitle(f"{run.algorithm.upper()} on {run.task.name}: validation episodes")
    panels = figure.subplots(1, len(names), sharex=True, squeeze=False)[0]
    for name, axes in zip(names, panels, strict=True):
        axes.plot([row["steps"] for row in progress], [row[name] for row in progress], ".-")
        axes.plot(best["steps"], best[name], "o", mfc="none", ms=10, label="the policy kept")
        axes.set(
            title=_TITLES[name].format(unit=run.task.time_unit),
            xlabel="training steps",
            xlim=(0, None),
        )
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.spines[["top", "right"]].set_visible(False)
        if name == "success_rate":
            axes.set_ylim(-0.05, 1.05)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    panels[-1].legend(frameon=False, loc="lower right")
    with atomic_write(run.folder / "learning_curve.png") as temporary:
        figure.savefig(temporary, dpi=120)
