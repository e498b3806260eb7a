"""The wall time of the default `shepherd train` on the Strömbom flock, and how its dogs do."""

import json
import statistics
import subprocess
import sys
import tempfile
import time

from shepherd_training.experiments.speed.workloads import STROMBOM
from shepherd_training.reports.tables import markdown_table

SEEDS, EPISODES = range(5), 200


def report():
    with tempfile.TemporaryDirectory() as folder:

        def shepherd(name, *arguments):
            command = [sys.executable, "-m", "shepherd_training", name, STROMBOM]
            command += map(str, arguments)
            return subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL)

        shepherd("train", "--out", "compiling", "--steps", 1)
        times = []
        for seed in SEEDS:
            begun = time.perf_counter()
            shepherd("train", "--out", f"seed-{seed}", "--seed", seed)
            times.append(time.perf_counter() - begun)
        agents = ["--agent=paper", *(f"--agent=./seed-{seed}" for seed in SEEDS)]
        paper, *dogs = json.loads(shepherd("benchmark", "--episodes", EPISODES, "--json", *agents))
    figures = [
        [seconds, dog["success_rate"], dog["completion_step"] / paper["completion_step"]]
        for seconds, dog in zip(times, dogs, strict=True)
    ]
    figures.append([statistics.median(column) for column in zip(*figures, strict=True)])
    rows = [
        [str(seed), f"{seconds:.1f}", f"{100 * won:g} %", f"{share:.3f}"]
        for seed, (seconds, won, share) in zip([*SEEDS, "Median"], figures, strict=True)
    ]
    return markdown_table(["Seed", "Seconds", "Success", "Ticks, over the paper's"], rows)
