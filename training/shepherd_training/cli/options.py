"""Options that several commands share."""

import argparse
import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from shepherd_training.jobs import Job
from shepherd_training.sweeps.grid import Grid, parse_grid
from shepherd_training.task import Task
from shepherd_training.values import parse_assignments

AGENT_HELP = (
    "a name (constants may follow: NAME,speed=0.8), a run folder, an SB3 zip or module:callable"
)


def add_set(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set an env keyword or a model parameter; repeatable",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def add_picture_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="as in reset(seed=...) (default: 0)")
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


def grid_from(arguments: argparse.Namespace, *own_options: str) -> Grid:
    """The `--sweep` options' grid. It may not vary what `--set` or `own_options` have fixed."""
    given = [name for name in own_options if getattr(arguments, name) is not None]
    return parse_grid(arguments.sweep, [*parse_assignments(arguments.set), *given])


def add_workers(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--workers", type=int, default=1, metavar="N", help="local processes (default: this one)"
    )
    place.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:PORT")


@contextlib.contextmanager
def job_from(arguments: argparse.Namespace, settings: Mapping[str, Any]) -> Iterator[Job]:
    """The job that `--workers`, `--cluster` and `--out` describe."""
    workers, cluster, folder = arguments.workers, arguments.cluster, arguments.out
    with Job(workers=workers, cluster=cluster, folder=folder, settings=settings) as job:
        try:
            yield job
        except KeyboardInterrupt:
            advice = f"The same command goes on from the pieces in {folder}." if folder else ""
            raise KeyboardInterrupt(advice) from None


def task_from(env_id: str, arguments: argparse.Namespace) -> Task:
    """The task that an id and the `--set` options describe."""
    return Task(env_id).with_settings(parse_assignments(arguments.set))
