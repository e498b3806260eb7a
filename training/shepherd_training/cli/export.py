"""`shepherd export`"""

import argparse
from pathlib import Path

from shepherd_training.export import export_policy
from shepherd_training.runs import load_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a folder from `shepherd train`")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="a new .npz file")


def run(arguments: argparse.Namespace) -> None:
    if arguments.out.exists():
        raise FileExistsError(f"{arguments.out} exists: choose another file.")
    export_policy(load_run(arguments.run)).save(arguments.out)
    print(f"To use it: --agent learned,weights={arguments.out}")
