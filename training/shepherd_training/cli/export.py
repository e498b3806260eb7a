"""`shepherd export`"""

import argparse
from pathlib import Path

from shepherd_training.learning.export import export_policy
from shepherd_training.runs import load_run
from shepherd_training.tasks.values import as_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a folder from `shepherd train`")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="a new .npz file")


def run(arguments: argparse.Namespace) -> None:
    if (suffix := arguments.out.suffix).lower() not in (".npz", ""):
        raise ValueError(
            f"Weights are written as NumPy's .npz, not as {suffix}: "
            f"give {as_command(['--out', str(arguments.out.with_suffix('.npz'))])}"
        )
    if arguments.out.exists():
        raise FileExistsError(f"{arguments.out} exists: choose another file.")
    stored = load_run(arguments.run)
    export_policy(stored).save(arguments.out)
    print("To use it:", as_command(["--agent", f"learned,weights={arguments.out}"]))
    if stored.task.name == "Shepherd-Gather-v0":
        print("On a paper's id:", as_command(["--agent", f"generalist,weights={arguments.out}"]))
