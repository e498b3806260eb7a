"""`shepherd protocol`"""

import argparse

from shepherd_gym.core.checks import check_int, require_extra
from shepherd_gym.core.parsing import parse_assignments, parse_values
from shepherd_training.cli import options
from shepherd_training.experiments.benchmark import save_results
from shepherd_training.experiments.benchmarking import fingerprints, measure
from shepherd_training.experiments.protocol import departures, scores
from shepherd_training.experiments.protocol.rules import EPISODES, Lineup, Rules
from shepherd_training.experiments.protocol.training import missing_runs
from shepherd_training.experiments.training import NEEDED, train_as_work_items
from shepherd_training.jobs.folder import AGENT_FILES
from shepherd_training.jobs.opening import open_job
from shepherd_training.reports import output
from shepherd_training.reports.formats import check_unused, write_document
from shepherd_training.runs import Run
from shepherd_training.tasks.seeds import MAX_SEED
from shepherd_training.tasks.tracks import TRACKS

_MOST_SEEDS = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pattern",
        metavar="AGENT",
        help="an agent as for `benchmark`, in which {job} and {seed} are filled in, as in "
        "runs/{job}-{seed}",
    )
    parser.add_argument(
        "--track", metavar="NAME", help=f"{', '.join(TRACKS)} (default: version 1, which has none)"
    )
    parser.add_argument(
        "--early", metavar="AGENT", help="the same policies after 1 M steps (default: early.zip)"
    )
    parser.add_argument("--seeds", metavar="A,B,C", help="other seeds than the track's five")
    parser.add_argument(
        "--train",
        action="store_true",
        default=None,
        help="first train any run that is missing, by plain PPO",
    )
    parser.add_argument("--steps", type=int, help="for --train (default: the whole budget)")
    options.add_set(parser, "a hyperparameter for --train")
    options.add_job_options(parser, "the scores")


def run(arguments: argparse.Namespace) -> None:
    _check_options(arguments)
    rules, seeds, folder = Rules(arguments.track), _seeds(arguments.seeds), arguments.out
    lineup = rules.lineup(arguments.pattern, seeds)
    early = rules.lineup(arguments.early, seeds) if arguments.early else []
    if early and len(early) != len(lineup):
        raise ValueError("AGENT and --early must both have {seed}, or neither.")
    if arguments.train:
        _train(rules, seeds, arguments)
    arguments.agent = [agent for agents in lineup + early for agent in agents.values()]
    options.find_own_modules(arguments)
    stored = departures.stored_runs(lineup)
    if rules.track and not early:
        early = _early_zips(stored, len(lineup), rules)

    trials, early_trials = rules.trials(lineup), rules.trials(early)
    broken = departures.in_training(rules, lineup)
    purpose = {"command": "protocol", "agents": arguments.pattern}
    if rules.track:
        broken += departures.in_senses(trials + early_trials) + departures.in_early(early)
        purpose |= {"track": rules.track, "early": arguments.early, "seeds": seeds}
    purpose[AGENT_FILES] = fingerprints(trials + early_trials)
    with open_job(purpose, arguments.agent, arguments.workers, arguments.cluster, folder) as job:
        results = measure(trials + early_trials, EPISODES, job, among_many=bool(rules.track))

    sheet = scores.score_sheet(rules, arguments.pattern, results[: len(trials)], broken)
    if early:
        sheet["early_success_rate"] = scores.by_cell(rules, results[len(trials) :], "success_rate")
    if rules.track and stored:
        sheet["curves"] = scores.curves_of(stored)
    if folder:
        save_results(results, folder / "results.json")
        write_document(folder / "scores.json", "scores", sheet, rules.version)
    _print(sheet, arguments.json)
    if folder and stored and output.can_plot():
        from shepherd_training.learning.learning_curve import draw_curves

        draw_curves(stored, folder / "curves.png")


def _check_options(arguments: argparse.Namespace) -> None:
    for needed, names in (("track", ("early", "seeds", "train")), ("train", ("steps", "set"))):
        for name in () if getattr(arguments, needed) else names:
            if getattr(arguments, name) not in (None, []):
                raise ValueError(f"--{name} needs --{needed}.")


def _seeds(text: str | None) -> list[int] | None:
    if text is None:
        return None
    seeds = [check_int("A seed", seed, 0, MAX_SEED) for seed in parse_values(text)]
    if not 0 < len(seeds) == len(set(seeds)) <= _MOST_SEEDS:
        raise ValueError(f"--seeds lists 1 to {_MOST_SEEDS} seeds, each once, not {text!r:.60}.")
    return seeds


def _train(rules: Rules, seeds: list[int] | None, arguments: argparse.Namespace) -> None:
    settings = parse_assignments(arguments.set)
    if runs := missing_runs(rules, arguments.pattern, seeds, arguments.steps, settings):
        require_extra("train", *NEEDED)
        if folder := arguments.out:
            check_unused(folder)
            if any(folder.resolve() in each.folder.resolve().parents for each in runs):
                raise ValueError(f"{folder} is for the scores alone: keep the runs elsewhere.")
        try:
            with open_job({}, [], arguments.workers, arguments.cluster, None) as job:
                train_as_work_items(runs, job)
        except KeyboardInterrupt:
            raise KeyboardInterrupt("The same command keeps the runs that have ended.") from None


def _early_zips(stored: dict[str, list[Run]], runs: int, rules: Rules) -> Lineup:
    """Those of run folders, if every agent has one."""
    paths = {name: [run.early_path for run in stored.get(name, ())] for name in rules.tasks}
    if any(sum(path.is_file() for path in own) < runs for own in paths.values()):
        return []
    return [{name: str(own[run]) for name, own in paths.items()} for run in range(runs)]


def _print(sheet: scores.Sheet, as_json: bool) -> None:
    if as_json:
        output.print_json(sheet)
    else:
        title = f"The track {sheet['track']}" if "track" in sheet else "The protocol"
        print(f"\n{title}, with {EPISODES} test episodes in each cell of each run")
        output.print_table(*scores.table(sheet), text_columns=2)
    if sheet["departures"]:
        output.tell("\n".join(["\nThese scores may not be comparable:", *sheet["departures"]]))
