"""`shepherd reproduce`"""

import argparse

from shepherd_gym.core.parsing import parse_assignments
from shepherd_training.cli import options
from shepherd_training.experiments.reproduction.papers import PAPERS, REPORTS, ReproductionPlan
from shepherd_training.experiments.reproduction.report import HEADERS, save
from shepherd_training.jobs.opening import open_job
from shepherd_training.reports import output
from shepherd_training.reports.tables import markdown_code


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "papers",
        nargs="*",
        metavar="PAPER",
        help=f"{', '.join(REPORTS)} (default: all but the last)",
    )
    parser.add_argument("--quick", action="store_true", help="fewer settings and episodes")
    parser.add_argument("--seed", type=int, default=0, help="picks the episodes (default: 0)")
    options.add_set(parser)
    options.add_job_options(parser, "the report, the figures and their data")


def run(arguments: argparse.Namespace) -> None:
    quick, seed, changes = arguments.quick, arguments.seed, parse_assignments(arguments.set)
    plan = ReproductionPlan(arguments.papers or PAPERS, quick=quick, seed=seed, changes=changes)
    # The papers are not among the settings, so that a folder can be filled a paper at a time.
    settings = {"command": "reproduce", "quick": quick, "seed": seed, "set": changes}
    with (
        open_job(settings, [], arguments.workers, arguments.cluster, arguments.out) as job,
        output.progress_bar("Batches of episodes", len(plan)) as advance,
    ):
        reproductions = plan.run(job, lambda item: advance(1))

    if arguments.json:
        output.print_json([row for found in reproductions for row in found.rows()])
    else:
        for found in reproductions:
            print(f"\n{found.title}: {found.tally()}")
            output.print_table(HEADERS, found.cells(), len(HEADERS))
    for note in plan.notes:
        output.tell(note)
    if arguments.out:
        description = " ".join([_description(arguments), *plan.notes])
        save(reproductions, arguments.out, description, output.can_plot())
        output.tell(f"\nThe report is {arguments.out / 'report.md'}")


def _description(arguments: argparse.Namespace) -> str:
    size = "A quick run, with wide intervals," if arguments.quick else "A full run"
    changes = "".join(f" {markdown_code(c)} overrides the papers' setting." for c in arguments.set)
    return f"{size} with seed {arguments.seed}.{changes}"
