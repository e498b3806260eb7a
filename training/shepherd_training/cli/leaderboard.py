"""`shepherd leaderboard`"""

import argparse
import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.core.checks import check_int, printable
from shepherd_training.cli import options, output, stress
from shepherd_training.experiments.leaderboard import scenarios
from shepherd_training.experiments.leaderboard.boards import Board, find_board
from shepherd_training.experiments.leaderboard.entries import EARLIER, Entry
from shepherd_training.experiments.leaderboard.measuring import fill, find_gaps
from shepherd_training.experiments.leaderboard.planning import check_folder, plan_agents, plan_runs
from shepherd_training.experiments.leaderboard.report import LEGEND, REPORT, save_report
from shepherd_training.experiments.leaderboard.standings import Standing, read_standings
from shepherd_training.experiments.leaderboard.stress import profiles_of, stress_data, stress_notes
from shepherd_training.experiments.leaderboard.wording import PAIRS, notes, table
from shepherd_training.jobs import Job
from shepherd_training.tasks.seeds import MAX_EPISODES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "envs",
        nargs="*",
        metavar="ENV",
        help="an id, or a board: Strombom, Strombom-all, Strombom-knn, Strombom-vision, "
        "Strombom-plane, Strombom-stress, Vicsek, Pen and so on (default: all)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for the episodes and the report; those that it holds are not played again",
    )
    parser.add_argument(
        "--agent",
        action="append",
        default=[],
        help=f"{options.AGENT_HELP}; repeatable; `paper` or `scripted` plays too "
        "(default: each board's own)",
    )
    parser.add_argument("--episodes", type=int, metavar="N", help="play at most so many each")
    parser.add_argument(
        "--runs",
        type=Path,
        metavar="DIR",
        help="show the spread over the training seeds of the run folders under DIR/BOARD",
    )
    parser.add_argument(
        "--report-only", action="store_true", help="report what --out holds, and play nothing"
    )
    options.add_workers(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    folder, boards = arguments.out, [find_board(name) for name in arguments.envs]
    check_folder(folder)
    standings = read_standings(folder)  # a damaged file is refused before any work
    kept: dict[Path, int] = {}
    if not arguments.report_only:
        kept = _episodes_by_file(standings)
        for entry in _measure(boards, arguments):
            kept.pop(entry.path, None)
        standings = read_standings(folder)
    elif arguments.agent or arguments.runs or arguments.episodes is not None:
        raise ValueError("--report-only plays nothing, so takes no --agent, --episodes or --runs.")
    elif arguments.workers != 1 or arguments.cluster:
        output.tell("Ignored --workers or --cluster: --report-only plays nothing.")

    asked = _asked_for(standings, boards, folder)
    if reused := sum(kept.get(path, 0) for path in _episodes_by_file(asked)):
        output.tell(f"Reused the results in {folder} for {reused:,} episode{'s' * (reused > 1)}.")
    if arguments.json:
        output.print_json([_as_data(standing) for standing in asked])
    else:
        _print_tables(asked)
    pictures = importlib.util.find_spec("matplotlib") is not None
    save_report(standings, folder, pictures)
    output.tell(f"\nThe report is {folder / REPORT}")
    if not pictures:
        output.tell('For pictures, run pip install ".[analysis]" and then this command again.')


def _measure(boards: Sequence[Board], arguments: argparse.Namespace) -> list[Entry]:
    """Gives the entries whose stored episodes could not be reused."""
    folder, cap = arguments.out, MAX_EPISODES
    if arguments.episodes is not None:
        cap = check_int("episodes", arguments.episodes, 1, MAX_EPISODES)
    runs = plan_runs(folder, boards, arguments.runs) if arguments.runs else []
    entries = [*plan_agents(folder, boards, arguments.agent, output.tell), *runs]
    gaps = find_gaps(entries, cap)
    for entry in (afresh := [entry for entry in entries if entry.supersedes]):
        output.tell(
            f"{entry.agent} plays anew, since {entry.path} comes from another version of "
            f"shepherd-gym or has no fingerprint. It will be kept in {entry.path.parent / EARLIER}."
        )
    with (
        Job(workers=arguments.workers, cluster=arguments.cluster) as job,
        output.progress_bar("Batches of episodes", sum(len(gap.pieces) for gap in gaps)) as advance,
    ):
        try:
            fill(gaps, job, lambda: advance(1))
        except KeyboardInterrupt:
            advice = f"The same command goes on from the episodes in {folder}."
            raise KeyboardInterrupt(advice) from None
    return afresh


def _episodes_by_file(standings: Sequence[Standing]) -> dict[Path, int]:
    entries = (entry for standing in standings for entry in standing.everyone)
    return {entry.path: len(entry.pooled().ticks) for entry in entries}


def _asked_for(
    standings: Sequence[Standing], boards: Sequence[Board], folder: Path
) -> Sequence[Standing]:
    held = {standing.board.name for standing in standings}
    # Where only scripted shepherds have played, their episodes are all on the base.
    names = [(board if board.name in held else board.base or board).name for board in boards]
    if not (asked := [each for each in standings if each.board.name in (names or held)]):
        raise ValueError(f"{folder} holds no episodes of {', '.join(names) or 'any board'}.")
    return asked


def _as_data(standing: Standing) -> dict[str, Any]:
    if standing.board.is_scenario:
        return scenarios.job_data(standing)
    return stress_data(standing) if standing.board.conditions else standing.as_data()


def _print_tables(standings: Sequence[Standing]) -> None:
    if not all(each.board.has_cells for each in standings):
        print(LEGEND)
    if any(each.board.is_scenario for each in standings):
        print(scenarios.LEGEND.replace("`", ""))
    for standing in standings:
        if standing.board.has_cells:
            (_print_stress if standing.board.conditions else _print_job)(standing)
            continue
        print(f"\n{standing.board.name}\n{standing.board.about}".rstrip().replace("`", ""))
        headers, rows = table(standing, str)
        cut = headers.index(PAIRS)  # as one table it would be too wide for a terminal
        output.print_table(headers[:cut], [row[:cut] for row in rows])
        if compared := [[row[0], *row[cut:]] for row in rows if row[cut]]:
            print()
            output.print_table([headers[0], *headers[cut:]], compared)
        print()
        print(*notes(standing, printable), sep="\n")


def _print_job(standing: Standing) -> None:
    print(f"\n{standing.board.name}")
    output.print_table(*scenarios.job_table(standing, str), text_columns=2)
    print(*scenarios.job_notes(standing, printable), sep="\n")


def _print_stress(standing: Standing) -> None:
    print(f"\n{standing.board.name}, success with 95 % intervals")
    if profiles := profiles_of(standing):
        stress.print_profiles(profiles)
    for note in stress_notes(standing, printable):
        print(note)
