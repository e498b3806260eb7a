"""Bring leaderboard.md and the README's headline up to date: `python docs/leaderboard.py DIR`.

DIR holds a `shepherd leaderboard --out DIR`. Its report goes between `<!-- report -->` and
`<!-- end -->`, its stress tests after `<!-- stress -->`, and the README's rows after
`<!-- headline -->`. A folder with stress tests alone, or with none, leaves the other part as it is.
"""

import math
import re
import sys
from pathlib import Path

from shepherd_gym.core.files import write_text
from shepherd_training.experiments.leaderboard.boards import LEARNED, PAPER
from shepherd_training.experiments.leaderboard.report import (
    markdown_table,
    page,
    quote,
    stress_page,
)
from shepherd_training.experiments.leaderboard.standings import read_standings

PAGE = Path(__file__).with_suffix(".md")
README = PAGE.parents[1] / "README.md"
IMAGES = "images/leaderboard"
HEADLINE = {
    "Strombom": "Strömbom",
    "StrombomSplit": "Strömbom, split flock",
    "SocialForce": "Social force",
    "Jadhav": "Jadhav",
    "Vicsek": "Vicsek",
    "Pasture": "Pasture",
}
HEADERS = ["Env", "The paper's shepherd: success", "`learned`: success, ticks, cost", "Best rival"]
CAPTION = (
    "Ticks and cost are multiples of the shepherd's, on the episodes that both finish. The best\n"
    "rival is the other agent with the most success, to the whole per cent, then the fewest ticks."
)


def headline(standings):
    by_name = {standing.board.name: standing for standing in standings}
    rows = []
    for name, title in HEADLINE.items():
        standing = by_name.get(name)
        if not (standing and standing.entry(PAPER) and standing.entry(LEARNED)):
            sys.exit(f"The headline needs the episodes of {PAPER} and {LEARNED} on {name}.")
        rows.append([title, *_cells(standing)])
    return f"{markdown_table(HEADERS, rows)}\n\n{CAPTION}\n"


def _cells(standing):
    def ratio(entry, metric):
        return standing.against_paper(entry, metric).ratio

    def figures(entry):
        ratios = (ratio(entry, metric) for metric in ("completion_step", "control_cost"))
        return ", ".join([_percent(entry), *(f"×{each:.2f}" for each in ratios if each)])

    def rank(entry):
        return -round(entry.success_rate, 2), ratio(entry, "completion_step") or math.inf

    rivals = [entry for entry in standing.entries if entry.agent not in (PAPER, LEARNED)]
    best = min(rivals, key=rank, default=None)
    rival = f"{quote(best.agent)}: {figures(best)}" if best else ""
    return _percent(standing.entry(PAPER)), figures(standing.entry(LEARNED)), rival


def _percent(entry):
    return f"{round(100 * entry.success_rate, 1):g} %"


def _fill(path, marker, content):
    block = re.compile(rf"(<!-- {marker} -->\n).*?(<!-- end -->)", re.DOTALL)
    text = path.read_text(encoding="utf-8")
    if not block.search(text):
        sys.exit(f"{path} has no <!-- {marker} --> and <!-- end -->.")
    write_text(path, block.sub(lambda found: f"{found[1]}\n{content}\n{found[2]}", text))


def update(folder, manual=PAGE, readme=README):
    standings = read_standings(folder)
    if not standings or not all(standing.board.conditions for standing in standings):
        _fill(readme, "headline", headline(standings))
        report = page(standings, manual.parent, IMAGES)
        _fill(manual, "report", report.replace("\n## ", "\n### "))
    if stress := stress_page(standings, manual.parent, IMAGES):
        _fill(manual, "stress", stress)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    update(Path(sys.argv[1]))
