"""`shepherd leaderboard`"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.core.checks import check_int
from shepherd_training.cli import options, stress
from shepherd_training.experiments.leaderboard import scenarios, tables
from shepherd_training.experiments.leaderboard.boards import Board, find_board
from shepherd_training.experiments.leaderboard.entries import EARLIER, Entry
from shepherd_training.experiments.leaderboard.measuring import fill, find_gaps
from shepherd_training.experiments.leaderboard.planning import check_folder, plan_agents, plan_runs
from shepherd_training.experiments.leaderboard.report import REPORT, save_report
from shepherd_training.experiments.leaderboard.standings import Standing, read_standings
from shepherd_training.experiments.leaderboard.stress import profiles_of, stress_data, stress_row
from shepherd_training.jobs import Job
from shepherd_training.reports import output
from shepherd_training.reports.tables import Row, tabulate
from shepherd_training.tasks.seeds import MAX_EPISODES

_STRESS_COLUMNS = ("Agent", "Episodes", tables.LEADS)  # the profiles have the other figures


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "envs",
        nargs="*",
        metavar="ENV",
        help="an id, or a benchmark setting such as Strombom-vision or Pen (default: all)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="save the episodes and the report; episodes that it holds are reused",
    )
    parser.add_argument(
        "--agent",
        action="append",
        default=[],
        help=f"{options.AGENT_HELP}; repeatable; `paper` or `scripted` plays too "
        "(default: each setting's own)",
    )
    parser.add_argument(
        "--episodes", type=int, metavar="N", help="the most episodes for each agent"
    )
    parser.add_argument(
        "--runs",
        type=Path,
        metavar="DIR",
        help="show the spread over the training seeds of the runs in DIR/SETTING",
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
    save_report(standings, folder, output.can_plot())
    output.tell(f"\nThe report is {folder / REPORT}")


def _measure(boards: Sequence[Board], arguments: argparse.Namespace) -> list[Entry]:
    """Play what is missing, and return the entries whose stored episodes could not be reused."""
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
        output.progress_bar("Batches of episodes", sum(len(gap.items) for gap in gaps)) as advance,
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
        return scenarios.scenario_data(standing)
    return stress_data(standing) if standing.board.conditions else standing.as_data()


def _print_tables(standings: Sequence[Standing]) -> None:
    for legend in dict.fromkeys(_legend(standing.board) for standing in standings):
        print(legend.replace("`", ""))
    for standing in standings:
        board = standing.board
        print(f"\n{board.name}\n{board.about}".rstrip().replace("`", ""))
        if board.is_scenario:
            _print_rows(scenarios.scenario_rows(standing), text_columns=2)
        elif board.conditions:
            profiles = profiles_of(standing)
            stress.print_profiles([[each.row() for each in p.annotated()] for p in profiles])
            rows = [stress_row(standing, entry) for entry in standing.everyone]
            _print_rows([{key: row.get(key, "") for key in _STRESS_COLUMNS} for row in rows])
        else:  # as one table these would be too wide for a terminal
            for row in (tables.metrics_row, tables.comparison_row):
                _print_rows([row(standing, entry) for entry in standing.entries])
    for title, rows in tables.origin_tables(standings).items():
        if rows:
            print(f"\n{title}")
            _print_rows(rows, text_columns=2)


def _legend(board: Board) -> str:
    if board.conditions:
        return f"A stress test gives the success, with 95 % intervals. {tables.CHANCE_LEGEND}"
    return scenarios.LEGEND if board.is_scenario else tables.LEGEND


def _print_rows(rows: Sequence[Row], text_columns: int = 1) -> None:
    headers, cells = tabulate(rows)
    if cells := [row for row in cells if any(row[text_columns:])]:
        print()
        output.print_table(headers, cells, text_columns)
