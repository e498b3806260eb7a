"""The standings as a Markdown page with pictures."""

import re
from collections.abc import Sequence
from pathlib import Path

from shepherd_gym.core.checks import printable
from shepherd_gym.core.files import write_text
from shepherd_training.experiments.leaderboard import scenarios
from shepherd_training.experiments.leaderboard.boards import PLANNER
from shepherd_training.experiments.leaderboard.entries import Entry
from shepherd_training.experiments.leaderboard.standings import Standing
from shepherd_training.experiments.leaderboard.stress import (
    listed_profiles,
    stress_notes,
    stress_table,
)
from shepherd_training.experiments.leaderboard.wording import notes, table

REPORT = "report.md"
LEGEND = (
    "Intervals are 95 %. Δ is the agent's figure less that of the paper's shepherd, and × their "
    "ratio, over the pairs: the episodes that both finish."
)
_STRESS_LEGEND = (
    "Episodes are given as the conditions × the episodes under each. The mean and the worst are of "
    "the success rates, with 95 % intervals. A success is in time if it comes within the id's "
    "usual limit."
)


def save_report(standings: Sequence[Standing], folder: Path, pictures: bool) -> None:
    images = "." if pictures else None
    parts = ["# Leaderboard\n", page(standings, folder, images), scenario_page(standings)]
    if stress := stress_page(standings, folder, images):
        parts += ["## Stress\n", stress]
    parts += ["## Processor time\n", time_page(standings)]
    write_text(folder / REPORT, "\n".join(filter(None, parts)))


def page(standings: Sequence[Standing], folder: Path, images: str | None) -> str:
    """The Markdown of a page in `folder`. With a subfolder `images`, it has pictures there.

    The stress tests and the scenarios have pages of their own. Each is empty without a board.
    """
    if not (standings := [each for each in standings if not each.board.has_cells]):
        return ""
    if images:
        from shepherd_training.experiments.leaderboard import drawing

    parts = [LEGEND]
    plotted = [each for each in standings if each.board.has_flock and not each.board.is_plane]
    if images and plotted:
        drawing.draw_ticks_and_cost(plotted, folder / (path := Path(images, "ticks-and-cost.png")))
        parts.append(f"![Control cost against completion step]({path.as_posix()})")
    for standing in standings:
        board = standing.board
        parts += [f"## {board.name}", board.about, markdown_table(*table(standing, quote))]
        parts.append("\n".join(f"- {note}" for note in notes(standing, quote)))
        if images and board.is_plane and standing.entries:
            drawing.draw_plane(standing, folder / (path := Path(images, "plane.png")))
            parts.append(f"![Success at each point of the plane]({path.as_posix()})")
    return "\n\n".join(filter(None, parts)) + "\n"


def scenario_page(standings: Sequence[Standing]) -> str:
    if not (jobs := [each for each in standings if each.board.is_scenario]):
        return ""
    parts = [scenarios.LEGEND]
    if len(jobs) > 1:
        parts += ["## All jobs", markdown_table(*scenarios.summary_table(jobs, quote))]
    for job in jobs:
        parts += [f"## {job.board.name}", markdown_table(*scenarios.job_table(job, quote))]
        parts.append("\n".join(f"- {note}" for note in scenarios.job_notes(job, quote)))
    return "\n\n".join(filter(None, parts)) + "\n"


def stress_page(standings: Sequence[Standing], folder: Path, images: str | None) -> str:
    stressed = [each for each in standings if each.board.conditions]
    parts = []
    if listed := listed_profiles(stressed):
        if images:
            from shepherd_training.experiments.stress.drawing import draw_heat_map

            labels = [f"{name}: {profile.agent}" for name, profile in listed]
            path = Path(images, "stress.png")
            draw_heat_map([profile for _, profile in listed], labels, folder / path)
            parts.append(f"![Success under each condition]({path.as_posix()})")
        parts += [_STRESS_LEGEND, markdown_table(*stress_table(listed, quote))]
    remarks = (f"- {s.board.name}: {note}" for s in stressed for note in stress_notes(s, quote))
    text = "\n\n".join(filter(None, [*parts, "\n".join(remarks)]))
    return text and f"{text}\n"


def time_page(standings: Sequence[Standing]) -> str:
    """What the episodes took to play. Those that several boards show count once."""
    kinds: dict[str, list[Entry]] = {}
    for standing in standings:
        for entry in standing.own_entries:
            kinds.setdefault(_kind_of(entry), []).append(entry)
    everyone = [entry for entries in kinds.values() for entry in entries]
    rows = [[kind, *_totals(entries)] for kind, entries in [*kinds.items(), ("All", everyone)]]
    text = markdown_table(["Part", "Rows", "Episodes", "Processor minutes"], rows)
    if untimed := sum(entry.processor_seconds is None for entry in everyone):
        text += f"\n\nThe minutes leave out the rows whose time is not on record: {untimed:,}."
    return f"{text}\n"


def _kind_of(entry: Entry) -> str:
    if entry.board.has_cells:
        return "Stress tests" if entry.board.conditions else "Scenarios"
    return f"`{PLANNER}`" if entry.agent == PLANNER else "The other agents"


def _totals(entries: Sequence[Entry]) -> list[str]:
    episodes = sum(len(entry.pooled().ticks) for entry in entries)
    seconds = sum(entry.processor_seconds or 0 for entry in entries)
    return [f"{len(entries):,}", f"{episodes:,}", f"{seconds / 60:,.1f}"]


def markdown_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def quote(name: str) -> str:
    """As code, or with its marks as entities where one of them would end the code or the cell."""
    name = printable(name)
    if not re.search(r"[`|<]", name):
        return f"`{name}`"
    return re.sub(r"[\W_]", lambda mark: f"&#{ord(mark[0])};", name)
