"""Options that several commands share."""

import argparse
from collections.abc import Mapping
from typing import Any

from shepherd_training.jobs import Job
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


def add_workers(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--workers", type=int, default=1, metavar="N", help="local processes (default: this one)"
    )
    place.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:PORT")


def job_from(arguments: argparse.Namespace, settings: Mapping[str, Any]) -> Job:
    """The job that `--workers`, `--cluster` and `--out` describe."""
    return Job(
        workers=arguments.workers,
        cluster=arguments.cluster,
        folder=arguments.out,
        settings=settings,
    )


def task_from(env_id: str, arguments: argparse.Namespace) -> Task:
    """The task that an id and the `--set` options describe."""
    return Task(env_id).with_settings(parse_assignments(arguments.set))
