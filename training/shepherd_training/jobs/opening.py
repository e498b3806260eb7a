"""The job of a command, or of the function that does its work."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from shepherd_training.jobs.folder import OWN_CODE
from shepherd_training.jobs.job import Job
from shepherd_training.jobs.own_code import modules_in, own_code, plugin_modules


@contextlib.contextmanager
def open_job(
    settings: Mapping[str, Any],
    named: Iterable[Any],
    workers: int,
    cluster: str | None,
    folder: Path | None,
) -> Iterator[Job]:
    """Its folder notices a change to the user's modules, of which `named` values may tell."""
    if folder and (texts := list(_texts_in(named))):
        code = own_code([*modules_in(texts), *plugin_modules()])
        settings = {**settings, OWN_CODE: code} if code else settings
    with Job(workers=workers, cluster=cluster, folder=folder, settings=settings) as job:
        try:
            yield job
        except KeyboardInterrupt:
            advice = f"The same command goes on from the work saved in {folder}." if folder else ""
            raise KeyboardInterrupt(advice) from None


def _texts_in(values: Iterable[Any]) -> Iterator[str]:
    for value in values:
        if isinstance(value, str):
            yield value
        elif isinstance(value, list | tuple):
            yield from _texts_in(value)
