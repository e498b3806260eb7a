"""The report: a row for each claim, as data, as text for people, and as files."""

import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.core.files import write_text
from shepherd_training.experiments.reproduction.charts import Chart
from shepherd_training.experiments.reproduction.claims import Claim
from shepherd_training.experiments.reproduction.study import Studies, Study
from shepherd_training.reports.spreadsheets import setting_cells, write_csv
from shepherd_training.reports.tables import markdown_table

HEADERS = ("Claim", "Published (allowed)", "Measured (95 %)", "Verdict")

_write_csv = functools.partial(write_csv, float_format=".8g")


@dataclasses.dataclass(frozen=True)
class Reproduction:
    """One paper's studies, and the claims and charts that come of them."""

    paper: str
    title: str
    studies: Studies
    claims: Sequence[Claim]
    charts: Sequence[Chart]

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "paper": self.paper,
                "claim": claim.text,
                "published": claim.published.words or claim.published.value,
                "published_interval": [
                    end if math.isfinite(end) else None
                    for end in (claim.published.low, claim.published.high)
                ],
                "measured": claim.measured.value,
                "measured_interval": claim.measured.interval,
                "verdict": claim.verdict,
                "unresolved": claim.unresolved,
                "set_afterwards": claim.set_afterwards,
            }
            for claim in self.claims
        ]

    def cells(self) -> list[tuple[str, str, str, str]]:
        """The rows under `HEADERS`."""
        return [(c.text, _published(c), _measured(c), _verdict(c)) for c in self.claims]

    def tally(self) -> str:
        counts = Counter(map(_verdict, self.claims))
        tally = ", ".join(f"{verdict}: {count}" for verdict, count in counts.most_common())
        marked = any(claim.set_afterwards for claim in self.claims)
        return tally + " († the rule was set after a result was seen)" * marked

    def markdown(self) -> str:
        rows = [(*row, f"**{last}**" if last == "differs" else last) for *row, last in self.cells()]
        table = markdown_table(HEADERS, rows)
        return f"{table}\nIn all, {self.tally()}.\n"


def save(reproductions: Sequence[Reproduction], folder: Path, run: str, pictures: bool) -> None:
    """Write the report, each figure's data and every episode. `run` says how they were made."""
    pages = [f"# Reproduction\n\n{run}\n"]
    for found in reproductions:
        pages.append(f"## {found.title}\n\n{found.markdown()}")
        for name, study in found.studies.items():
            _write_csv(folder / "episodes" / f"{found.paper}-{name}.csv", _episode_rows(study))
        for chart in found.charts:
            stem = f"figures/{found.paper}-{chart.name}"
            _write_csv(folder / f"{stem}.csv", chart.rows())
            if pictures:
                from shepherd_training.experiments.reproduction.drawing import draw

                draw(chart, folder / f"{stem}.png")
                pages.append(f"![{chart.name}]({stem}.png)\n")
    _write_csv(folder / "report.csv", (row for found in reproductions for row in found.rows()))
    write_text(folder / "report.md", "\n".join(pages))


def _verdict(claim: Claim) -> str:
    return claim.verdict + " (unresolved)" * claim.unresolved + " †" * claim.set_afterwards


def _published(claim: Claim) -> str:
    published = claim.published
    if published.kind == "direction":
        return published.words
    return _shown(published.words or published.value, (published.low, published.high), claim)


def _measured(claim: Claim) -> str:
    value, interval = claim.measured
    return "no sample" if value is None else _shown(value, interval, claim)


def _shown(value: float | str | None, interval: tuple[float, float] | None, claim: Claim) -> str:
    scale, unit = (100, " %") if claim.percent else (1, "")
    decimals = 1 if claim.percent else _decimals(claim)

    def number(figure: float) -> str:
        return f"{figure * scale:z,.{decimals}f}".replace("-", "−")

    if not isinstance(value, float | int):
        assert interval
        return f"{value} ({number(interval[0])} to {number(interval[1])}{unit})"
    if interval is None or interval[1] - interval[0] < 1.01 * 10**-decimals / scale:
        return number(value) + unit
    return f"{number(value)}{unit} ({number(interval[0])} to {number(interval[1])})"


def _decimals(claim: Claim) -> int:
    """The decimals that give the largest figure three digits, and tell the allowed ends apart."""
    published, (value, interval) = claim.published, claim.measured
    figures = (published.low, published.high, value or 0, *(interval or ()))
    largest = max(abs(figure) for figure in figures if math.isfinite(figure)) or 1
    width = published.high - published.low
    finest = width if published.kind == "exact" else min(width or math.inf, largest / 100)
    return max(0, -math.floor(math.log10(1.001 * finest)))


def _episode_rows(study: Study) -> Iterator[dict[str, Any]]:
    names = dict.fromkeys(name for sample in study for name in (*sample.labels, *sample.changes))
    for sample in study:
        labels = setting_cells(dict.fromkeys(names, "") | {**sample.labels, **sample.changes})
        scalars = {name: data.tolist() for name, data in sample.columns.items() if data.ndim == 1}
        for values in zip(*scalars.values(), strict=True):
            yield labels | dict(zip(scalars, values, strict=True))
