"""Train Gather by sight with each encoder or each memory, and write the table into the manual.

`python -m benchmarks.designs encoder DIR` and `python -m benchmarks.designs memory DIR` keep their
runs in DIR, and train only those that it lacks.
"""

import statistics
import sys
import time
from pathlib import Path
from unittest import mock

from benchmarks.own_eyes import DOCS, EPISODES, FOG, VISION
from docs.tables import filled_page
from shepherd_gym.core.files import write_text
from shepherd_training import Task, benchmark_seeds
from shepherd_training.evaluation.episodes import evaluate
from shepherd_training.learning import training
from shepherd_training.learning.recipes import plan_run
from shepherd_training.reports.tables import markdown_table

PAGE = DOCS / "own-eyes.md"
GATHER = "Shepherd-Gather-v0"
SIGHTS = {"Default sight": VISION, "Fog": FOG}
# Only a policy on sectors obeys another sight than its own, so the encoders cannot meet in fog.
STUDIES = {
    "encoder": (("none", "set", "sectors"), 1_000_000, range(1), {"memory": "frames"}, 1),
    "memory": (("none", "frames", "trends", "recurrent"), 2_000_000, range(3), {}, 2),
}


def trained(folder, steps, seed, settings):
    """The processor seconds of a run of the recipe `quick`, which validates only at its ends."""
    if not (note := folder / "seconds.txt").is_file():
        run = plan_run(Task(GATHER, VISION), folder, None, steps, seed, "quick", settings)
        run.save()
        start = time.process_time()
        with mock.patch.object(training, "_VALIDATIONS", 1):
            training.train(run, lambda steps: None, lambda row: None)
        write_text(note, str(time.process_time() - start))
    return float(note.read_text())


def success(runs, keywords):
    seeds = benchmark_seeds(0, EPISODES)
    rates = [100 * evaluate(Task(GATHER, keywords), run, seeds).success.mean() for run in runs]
    each = f" ({', '.join(f'{rate:g}' for rate in rates)})" * (len(rates) > 1)
    return f"{statistics.fmean(rates):.1f}{each}"


def table(setting, folder):
    values, steps, seeds, fixed, count = STUDIES[setting]
    rows, sights = [], list(SIGHTS)[:count]
    for value in values:
        runs = [folder / f"{setting}-{value}-{seed}" for seed in seeds]
        settings = fixed | {setting: value}
        seconds = [trained(run, steps, seed, settings) for seed, run in enumerate(runs)]
        cells = [success(runs, SIGHTS[sight]) for sight in sights]
        rows.append([f"`{value}`", *cells, f"{statistics.median(seconds):,.0f}"])
        print(*rows[-1], sep="\t", flush=True)
    return markdown_table([f"`{setting}`", *sights, "Processor seconds"], rows)


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in STUDIES:
        sys.exit(__doc__)
    text = table(sys.argv[1], Path(sys.argv[2]))
    write_text(PAGE, filled_page(PAGE, {sys.argv[1]: text}))
