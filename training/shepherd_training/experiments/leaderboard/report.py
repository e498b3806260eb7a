"""The standings as a Markdown page with pictures."""

from collections.abc import Sequence
from pathlib import Path

from shepherd_gym.core.files import write_text
from shepherd_training.experiments.leaderboard import scenarios, tables
from shepherd_training.experiments.leaderboard.boards import PLANNER, STRESS_SUFFIX
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.experiments.leaderboard.standings import Standing
from shepherd_training.experiments.leaderboard.stress import profile_of, stress_row
from shepherd_training.reports.tables import Code, Row, markdown_table, tabulate

REPORT = "report.md"
_STRESS_LEGEND = (
    "Episodes are given as the conditions × the episodes under each. The mean and the worst are of "
    "the success rates, with 95 % intervals. A success is in time if it comes within the id's "
    f"usual limit. {tables.CHANCE_LEGEND}"
)


def save_report(standings: Sequence[Standing], folder: Path, pictures: bool) -> None:
    images = "." if pictures else None
    parts = ["# Leaderboard", page(standings, folder, images), scenario_page(standings)]
    sections = {"Own eyes": sight_page(standings), "Stress": stress_page(standings, folder, images)}
    sections |= {title: _table(rows) for title, rows in tables.origin_tables(standings).items()}
    sections["Processor time"] = time_page(standings)
    parts += [f"## {title}\n\n{text}" for title, text in sections.items() if text]
    write_text(folder / REPORT, _joined(parts))


def page(standings: Sequence[Standing], folder: Path, images: str | None) -> str:
    """The Markdown of a page in `folder`. With a subfolder `images`, it has pictures there.

    The stress tests and the scenarios have pages of their own. Each is empty without a board.
    """
    standings = [each for each in standings if not (each.board.has_cells or each.board.is_brief)]
    if not standings:
        return ""
    if images:
        from shepherd_training.experiments.leaderboard import drawing

    parts = [tables.LEGEND]
    plotted = [each for each in standings if each.board.has_flock and not each.board.is_plane]
    if images and plotted:
        drawing.draw_ticks_and_cost(plotted, folder / (path := Path(images, "ticks-and-cost.png")))
        parts.append(f"![Control cost against completion step]({path.as_posix()})")
    for standing in standings:
        board = standing.board
        rows = [
            tables.metrics_row(standing, entry) | tables.comparison_row(standing, entry)
            for entry in standing.entries
        ]
        parts += [f"## {board.name}", board.about, _table(rows)]
        if images and board.is_plane and standing.entries:
            drawing.draw_plane(standing, folder / (path := Path(images, "plane.png")))
            parts.append(f"![Success at each point of the plane]({path.as_posix()})")
    return _joined(parts)


def sight_page(standings: Sequence[Standing]) -> str:
    legend = "Each cell has the success, with its 95 % interval, and the mean completion step."
    return _joined([legend, _table(rows)]) if (rows := tables.sight_rows(standings)) else ""


def scenario_page(standings: Sequence[Standing]) -> str:
    if not (standings := [each for each in standings if each.board.is_scenario]):
        return ""
    parts = [scenarios.LEGEND]
    if len(standings) > 1:
        parts += ["## All scenarios", _table(scenarios.summary_rows(standings))]
    for standing in standings:
        parts += [f"## {standing.board.name}", _table(scenarios.scenario_rows(standing))]
    return _joined(parts)


def stress_page(standings: Sequence[Standing], folder: Path, images: str | None) -> str:
    if not (standings := [each for each in standings if each.board.conditions]):
        return ""
    rows = [stress_row(each, entry) for each in standings for entry in each.everyone]
    parts = [_STRESS_LEGEND, _table(rows)]
    profiles = {
        f"{entry.board.name.removesuffix(STRESS_SUFFIX)}: {entry.agent}": profile
        for standing in standings
        for entry in standing.own_entries
        if (profile := profile_of(entry))
    }
    if images and profiles:
        from shepherd_training.experiments.stress.drawing import draw_heat_map

        path = Path(images, "stress.png")
        draw_heat_map(list(profiles.values()), list(profiles), folder / path)
        parts.insert(0, f"![Success under each condition]({path.as_posix()})")
    return _joined(parts)


def time_page(standings: Sequence[Standing]) -> str:
    """The processor time of the episodes. Those that several boards show count once."""
    kinds: dict[str, list[Entry]] = {}
    for standing in standings:
        for entry in standing.own_entries:
            kinds.setdefault(_kind_of(entry), []).append(entry)
    kinds["All"] = [entry for entries in kinds.values() for entry in entries]
    return _table([{"Part": kind} | _totals(entries) for kind, entries in kinds.items()])


def _kind_of(entry: Entry) -> str:
    if entry.board.has_cells:
        return "Stress tests" if entry.board.conditions else "Scenarios"
    return Code(PLANNER) if entry.agent == PLANNER else "The other agents"


def _totals(entries: Sequence[Entry]) -> Row:
    seconds = [entry.processor_seconds for entry in entries]
    return {
        "Rows": f"{len(entries):,}",
        "Episodes": f"{sum(len(entry.pooled().ticks) for entry in entries):,}",
        "Processor minutes": f"{sum(filter(None, seconds)) / 60:,.1f}",
        "Rows not timed": f"{seconds.count(None):,}" if None in seconds else "",
    }


def _table(rows: Sequence[Row]) -> str:
    return markdown_table(*tabulate(rows))


def _joined(parts: Sequence[str]) -> str:
    return "\n\n".join(part.rstrip() for part in parts if part) + "\n"
