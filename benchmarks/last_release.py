"""Print the cases of `shepherd speed` beside release 1.1, which takes turns with this checkout."""

import argparse
import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from shepherd_training.experiments.speed import batches
from shepherd_training.experiments.speed.measuring import in_turns, typical_turn
from shepherd_training.reports.tables import markdown_table

CHECKOUT = Path(__file__).parents[1]
RELEASE = "c62264e"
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
_FIRST_STEP = """
import time, gymnasium, shepherd_gym
env = gymnasium.make("Shepherd-Pen-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(time.process_time())
"""


class Version:
    """The packages in one source tree, run in processes of their own."""

    def __init__(self, tree, folder):
        path = os.pathsep.join(str(tree / part) for part in ("", "baselines", "training"))
        variables = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": ""}
        self._options = {"env": variables, "cwd": folder, "text": True, "stdout": subprocess.PIPE}
        folder.mkdir()

    def first_step(self):
        """The processor seconds of a new process until Pen has made a step, with an empty cache."""
        with tempfile.TemporaryDirectory() as cache:
            options = self._options | {"env": self._options["env"] | {"NUMBA_CACHE_DIR": cache}}
            run = subprocess.run([sys.executable, "-c", _FIRST_STEP], check=True, **options)
        return float(run.stdout)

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


def speed_report(only="", processes=PROCESSES):
    # Where a process's arrays happen to lie moves a case by several per cent, so there are several.
    with versions() as pair:
        runs = [dict(_typical_turns(pair, only)) for _ in range(processes)]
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
    if re.search(only, name := "Pen's first step"):
        yield (name, "s"), [version.first_step() for version in pair]


def _costs(server, case):
    print(case, file=server.stdin)
    while True:
        print(file=server.stdin, flush=True)
        yield float(server.stdout.readline())


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.last_release", description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression for the cases' names")
    parser.add_argument("--processes", type=int, default=PROCESSES, help="pairs, for the median")
    print(speed_report(**vars(parser.parse_args())))
