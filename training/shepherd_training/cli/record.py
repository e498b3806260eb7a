"""`shepherd record`"""

import argparse
from pathlib import Path

from shepherd_training.cli import options
from shepherd_training.media.recording import DEFAULT_SECONDS, record
from shepherd_training.reports import output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("env", metavar="ENV", help=options.ENV_HELP)
    parser.add_argument(
        "--agent",
        action="append",
        help=f"{options.AGENT_HELP}; repeat it for panels side by side "
        "(default: paper, or scripted on a scenario's id)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="a video (.gif, .mp4), a picture of the trails (.png) or tracks (.csv)",
    )
    parser.add_argument("--label", action="append", help="a panel's title; one for each --agent")
    parser.add_argument(
        "--seconds",
        type=float,
        help=f"the longest that the video may last (default: {DEFAULT_SECONDS:g})",
    )
    options.add_picture_options(parser)


def run(arguments: argparse.Namespace) -> None:
    task = options.task_from(arguments.env, arguments)
    with output.progress_bar("Recording", 100) as advance:
        shown = 0

        def show(share: float) -> None:
            nonlocal shown
            advance(round(100 * share) - shown)
            shown = round(100 * share)

        record(
            task,
            arguments.agent or [task.own_agent],
            arguments.out,
            arguments.seed,
            arguments.label,
            seconds=DEFAULT_SECONDS if arguments.seconds is None else arguments.seconds,
            size=arguments.size,
            theme=arguments.theme,
            camera=arguments.camera,
            on_progress=show,
        )
    if (suffix := arguments.out.suffix.lower()) == ".csv":
        unused = "label", "seconds", "size", "theme", "camera"
        options.report_ignored(arguments, "tracks are no picture", *unused)
    elif suffix == ".png":
        options.report_ignored(arguments, "a picture is no video", "seconds")
    output.tell(f"Saved {arguments.out}")
