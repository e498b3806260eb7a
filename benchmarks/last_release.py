"""This checkout beside release 1.1, in turns: the default training, and 1.1's cases of speed."""

import contextlib
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from shepherd_training.experiments.speed import batches
from shepherd_training.experiments.speed.measuring import in_turns, typical_turn
from shepherd_training.experiments.speed.workloads import STROMBOM
from shepherd_training.reports.tables import markdown_table

CHECKOUT = Path(__file__).parents[1]
RELEASE = "c62264e"
SEEDS, EPISODES = range(5), 200
SECONDS, LEAST_TURNS, PROCESSES = 0.7, 5, 5

# Names its cases; then, for each line that it reads, takes up that case or gives a cost of it.
_CASE_SERVER = """
import json, runpy, sys
from shepherd_training.experiments.speed.cases import all_cases
added = runpy.run_path(sys.argv[1])["batch_cases"]()  # which the release can run, but has not
cases = {case.name: case for case in [*all_cases(), *added]}
print(json.dumps({name: case.unit for name, case in cases.items()}), flush=True)
for line in sys.stdin:
    if name := line.strip():
        workload = cases[name].workload()
    else:
        print(next(workload), flush=True)
"""


class Version:
    """The packages in one source tree, run in processes of their own."""

    def __init__(self, tree, folder):
        self.folder = folder
        path = os.pathsep.join(str(tree / part) for part in ("", "baselines", "training"))
        variables = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""}
        self._options = {"env": variables, "cwd": folder, "text": True, "stdout": subprocess.PIPE}
        folder.mkdir()

    def shepherd(self, *arguments):
        command = [sys.executable, "-m", "shepherd_training", *map(str, arguments)]
        return subprocess.run(
            command, check=True, stderr=subprocess.DEVNULL, **self._options
        ).stdout

    def seconds_to_train(self, name, *arguments):
        start = time.perf_counter()
        self.shepherd("train", STROMBOM, "--out", name, *arguments)
        return time.perf_counter() - start

    def case_server(self):
        command = [sys.executable, "-c", _CASE_SERVER, batches.__file__]
        return subprocess.Popen(command, stdin=subprocess.PIPE, **self._options)


@contextlib.contextmanager
def versions():
    """This checkout, and the release."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (tree := folder / "source").mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)
        yield Version(CHECKOUT, folder / "checkout"), Version(tree, folder / "release")


def training_report():
    with versions() as pair:
        for version in pair:
            version.seconds_to_train("compiling", "--steps", 1)
        times = [
            [version.seconds_to_train(f"seed-{seed}", "--seed", seed) for version in pair]
            for seed in SEEDS
        ]
        agents = ["paper", *(f"./seed-{seed}" for seed in SEEDS)]
        options = ["--episodes", EPISODES, "--json", *(f"--agent={agent}" for agent in agents)]
        paper, *dogs = json.loads(pair[0].shepherd("benchmark", STROMBOM, *options))
    ticks = "completion_step"
    figures = [
        [now, then, now / then, dog["success_rate"], dog[ticks] / paper[ticks]]
        for (now, then), dog in zip(times, dogs, strict=True)
    ]
    figures.append([statistics.median(column) for column in zip(*figures, strict=True)])
    rows = [
        [str(seed), f"{now:.1f}", f"{then:.1f}", f"{ratio:.2f}", f"{100 * won:g} %", f"{share:.3f}"]
        for seed, (now, then, ratio, won, share) in zip([*SEEDS, "Median"], figures, strict=True)
    ]
    headers = ["Seed", "Seconds", "In 1.1", "Ratio", "Success", "Ticks, over the paper's"]
    return markdown_table(headers, rows)


def speed_report():
    # Where a process's arrays happen to lie moves a case by several per cent, so there are several.
    with versions() as pair:
        runs = [dict(_typical_turns(pair)) for _ in range(PROCESSES)]
    rows = []
    for name, unit in runs[0]:
        cost, old = typical_turn([run[name, unit] for run in runs])
        rows.append([name, f"{cost:.3g} {unit}", f"{old:.3g} {unit}", f"{cost / old:.2f}"])
    return markdown_table(["Case", "Cost", "In 1.1", "Ratio"], rows)


def _typical_turns(pair, only=""):
    with pair[0].case_server() as now, pair[1].case_server() as then:
        _, units = (json.loads(server.stdout.readline()) for server in (now, then))
        for name, unit in units.items():
            if not re.search(only, name):
                continue
            turns = in_turns([_costs(now, name), _costs(then, name)], SECONDS, LEAST_TURNS)
            yield (name, unit), typical_turn(turns)


def _costs(server, case):
    print(case, file=server.stdin)
    while True:
        print(file=server.stdin, flush=True)
        yield float(server.stdout.readline())
