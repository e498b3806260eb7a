"""Bring leaderboard.md and the README's headline up to date: `python docs/leaderboard.py [DIR]`.

Both are written from docs/results, a leaderboard's folder that holds the published episodes. DIR
is a `shepherd leaderboard --out DIR` with new ones. Each of its complete rows is added there first,
or replaces the row of the same board and agent. All other rows stay, so none is played twice.
"""

import dataclasses
import json
import math
import sys
import tomllib
from pathlib import Path

from PIL import Image

from docs.gallery import save_small
from docs.tables import filled_page
from shepherd_gym.core.checks import printable
from shepherd_gym.core.files import write_text
from shepherd_training.evaluation.metrics import estimate_metrics
from shepherd_training.experiments.leaderboard.boards import GENERALIST, LEARNED, PAPER
from shepherd_training.experiments.leaderboard.entries import SECONDS
from shepherd_training.experiments.leaderboard.report import (
    page,
    scenario_page,
    sight_page,
    stress_page,
    time_page,
)
from shepherd_training.experiments.leaderboard.scenarios import summary_rows
from shepherd_training.experiments.leaderboard.standings import Spread, read_standings
from shepherd_training.experiments.leaderboard.tables import training_rows
from shepherd_training.reports.tables import Code, markdown_code, markdown_table, tabulate

PAGE = Path(__file__).with_suffix(".md")
README = PAGE.parents[1] / "README.md"
RESULTS = PAGE.with_name("results")
SPREADS = "training-seeds.toml"
IMAGES = "images/leaderboard"
DIGITS = 6
ROW_KEYS = ("env", "agent", "condition", "episodes", "keywords", "sweep", "by_flock", SECONDS)
ROW_KEYS += ("senses", "senses_settings")
HEADLINE = {
    "Strombom": "Strömbom",
    "StrombomSplit": "Strömbom, split flock",
    "StrombomSplit-all": "The same, with every sheep in the goal",
    "SocialForce": "Social force",
    "Jadhav": "Jadhav",
    "Fatigue": "Fatigue",
    "Vicsek": "Vicsek",
    "Pasture": "Pasture",
    "Diffusive": "Diffusive targets",
}
HEADERS = ["Success on", "The paper's rule", "`generalist`", "`learned`", "Its time", "Its effort"]
HEADERS += ["Best rival"]


def merge(folder, results):
    """Copy the complete rows of `folder` into `results`."""
    if not (standings := read_standings(folder)):
        sys.exit(f"{folder} holds no leaderboard.")
    for standing in standings:
        for entry in standing.own_entries:
            if not entry.is_complete:
                name = printable(entry.agent)
                print(f"Left out, for want of episodes: {name} on {standing.board.name}.")
                continue
            # A run is known by its folder, which means nothing on another machine.
            is_run = any(entry is run for run in standing.runs)
            agent = f"seed {entry.origin.training_seed}" if is_run else entry.agent
            write_text(results / entry.path.relative_to(folder), _compact(entry, agent))


def _compact(entry, agent):
    """Its file without what can be worked out again, on one line."""
    document = json.loads(entry.path.read_bytes())
    document["results"] = [
        {key: row[key] for key in ROW_KEYS if key in row}
        | {"agent": agent, "by_episode": _short_columns(row["by_episode"])}
        for row in document["results"]
    ]
    return json.dumps(document, separators=(",", ":")) + "\n"


def _short_columns(columns):
    def short(value):
        if isinstance(value, float):
            return float(f"{value:.{DIGITS}g}")
        return int(value) if isinstance(value, bool) else value

    kept = (name for name in columns if name not in ("seed", "draws"))
    return {name: list(map(short, columns[name])) for name in kept}


def published(results):
    """The standings, with the spreads over training seeds that are on record."""
    standings = read_standings(results)
    spreads = tomllib.loads((results / SPREADS).read_text(encoding="utf-8"))
    return [dataclasses.replace(at, recorded_spread=_spread(at, spreads)) for at in standings]


def _spread(standing, spreads):
    record, dog = spreads.get(standing.board.name), standing.entry(LEARNED)
    if not (record and dog) or standing.runs:
        return None
    estimates = estimate_metrics(dog.pooled())
    for metric, figure in record["shipped"].items():
        if abs((estimates[metric].value or math.inf) - figure) > 0.5:
            sys.exit(
                f"{LEARNED} no longer has the {metric} {figure} on {standing.board.name}, so its "
                f"spread is outdated. Take it out of {SPREADS}, or measure it again with --runs."
            )
    return Spread(record["seeds"], record["episodes"], record["figures"])


def headline(standings):
    by_name = {standing.board.name: standing for standing in standings}
    rows = []
    for name, title in HEADLINE.items():
        standing = by_name.get(name)
        if not (standing and standing.entry(PAPER) and standing.entry(LEARNED)):
            sys.exit(f"The headline needs the episodes of {PAPER} and {LEARNED} on {name}.")
        rows.append([title, *_cells(standing)])
    return markdown_table(HEADERS, rows)


def scenario_headline(standings):
    scenarios = [each for each in standings if each.board.is_scenario]
    headers, rows = tabulate(summary_rows(scenarios, ("medium", "hard")))
    return markdown_table(headers[:-2], [row[:-2] for row in rows])


def version_table(standings):
    boards = {}
    for standing in standings:
        for entry in standing.own_entries:
            boards.setdefault(entry.version, []).append(standing.board.name)
    rows = [
        [Code(version), str(len(names)), ", ".join(dict.fromkeys(names))]
        for version, names in sorted(boards.items(), key=lambda item: len(item[1]))
    ]
    rows[-1][-1] = "All others" if len(rows) > 1 else "All"
    return markdown_table(["Measured with shepherd-gym", "Rows", "Boards"], rows)


def _cells(standing):
    def ratio(entry, metric="completion_step"):
        return standing.against_paper(entry, metric).ratio

    def times(entry, metric="completion_step"):
        return f"×{found:.2f}" if (found := ratio(entry, metric)) else "-"

    def rank(entry):
        return -round(entry.success_rate, 2), ratio(entry) or math.inf

    named = paper, generalist, dog = [standing.entry(name) for name in (PAPER, GENERALIST, LEARNED)]
    best = min((e for e in standing.entries if not any(e is n for n in named)), key=rank)
    rival = f"{markdown_code(best.agent)}, {_percent(best)}" + f" ({times(best)})" * bool(
        ratio(best)
    )
    rates = _percent(paper), _percent(generalist) if generalist else "-", _percent(dog)
    return *rates, times(dog), times(dog, "control_cost"), rival


def _percent(entry):
    return f"{round(100 * entry.success_rate, 1):g} %"


def update(results=RESULTS, manual=PAGE, readme=README):
    standings = published(results)
    headlines = {"scenarios": scenario_headline(standings), "headline": headline(standings)}
    parts = {
        "report": page(standings, manual.parent, IMAGES).replace("\n## ", "\n### "),
        "scenarios": scenario_page(standings).replace("\n## ", "\n### "),
        "eyes": sight_page(standings),
        "stress": stress_page(standings, manual.parent, IMAGES),
        "training": markdown_table(*tabulate(training_rows(standings))),
        "time": time_page(standings),
        "versions": version_table(standings),
    }
    front, text = filled_page(readme, headlines), filled_page(manual, parts)
    write_text(readme, front)
    write_text(manual, text)
    for path in (manual.parent / IMAGES).glob("*.png"):
        with Image.open(path) as picture:
            save_small(picture.convert("RGB"), path)


if __name__ == "__main__":
    if len(sys.argv) > 2 or any(word.startswith("-") for word in sys.argv[1:]):
        sys.exit(__doc__)
    try:
        if sys.argv[1:]:
            merge(Path(sys.argv[1]), RESULTS)
        update()
    except (ValueError, OSError) as error:
        sys.exit(str(error))
