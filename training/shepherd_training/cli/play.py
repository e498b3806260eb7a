"""`shepherd play`"""

import argparse
from typing import TYPE_CHECKING

from shepherd_training.cli import options
from shepherd_training.reports import output
from shepherd_training.tasks.values import as_command

if TYPE_CHECKING:
    from shepherd_training.media.playing.game import Game


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("env", metavar="ENV", help=options.ENV_HELP)
    parser.add_argument("--agent", help=f"whom to watch: {options.AGENT_HELP} (default: you play)")
    options.add_picture_options(parser)


def run(arguments: argparse.Namespace) -> None:
    # These need the render extra, and --help must not.
    from shepherd_gym.rendering.panel import Style
    from shepherd_gym.rendering.window import has_display
    from shepherd_training.media.playing.game import Game
    from shepherd_training.media.playing.loop import play

    task = options.task_from(arguments.env, arguments)
    style = Style(size=640).updated(
        size=arguments.size, theme=arguments.theme, camera=arguments.camera
    )
    game = Game(task, arguments.agent, arguments.seed, style)
    if not has_display():
        raise OSError(
            "There is no display to open a window on. To save a video instead, run: "
            f"{_as_recording(arguments)}"
        )
    play(game, _print_result)


def _as_recording(arguments: argparse.Namespace) -> str:
    words = ["shepherd", "record", arguments.env, "--out", "film.gif"]
    for name in ("agent", "seed", "size", "theme", "camera"):
        words += [f"--{name}", str(value)] if (value := getattr(arguments, name)) else []
    return as_command([*words, *(word for each in arguments.set for word in ("--set", each))])


def _print_result(game: "Game") -> None:
    scores = game.scores()
    print(f"\nSeed {game.seed}: {game.ending}")
    _, first = scores[0]
    output.print_table(["Dog", *first], ([name, *score.values()] for name, score in scores))
