"""Options that several commands share."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.core.parsing import parse_assignments, split_at_commas
from shepherd_training.evaluation.agents import NamedAgent, is_weights, parse_agent
from shepherd_training.reports import output
from shepherd_training.tasks.task import Task

ENV_HELP = "an id from `shepherd list`, or module:Env-v0"
AGENT_HELP = (
    "a name (constants may follow: NAME,speed=0.8), a run folder, an SB3 zip "
    "(likewise: dog.zip,normaliser=FILE,frames=4) or module:callable (dogs:act,observation=knn)"
)
_FILE_SUFFIXES = (
    ".csv",
    ".json",
    ".md",
    ".txt",
    ".zip",
    ".npz",
    ".onnx",
    ".pt",
    ".png",
    ".gif",
    ".mp4",
)


def add_set(
    parser: argparse.ArgumentParser, what: str = "an env keyword or a model parameter"
) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=f"set {what}; repeatable",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def add_picture_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=int, default=0, help="the episode, as in reset(seed=...) (default: 0)"
    )
    parser.add_argument("--size", type=int, metavar="PIXELS", help="the width of a panel")
    parser.add_argument("--theme", help="meadow or paper")
    parser.add_argument("--camera", help="auto, field or follow")
    add_set(parser)


def add_sweep(parser: argparse.ArgumentParser, others: str) -> None:
    parser.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=A,B,C",
        help=f"try each value of an env keyword, a model parameter, {others}; repeat for a grid",
    )


def picked(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """These options, as the keywords of the function that does the command's work."""
    return {name: getattr(arguments, name) for name in names}


def add_job_options(parser: argparse.ArgumentParser, saved: str) -> None:
    """For a command whose work is spread over workers, and goes on in its folder."""
    text = f"save {saved}; the same command goes on there"
    parser.add_argument("--out", type=Path, metavar="DIR", help=text)
    add_workers(parser)
    add_json(parser)


def add_workers(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--workers", type=int, default=1, metavar="N", help="local processes (default: this one)"
    )
    place.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:PORT")


def find_own_modules(arguments: argparse.Namespace) -> None:
    """Let modules be imported from the current folder, if the command asks for the user's code.

    Otherwise a file there that is named like a library's optional import would run unasked.
    """
    envs, agents = _given(arguments, "env", "envs"), _given(arguments, "agent")
    # An SB3 zip may refer to the module of its network, and a run to that of its env.
    own_agents = (not isinstance(parse_agent(agent), NamedAgent) for agent in agents)
    named = [*envs, *_flocks_given(arguments)]
    own_run = any(not is_weights(text) for text in _given(arguments, "run"))
    asked = own_run or any(":" in text for text in named) or any(own_agents)
    if asked and "" not in sys.path:
        sys.path.append("")  # last, to shadow nothing


def report_ignored(arguments: argparse.Namespace, reason: str, *names: str) -> None:
    """Name those of these options that were given, since they have no effect."""
    if given := [f"--{name}" for name in names if getattr(arguments, name) not in (None, False)]:
        output.tell(f"Ignored {', '.join(given).replace('_', '-')}: {reason}.")


def report_overridden(words: Sequence[str], arguments: argparse.Namespace) -> None:
    """Report an option that a later one replaced, and a folder that is named like a file."""
    given = [f"--set {text.partition('=')[0].strip()}" for text in _given(arguments, "set")]
    for flag in (word.partition("=")[0] for word in words if word.startswith("--")):
        if not isinstance(getattr(arguments, flag[2:].replace("-", "_"), []), list | bool):
            given.append(flag)
    for text in dict.fromkeys(_given(arguments, "agent")):
        names = [part.partition("=")[0].strip() for part in split_at_commas(text) if "=" in part]
        given += [f"{name} in {text}" for name in names]
    for option, count in Counter(given).items():
        if count > 1:
            output.tell(f"Ignored all but the last {option}.")
    out = getattr(arguments, "out", None)
    if isinstance(out, Path) and out.suffix.lower() in _FILE_SUFFIXES and out.is_dir():
        output.tell(f"{out} is a folder, not a {out.suffix} file: this --out names a folder.")


def _flocks_given(arguments: argparse.Namespace) -> list[str]:
    pairs = (text.partition("=") for text in _given(arguments, "set", "sweep"))
    flocks = [value for name, _, value in pairs if name.strip() == "flock"]
    return [*flocks, *_given(arguments, "flock")]


def _given(arguments: argparse.Namespace, *names: str) -> Iterator[str]:
    """The values of those of these options that the command has, whether they repeat or not."""
    for name in names:
        value = getattr(arguments, name, None) or []
        yield from [value] if isinstance(value, str) else value


def task_from(env_id: str, arguments: argparse.Namespace) -> Task:
    """The task that an id and the `--set` options describe."""
    return Task(env_id).with_settings(parse_assignments(arguments.set))
