"""`shepherd speed`"""

import argparse

from shepherd_gym.core.checks import check_float
from shepherd_training.cli import options
from shepherd_training.experiments.speed.cases import all_cases
from shepherd_training.experiments.speed.measuring import HEADERS, cells
from shepherd_training.reports import output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--only",
        action="append",
        metavar="TEXT",
        help="only cases with this in their name; repeatable",
    )
    parser.add_argument("--seconds", type=float, default=1.0, help="time per case (default: 1)")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    seconds = check_float("--seconds", arguments.seconds, 0.01, 3600)
    cases = all_cases()
    wanted = [text.lower() for text in arguments.only or [""]]
    for text in wanted:
        if not any(text in case.name.lower() for case in cases):
            names = "; ".join(case.name for case in cases)
            raise ValueError(f"No case has {text!r} in its name. The cases: {names}.")
    chosen = [case for case in cases if any(text in case.name.lower() for text in wanted)]

    rows = []
    with output.progress_bar("Cases", len(chosen)) as advance:
        for case in chosen:
            rows.append(case.measure(seconds))
            advance(1)
    if arguments.json:
        output.print_json(rows)
    else:
        output.print_table(HEADERS, map(cells, rows), text_columns=2)
