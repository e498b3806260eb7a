"""`shepherd protocol`"""

import argparse

from shepherd_training.cli import benchmark, options
from shepherd_training.experiments.benchmark import save_results
from shepherd_training.experiments.protocol import rules, scores
from shepherd_training.jobs.folder import AGENT_FILES
from shepherd_training.reports import output
from shepherd_training.reports.formats import write_document


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pattern",
        metavar="AGENT",
        help="an agent as for `benchmark`, in which {job} and {seed} are filled in, as in "
        "runs/{job}-{seed}",
    )
    options.add_job_options(parser, "the scores")


def run(arguments: argparse.Namespace) -> None:
    runs, folder = rules.agents_by_run(arguments.pattern), arguments.out
    arguments.agent = [agent for agents in runs for agent in agents.values()]
    options.find_own_modules(arguments)
    trials, departures = rules.plan_protocol(runs), rules.departures(runs)
    settings = {
        "command": "protocol",
        "agents": arguments.pattern,
        AGENT_FILES: benchmark.fingerprints(trials),
    }
    with options.job_from(arguments, settings) as job:
        results = benchmark.measure(trials, rules.EPISODES, job)

    sheet = scores.score_sheet(arguments.pattern, results, departures)
    if folder:
        save_results(results, folder / "results.json")
        write_document(folder / "scores.json", "scores", sheet)
    if arguments.json:
        output.print_json(sheet)
    else:
        print(f"\nThe protocol, with {rules.EPISODES} test episodes in each cell of each run")
        output.print_table(scores.HEADERS, scores.table_rows(sheet), text_columns=2)
    if sheet["departures"]:
        output.tell("\n".join(["\nThese scores may not be comparable:", *sheet["departures"]]))
    if folder and (stored := rules.stored_runs(runs)) and output.can_plot():
        from shepherd_training.learning.learning_curve import draw_curves

        draw_curves(stored, folder / "curves.png")
