"""`shepherd export`"""

import argparse
import dataclasses
from pathlib import Path

from shepherd_baselines.learned.onnx_file import require_onnx, save_onnx
from shepherd_training.cli import options
from shepherd_training.learning.export import complete_senses, export_agent
from shepherd_training.reports import output
from shepherd_training.tasks.values import as_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run",
        metavar="RUN",
        help="a run folder, an SB3 zip with any constants, a weights file, or `learned`",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="a new .npz or .onnx file"
    )
    parser.add_argument("--env", metavar="ENV", help="the env's id, for a zip and for `learned`")
    options.add_set(parser, "a keyword of that env")


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if (suffix := out.suffix.lower()) not in (".npz", ".onnx", ""):
        raise ValueError(
            f"A dog is written as .onnx or as NumPy's .npz, not as {out.suffix}: "
            f"give {as_command(['--out', str(out.with_suffix('.npz'))])}"
        )
    if out.exists():
        raise FileExistsError(f"{out} exists: choose another file.")
    if suffix == ".onnx":
        require_onnx()
    if arguments.set and not arguments.env:
        raise ValueError("--set changes the env that --env names: give both, or neither.")
    asked = options.task_from(arguments.env, arguments) if arguments.env else None
    network, task, notes = export_agent(arguments.run, asked)
    for note in notes:
        output.tell(f"{arguments.run} {note}")

    if suffix == ".onnx":
        save_onnx(dataclasses.replace(network, senses=complete_senses(network, task)), out)
        print(f"Wrote {out}. Give it an observation and a memory, which begins as zeros.")
        return
    network.save(out)
    print("To use it:", as_command(["--agent", f"learned,weights={out}"]))
    if task and task.name == "Shepherd-Gather-v0":
        print("On a paper's id:", as_command(["--agent", f"generalist,weights={out}"]))
