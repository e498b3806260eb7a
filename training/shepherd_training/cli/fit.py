"""`shepherd fit`"""

import argparse
import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shepherd_gym.analysis import Trajectory
from shepherd_gym.core.checks import check_float, check_int, printable
from shepherd_gym.core.parsing import parse_assignments
from shepherd_gym.models.flock_file import SUFFIX
from shepherd_training.cli import analyse, options
from shepherd_training.fitting import herding, scores
from shepherd_training.fitting.search import SETTLED, Constant, Search
from shepherd_training.fitting.subject import Subject
from shepherd_training.fitting.windows import SECONDS, Window, cut_windows, hold_out, seconds_for
from shepherd_training.reports import output
from shepherd_training.tasks.seeds import MAX_SEED
from shepherd_training.tasks.values import as_command

_HELD_OUT, _LEAST_TO_FIT = 0.25, 8
_MOST_EPISODES = 10_000
_OF_A_SEARCH = ("out", "hold_out", "only", "generations", "runs")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--flock", default="ewes", help="a name, module:Class or a flock file (default: ewes)")
    add("--out", type=Path, metavar="FILE", help="save the fitted flock as FILE.json")
    add("--score-only", action="store_true", help="judge the flock as it is, on all the tracks")
    add("--plots", type=Path, metavar="DIR", help="save the plots here (default: beside --out)")
    add(
        "--hold-out",
        type=float,
        metavar="SHARE",
        help=f"the share of the tracks that is held out (default: {_HELD_OUT})",
    )
    options.add_set(parser, "a constant, or the value from which its search starts")
    add("--only", action="append", metavar="NAME", help="fit just these constants; repeatable")
    add("--generations", type=int, metavar="N", help="the search's length (default: automatic)")
    add(
        "--runs",
        type=int,
        metavar="N",
        help="replays of each window in the search (default: 8; NumPy: 4)",
    )
    add(
        "--episodes",
        type=int,
        default=32,
        metavar="N",
        help="episodes in which each agent herds the flock; 0 for none (default: 32)",
    )
    add("--seed", type=int, default=0, help="seeds the noise and the search (default: 0)")
    add("--tick-seconds", type=float, metavar="S", help="for a flock that does not state it")
    add("--metres-per-unit", type=float, metavar="M", help="for a flock that is not in metres")
    options.add_json(parser)
    analyse.add_tracks(parser)


def run(arguments: argparse.Namespace) -> None:
    _check_options(arguments)
    subject = Subject.named(arguments.flock, arguments.tick_seconds, arguments.metres_per_unit)
    subject = subject.with_params(parse_assignments(arguments.set))
    drives, seed = analyse.read_given(arguments), arguments.seed
    cut = cut_windows(drives)
    notes = [f"{name}: {note}" for name, drive in drives.items() for note in drive.notes]
    for note in notes + cut.notes:
        output.tell(note)

    fitted_on, tested_on = _split(cut.windows, cut.with_gaps, arguments)
    constants: list[Constant] = []
    if fitted_on:
        subject, constants = _fit(subject, fitted_on, arguments)
    flocks = {"fitted" if fitted_on else subject.name: subject}
    if fitted_on or subject.params != subject.at_defaults().params:
        flocks["defaults"] = subject.at_defaults()
    measures = {"real": scores.measure_real(tested_on)}
    with output.progress_bar("Scoring", len(flocks) * len(tested_on)) as advance:
        for name, flock in flocks.items():
            measures[name] = scores.measure_flock(flock, tested_on, seed, advance)
    rows = scores.table_rows(tested_on, {name: measures[name] for name in flocks})

    report = {
        "flock": subject.name,
        "tracks": [Path(name).name for name in drives],
        "seed": seed,
        "windows": {
            "fitted": len(fitted_on),
            "scored": len(tested_on),
            "held_out": bool(fitted_on) and tested_on[0] is not fitted_on[0],
            "left_out_for_gaps": cut.with_gaps,
            "short_of_sheep": cut.short_of_sheep,
        },
        "rows": rows,
        "beats_constant_velocity": {key: rows[1][key] < rows[-1][key] for key in scores.SCORES},
        "constants": list(map(vars, constants)),
        "herding": herding.herd(subject, arguments.episodes, seed) if arguments.episodes else [],
    }
    if arguments.out:
        subject.save(arguments.out, report)
    if arguments.json:
        output.print_json(report)
    else:
        _print_report(report, tested_on)
    for warning in _warnings(report):
        output.tell(warning) if arguments.json else print(printable(warning))
    _plot(subject, drives, tested_on, measures, arguments)
    _tell_use(subject, arguments)


def _check_options(arguments: argparse.Namespace) -> None:
    """Before the work, so that none is lost."""
    check_int("--seed", arguments.seed, 0, MAX_SEED)
    check_int("--episodes", arguments.episodes, 0, _MOST_EPISODES)
    if arguments.score_only:
        for name in _OF_A_SEARCH:
            if getattr(arguments, name) is not None:
                flag = name.replace("_", "-")
                raise ValueError(f"--score-only fits and saves nothing, so it takes no --{flag}.")
    if arguments.hold_out is not None:
        check_float("--hold-out", arguments.hold_out, 0, 0.9)
    options.report_ignored(arguments, "a replay has no goal", "goal")
    if out := arguments.out:
        if out.suffix.lower() != SUFFIX:
            raise ValueError(f"--out names the flock file, whose name must end in {SUFFIX}.")
        if out.exists():
            raise FileExistsError(f"{out} exists: choose another file.")
    for folder in filter(None, [out and out.parent, arguments.plots]):
        there = next(each for each in (folder, *folder.parents) if each.exists())
        try:
            tempfile.TemporaryFile(dir=there).close()
        except OSError as error:
            raise OSError(f"Nothing can be saved in {there}: {error.strerror}.") from None


def _split(
    windows: list[Window], with_gaps: int, arguments: argparse.Namespace
) -> tuple[list[Window], list[Window]]:
    """The windows to fit, and those to score."""
    share = _HELD_OUT if arguments.hold_out is None else arguments.hold_out
    if windows and arguments.score_only:
        return [], windows
    fitted_on, held_out = hold_out(windows, share) if windows else ([], [])
    if len(fitted_on) >= _LEAST_TO_FIT:
        if not any(np.ptp(each.real, axis=0).any() for each in fitted_on):
            raise ValueError("The sheep never move in these tracks, so there is nothing to fit.")
        return fitted_on, held_out or fitted_on
    needed = 1 if arguments.score_only else _LEAST_TO_FIT
    if share and not arguments.score_only:
        needed = math.ceil((needed + 1) / (1 - share))  # one more, where the two parts overlap
    gaps = f", and {with_gaps:,} with gaps, which --max-gap may bridge" if with_gaps else ""
    raise ValueError(
        f"The tracks are too short: they give {_counted(len(windows))} of {SECONDS} s{gaps}. "
        f"This needs {needed}, which is a drive of {seconds_for(needed):g} s with the dog and the "
        "sheep in view. A good fit takes a few minutes of tracks."
    )


def _fit(
    start: Subject, windows: Sequence[Window], arguments: argparse.Namespace
) -> tuple[Subject, list[Constant]]:
    only, seed = arguments.only or (), arguments.seed
    search = Search(start, windows, only, arguments.runs, arguments.generations, seed)
    for note in search.notes:
        output.tell(note)
    with output.progress_bar("Fitting", search.trials) as advance:
        point = search.run(advance)
    if arguments.episodes:
        point = herding.most_herdable(search, point, arguments.episodes, seed, output.tell)
    return search.subject_at(point), search.constants(point)


def _counted(windows: int) -> str:
    return f"{windows:,} window{'s' * (windows != 1)}"


def _print_report(report: Mapping[str, Any], tested_on: Sequence[Window]) -> None:
    windows, names = report["windows"], dict.fromkeys(Path(each.drive).name for each in tested_on)
    which = "which the fit has not seen" if windows["held_out"] else "which were also fitted"
    title = f"Scores on {_counted(windows['scored'])} of {SECONDS} s from {', '.join(names):.200}"
    print(printable(f"{title}, {which}" if windows["fitted"] else title))
    output.print_table(["", *scores.LABELS.values()], map(scores.cells_of, report["rows"]))
    print(
        f"Left out for gaps: {_counted(windows['left_out_for_gaps'])}. Kept without a sheep that "
        f"had a gap: {windows['short_of_sheep']:,}."
    )
    if constants := report["constants"]:
        print(f"\nConstants, from {windows['fitted']:,} windows")
        output.print_table(
            ["", "First value", "Fitted", "The tracks allow", ""],
            (
                [
                    each["name"],
                    f"{each['first']:.3g}",
                    f"{each['value']:.3g}",
                    f"{each['low']:.2g} to {each['high']:.2g}",
                    "settled" if each["settled"] else "open",
                ]
                for each in constants
            ),
        )
        print(f"A constant is settled if the tracks fix it to {100 * (SETTLED - 1):.0f} %.")
    if herded := report["herding"]:
        wins = (f"{each['agent']} wins {each['wins']} of {each['episodes']}" for each in herded)
        print(f"\nHerding it on Gather, medium: {', and '.join(wins)} episodes.")


def _warnings(report: Mapping[str, Any]) -> list[str]:
    own, rival, found = report["rows"][1], report["rows"][-1], []
    if lost := [key for key, beats in report["beats_constant_velocity"].items() if not beats]:
        figures = (f"its {key} is {own[key]:.2f} m against {rival[key]:.2f} m" for key in lost)
        found.append(
            f"This flock loses to constant velocity: {', and '.join(figures)}. Do not take it for "
            "a model of where these sheep go."
        )
    if max((e["wins"] / e["episodes"] for e in report["herding"]), default=1) < herding.HERDABLE:
        found.append("This flock is hard to herd, so a policy may fail on it through no fault.")
    return found


def _plot(
    subject: Subject,
    drives: Mapping[str, Trajectory],
    windows: Sequence[Window],
    measures: Mapping[str, Sequence[scores.Measures]],
    arguments: argparse.Namespace,
) -> None:
    out = arguments.out
    if (arguments.plots or out) and output.can_plot():
        from shepherd_training.fitting import plots

        folder, stem = (arguments.plots, "") if arguments.plots else (out.parent, f"{out.stem}-")
        runs, distributions = (folder / f"{stem}{name}.png" for name in ("runs", "distributions"))
        plots.plot_runs(subject, drives, windows, arguments.seed, runs)
        plots.plot_distributions(measures, distributions)
        output.tell(f"The plots are {runs} and {distributions}")


def _tell_use(subject: Subject, arguments: argparse.Namespace) -> None:
    if out := arguments.out:
        module, colon, _ = subject.stored.model.partition(":")
        flock = f"flock={module}:{out}" if colon else f"flock={out}"
        command = as_command(["shepherd", "benchmark", "Shepherd-Pen-v0", "--set", flock])
        output.tell(f"The flock is in {out}. To use it:\n  {command}")
    elif not arguments.score_only:
        output.tell(f"The flock was not saved: for that, give --out FILE{SUFFIX}.")
