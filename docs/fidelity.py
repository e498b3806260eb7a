"""Bring fidelity.md and its figures up to date: `python docs/fidelity.py DIR`.

DIR holds a full `shepherd reproduce --out DIR` of some papers. Their rows replace those in
fidelity.csv, from which the page's tables are written. The other papers' rows and pictures stay.
"""

import csv
import re
import sys
from collections import Counter
from pathlib import Path

from PIL import Image

from docs.gallery import save_small
from shepherd_gym.core.files import atomic_write, write_text
from shepherd_training.experiments.reproduction.papers import REPORTS
from shepherd_training.experiments.reproduction.report import HEADERS
from shepherd_training.reports.formats import read_document
from shepherd_training.reports.tables import markdown_table

PAGE = Path(__file__).with_suffix(".md")
IMAGES = "images/fidelity"
BLOCK = re.compile(r"(<!-- report: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
FIGURE = re.compile(r"\]\(figures/([^)]+)\)")
BORNE_OUT = ("holds", "trend only")


def sections(folder):
    settings = read_document(folder / "job.json", "job", "settings")["settings"]
    parts = (folder / "report.md").read_text(encoding="utf-8").split("\n## ")[1:]
    by_title = dict(part.split("\n", 1) for part in parts)
    if settings["quick"] or settings["seed"] or settings["set"]:
        sys.exit(f"{folder} must hold a full run, with no --seed or --set.")
    return {paper: by_title[title] for paper, title in REPORTS.items() if title in by_title}


def rows_of(section):
    lines = re.findall(r"^\| (.*) \|$", section, re.MULTILINE)[2:]
    return [line.replace("**", "").split(" | ") for line in lines]


def read_claims(page=PAGE):
    """The published rows, by paper."""
    claims = {}
    with page.with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        for paper, *row in list(csv.reader(file))[1:]:
            claims.setdefault(paper, []).append(row)
    return claims


def write_claims(claims, page=PAGE):
    with (
        atomic_write(page.with_suffix(".csv")) as path,
        path.open("w", encoding="utf-8", newline="") as file,
    ):
        rows = ([paper, *row] for paper, own in claims.items() for row in own)
        csv.writer(file, lineterminator="\n").writerows([["Source", *HEADERS], *rows])


def summary(rows):
    """The count of each verdict, and every claim that is not plainly borne out."""
    counts = Counter(row[-1] for row in rows).most_common()
    tally = f"Verdicts: {', '.join(f'{count} *{verdict}*' for verdict, count in counts)}.\n"
    doubtful = [row for row in rows if row[-1] not in BORNE_OUT]
    return f"{tally}\n{markdown_table(HEADERS, doubtful)}" if doubtful else tally


def filled(text, claims):
    return BLOCK.sub(lambda block: f"{block[1]}\n{summary(claims[block[2]])}\n{block[3]}", text)


def update(folder, page=PAGE):
    by_paper, text = sections(folder), page.read_text(encoding="utf-8")
    claims = read_claims(page) | {paper: rows_of(part) for paper, part in by_paper.items()}
    # The folder may also hold the figures of papers that its report no longer names.
    for name in FIGURE.findall("".join(by_paper.values())):
        if f"]({IMAGES}/{name})" in text:
            with (
                Image.open(folder / "figures" / name) as image,
                atomic_write(page.parent / IMAGES / name) as path,
            ):
                save_small(image.convert("RGB"), path)
    write_claims(claims, page)
    write_text(page, filled(text, claims))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    update(Path(sys.argv[1]))
