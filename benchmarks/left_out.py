"""Train Gather without each flock in turn, test it on that one, and write docs/leaderboard.md.

`python -m benchmarks.left_out DIR` keeps its five runs in DIR, and goes on from those that are
there. It takes about a quarter of an hour of one processor.
"""

import sys
from pathlib import Path

from docs.leaderboard import PAGE
from docs.tables import filled_page
from shepherd_gym.core.files import write_text
from shepherd_training import Task, benchmark_seeds
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.learning.recipes import plan_run
from shepherd_training.learning.training import train
from shepherd_training.reports.tables import markdown_table

GATHER = "Shepherd-Gather-v0"
LEVELS = ("medium", "hard")
EPISODES = 200
RELATIVES = {"jadhav": ["fatigue"]}


def plan_without(left_out, folder):
    """`flock` also sets the validation episodes, so the left-out flock chooses no checkpoint."""
    flocks = plan_run(Task(GATHER), folder).randomised_flocks
    task = Task(GATHER, {"flock": [flock for flock in flocks if flock != left_out]})
    return plan_run(task, folder / f"without-{left_out}", recipe="quick")


def trained(run):
    run.save()
    train(run, lambda steps: None, print)
    return str(run.folder)


def cells(level, flock, without, control):
    task, seeds = Task(GATHER, {"flock": flock, "level": level}), benchmark_seeds(0, EPISODES)
    own, other = (evaluate(task, agent, seeds) for agent in (without, control))
    both = own.success & other.success
    ratio = f" (×{own.ticks[both].sum() / other.ticks[both].sum():.2f})" if both.any() else ""
    return f"{100 * own.success.mean():g}{ratio}", f"{100 * other.success.mean():g}"


def rows(folder):
    control = trained(plan_without("none", folder))
    for left_out in Task(GATHER).flocks:
        without = trained(plan_without(left_out, folder))
        for flock in (left_out, *RELATIVES.get(left_out, ())):
            figures = [cell for level in LEVELS for cell in cells(level, flock, without, control)]
            yield [f"`{left_out}`", f"`{flock}`", *figures]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    headers = ["Trained without", "Tested on"]
    headers += [title for level in LEVELS for title in (f"`{level}`", "Control")]
    made = markdown_table(headers, list(rows(Path(sys.argv[1]))))
    write_text(PAGE, filled_page(PAGE, {"held out": made}))
