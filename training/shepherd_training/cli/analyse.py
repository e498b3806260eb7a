"""`shepherd analyse`"""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from shepherd_gym.analysis import ReadOptions, Trajectory, read_many_tracks, save_plots, summarise
from shepherd_gym.analysis.metrics import LABELS
from shepherd_gym.analysis.options import CHOICES
from shepherd_gym.analysis.plots import check_count
from shepherd_gym.core.checks import printable
from shepherd_training.cli import options
from shepherd_training.reports import output

_FILES_IN_A_TABLE = 4
_SHEEP_IN_A_TABLE = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_json(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="save plots of all the files here")
    add_tracks(parser)


def add_tracks(parser: argparse.ArgumentParser) -> None:
    """The files, and the options for reading them."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="CSV with time_s, agent, x, y, or a folder with a file for each animal",
    )
    for flag, name, which in (("--from", "start", "first"), ("--to", "end", "last")):
        text = f"the {which} time to keep: seconds, or such as 2024-05-06T08:30 or 08:30"
        parser.add_argument(flag, dest=name, metavar="TIME", help=text)
    add = parser.add_argument_group("what a file cannot say for itself").add_argument
    names: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME"}
    add("--dog", **names, help="a dog that is not called dog; repeatable")
    add("--ignore", **names, help="a track to leave out, or a class as in class=3; repeatable")
    add(
        "--goal",
        type=float,
        nargs=2,
        metavar=("X", "Y"),
        help="the point that the flock is driven to",
    )
    add(
        "--max-gap",
        type=float,
        metavar="SECONDS",
        help="the longest gap between fixes to fill in (default: five usual intervals)",
    )
    add("--encoding", metavar="NAME", help="such as cp1251 (default: UTF-8, then Windows-1252)")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="a point or a comma")
    add("--date-order", choices=CHOICES["date_order"], help="for dates such as 01/02/2024")
    add("--coordinates", choices=CHOICES["coordinates"], help="what columns x and y hold")
    add(
        "--column",
        action="append",
        default=[],
        metavar="MEANING=TITLE",
        help="what a column holds, such as agent=TRACK_ID or time_ms=stamp; repeatable",
    )
    add(
        "--layout",
        choices=CHOICES["layout"],
        help="animals side by side, as in x1, y1, x2, y2, or MOT's boxes without a header",
    )
    add("--body-part", metavar="NAME", help="the point of a pose that stands for the animal")
    add("--frame-rate", type=float, metavar="FPS", help="for times that count a video's frames")
    add("--pixel-size", type=float, metavar="METRES", help="for x and y that count pixels")
    add("--y-axis", choices=CHOICES["y_axis"], help="where y points (default: down for pixels)")
    add(
        "--min-confidence",
        type=float,
        metavar="LEVEL",
        help="drop fixes with a lower likelihood or confidence (default: 0.1)",
    )


def read_given(arguments: argparse.Namespace) -> dict[str, Trajectory]:
    chosen = {each.name: getattr(arguments, each.name) for each in dataclasses.fields(ReadOptions)}
    return read_many_tracks(arguments.files, **chosen)


def run(arguments: argparse.Namespace) -> None:
    if arguments.out:
        check_count(len(set(arguments.files)))
    trajectories = read_given(arguments)
    summaries = [{"file": file, **summarise(trajectories[file])} for file in arguments.files]
    titles = _short_titles(list(trajectories))
    if arguments.out:
        by_title = {titles[file]: trajectory for file, trajectory in trajectories.items()}
        paths = save_plots(by_title, arguments.out)
        output.tell(f"Saved {', '.join(path.name for path in paths)} in {arguments.out}.")
    if arguments.json:
        output.print_json(summaries)
        return
    for first in range(0, len(summaries), _FILES_IN_A_TABLE):
        group = summaries[first : first + _FILES_IN_A_TABLE]
        _print_means(group, [titles[summary["file"]] for summary in group])
        print()
    for summary in summaries:
        _print_details(summary, titles[summary["file"]])


def _short_titles(files: list[str]) -> dict[str, str]:
    """File names without their folders, unless only the folders tell them apart."""
    names = [Path(file).name for file in files]
    titles = names if len(set(names)) == len(names) else files
    return dict(zip(files, map(printable, titles), strict=True))


def _print_means(summaries: list[dict[str, Any]], titles: list[str]) -> None:
    rows = [
        [name.capitalize(), *(f"{summary[name]:,.10g}" for summary in summaries)]
        for name in ("frames", "seconds", "sheep", "dogs")
    ]
    for name, label in LABELS.items():
        means = [summary[name] for summary in summaries]
        rows.append([label, *("-" if mean is None else f"{mean:,.3f}" for mean in means)])
    output.print_table(["", *titles], rows)


def _print_details(summary: dict[str, Any], title: str) -> None:
    known = {name: at for name, at in summary["relative_position"].items() if at is not None}
    places = [f"{name} {known[name]:+.2f}" for name in sorted(known, key=lambda n: -known[n])]
    if len(places) > _SHEEP_IN_A_TABLE:
        places[_SHEEP_IN_A_TABLE // 2 : -_SHEEP_IN_A_TABLE // 2] = ["... (--json has all)"]
    print(title)
    if places:
        print("  Metres ahead of the centre:", ", ".join(places))
    for note in summary["notes"] or ["No row needed mending."]:
        print(f"  {note}")
