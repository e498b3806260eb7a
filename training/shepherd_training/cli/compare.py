"""`shepherd compare`"""

import argparse
from pathlib import Path
from statistics import fmean
from typing import Any

from shepherd_gym.core.checks import check_name, printable, require_extra
from shepherd_training.cli import options
from shepherd_training.experiments.protocol.comparison import compare, read_pair
from shepherd_training.experiments.protocol.scores import SCORES
from shepherd_training.reports import output

_HEADERS = "Task", "Flocks", "A", "B", "A less B", "95 % interval", "Chance that A beats B"
_CHARTS = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "a", metavar="A", help="a scores.json of `shepherd protocol`, or its folder"
    )
    parser.add_argument("b", metavar="B", help="another, or a published baseline such as plain")
    parser.add_argument(
        "--score", default="success_rate", help=f"{', '.join(SCORES)} (default: the first)"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help=f"a chart: {', '.join(_CHARTS)}")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    score, names = check_name("score", arguments.score, SCORES), (arguments.a, arguments.b)
    if chart := arguments.out:
        check_name("kind of chart", chart.suffix.lower(), _CHARTS)
        require_extra("analysis", "matplotlib")
    sheets = read_pair(*names)
    for name, sheet in zip(names, sheets, strict=True):
        if score not in sheet:
            raise ValueError(f"{name} has no {score}: `shepherd protocol --early` measures it.")
    rows, track = compare(*sheets, score), sheets[0].get("track")
    title = f"{SCORES[score]}: " + (f"the track {track}" if track else "version 1 of the protocol")

    if arguments.json:
        about = {"protocol": sheets[0]["protocol"], "track": track, "score": score}
        output.print_json(about | {"a": names[0], "b": names[1], "rows": rows})
    else:
        print(f"\n{printable(title)}, in per cent")
        for side, name in zip("ab", names, strict=True):
            count = len(rows[0][side])
            print(printable(f"{side.upper()} is {name}, with {count} run{'s' * (count > 1)}."))
        output.print_table(_HEADERS, map(_cells, rows), text_columns=2)
        print(f"\n{_verdict(rows[-1])}")
    for name, sheet in zip(names, sheets, strict=True):
        notes = list(sheet.get("departures", ()))
        if len(sheet[score]) == 1:
            notes.append("Its one run is taken as exact, so no interval holds its spread.")
        if notes:
            output.tell("\n  ".join([f"\nOf {name}:", *notes]))
    if chart:
        from shepherd_training.experiments.protocol.drawing import draw_comparison

        draw_comparison(rows, names, title, chart)
        output.tell(f"The chart is {chart}")


def _cells(row: dict[str, Any]) -> list[str]:
    ends = row["difference_interval"] or ()
    return [
        row["job"] or "All",
        row["flocks"],
        *(f"{100 * fmean(row[side]):.1f}" for side in "ab"),
        f"{100 * row['difference']:+.1f}",
        " to ".join(f"{100 * end:+.1f}" for end in ends) or "-",
        f"{100 * row['chance_of_improvement']:.0f}",
    ]


def _verdict(row: dict[str, Any]) -> str:
    if not row["difference_interval"]:
        return "One run of each cannot show a difference."
    low, high = (round(end, 12) for end in row["difference_interval"])
    if low <= 0 <= high:
        return "Over all cells, these runs find no difference beyond chance."
    # One run may be luck, so it cannot speak for its method.
    a, b = ("the one run of " * (len(row[side]) == 1) + side.upper() for side in "ab")
    better, worse = (a, b) if low > 0 else (b, a)
    return f"Over all cells, {better} is better than {worse}."
