"""Train Gather by sight with each encoder, and write the table into docs/own-eyes.md.

`python -m benchmarks.encoders DIR` keeps its runs in DIR, and trains only those that it lacks.
"""

import sys
import time
from pathlib import Path
from unittest import mock

from benchmarks.own_eyes import DOCS, EPISODES, VISION
from docs.tables import filled_page
from shepherd_gym.core.files import write_text
from shepherd_training import Task, benchmark_seeds
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.learning import training
from shepherd_training.learning.recipes import plan_run
from shepherd_training.reports.tables import markdown_table

PAGE = DOCS / "own-eyes.md"
TASK, STEPS = Task("Shepherd-Gather-v0", VISION), 1_000_000


def row(encoder, folder):
    if not (note := folder / "seconds.txt").is_file():
        settings = {"memory": "frames", "encoder": encoder}
        run = plan_run(TASK, folder, steps=STEPS, recipe="quick", settings=settings)
        run.save()
        start = time.process_time()
        # A dozen validations would take longer than so short a training.
        with mock.patch.object(training, "_VALIDATIONS", 1):
            training.train(run, lambda steps: None, lambda row: None)
        write_text(note, str(time.process_time() - start))
    success = evaluate(TASK, folder, benchmark_seeds(0, EPISODES)).success.mean()
    return [f"`{encoder}`", f"{100 * success:g}", f"{float(note.read_text()):,.0f}"]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    encoders = ("none", "set", "sectors")
    rows = [row(each, Path(sys.argv[1], f"encoder-{each}-0")) for each in encoders]
    table = markdown_table(["`encoder`", "Success", "Processor seconds"], rows)
    write_text(PAGE, filled_page(PAGE, {"encoder": table}))
