"""Bring leaderboard.md and the README's headline up to date: `python docs/leaderboard.py [DIR]`.

Both are written from docs/results, a leaderboard's folder that holds the published episodes. DIR
is a `shepherd leaderboard --out DIR` with new ones. Each of its complete rows is added there first,
or replaces the row of the same board and agent. All other rows stay, so none is played twice.
"""

import json
import sys
from pathlib import Path

from PIL import Image

from docs import leaderboard_tables
from docs.gallery import save_small
from docs.tables import filled_page
from shepherd_gym.core.checks import printable
from shepherd_gym.core.files import write_text
from shepherd_training.experiments.leaderboard.boards import LEARNED, SCRIPTED
from shepherd_training.experiments.leaderboard.entries import SECONDS
from shepherd_training.experiments.leaderboard.scenarios import summary_rows
from shepherd_training.experiments.leaderboard.standings import read_standings
from shepherd_training.reports.tables import markdown_table

PAGE = Path(__file__).with_suffix(".md")
README = PAGE.parents[1] / "README.md"
RESULTS = PAGE.with_name("results")
DIGITS = 6
ROW_KEYS = ("env", "agent", "condition", "episodes", "keywords", "sweep", "by_flock", SECONDS)
ROW_KEYS += ("senses", "senses_settings")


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


def headline(standings):
    """Each scenario on `hard`."""
    scenarios = [each for each in standings if each.board.is_scenario]
    titles = ["Policy", "Scripted", "Policy, held-out flocks", "Scripted, held-out flocks"]
    columns = summary_rows(scenarios, ["hard"])
    names = [each.board.name for each in scenarios]
    rows = [[name, *(column[name].partition(" ")[0] for column in columns)] for name in names]
    assert [column["Agent"] for column in columns] == [LEARNED, SCRIPTED] * 2
    return markdown_table(["Scenario", *titles], rows)


def update(results=RESULTS, manual=PAGE, readme=README):
    standings = read_standings(results)
    parts = leaderboard_tables.parts(standings, manual.parent)
    front, text = (
        filled_page(readme, {"scenarios": headline(standings)}),
        filled_page(manual, parts),
    )
    write_text(readme, front)
    write_text(manual, text)
    for path in (manual.parent / leaderboard_tables.IMAGES).glob("*.png"):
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
