"""The work queue, which runs work items and reuses those that are finished."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from shepherd_gym.core.checks import check_int, require_extra
from shepherd_training.jobs.backend import Backend
from shepherd_training.jobs.folder import JobFolder
from shepherd_training.jobs.local import LocalWorkers
from shepherd_training.jobs.work_items import Arrays, WorkItem

MAX_WORKERS = 61 if sys.platform == "win32" else 1024  # Windows waits on few pipes at once

OnItem = Callable[[WorkItem], object]


class Job:
    """A queue of work items, with its backend and its folder. Use it in a `with` block.

    Work items run in this process, on `workers` local processes, or on the Dask scheduler at
    `cluster`. With a `folder` each is saved as it arrives and never done twice, and stderr says
    how many were reused. `settings` says what the folder is for: one that was made with others is
    refused.
    """

    def __init__(
        self,
        *,
        workers: int = 1,
        cluster: str | None = None,
        folder: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self._folder = None if folder is None else JobFolder(Path(folder), settings or {})
        self._backend = _open_backend(check_int("workers", workers, 1, MAX_WORKERS), cluster)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._backend.close()

    def run(self, items: Iterable[WorkItem], on_item: OnItem | None = None) -> list[Arrays]:
        """The items' results, in order. `on_item` hears of each, whether done or loaded."""
        items, results = list(items), {}
        for index, arrays in self.as_finished(items):
            results[index] = arrays
            if on_item:
                on_item(items[index])
        return [results[index] for index in range(len(items))]

    def run_groups(
        self, groups: Iterable[Sequence[WorkItem]], on_item: OnItem | None = None
    ) -> list[list[Arrays]]:
        """Like `run` for each group, but all at once, so that no worker waits between them."""
        groups = list(groups)
        results = iter(self.run((item for group in groups for item in group), on_item))
        return [[next(results) for _ in group] for group in groups]

    def as_finished(self, items: Sequence[WorkItem]) -> Iterator[tuple[int, Arrays]]:
        """Each item's index and result, in any order. No result is held on to."""
        places: dict[str, list[int]] = {}
        for index, item in enumerate(items):
            places.setdefault(item.key, []).append(index)
        if self._folder:
            self._folder.create({k: v for item in items for k, v in item.task_files.items()})
        distinct = [items[indices[0]] for indices in places.values()]
        for item, arrays in self._load_or_run(distinct):
            for index in places[item.key]:
                yield index, arrays

    def _load_or_run(self, items: Sequence[WorkItem]) -> Iterator[tuple[WorkItem, Arrays]]:
        missing = []
        for item in items:
            if self._folder and (saved := self._folder.load(item)) is not None:
                yield item, saved
            else:
                missing.append(item)
        if reused := len(items) - len(missing):
            share = f"{reused:,} of {len(items):,} work items"
            print(f"Reused the results in {self._folder} for {share}.", file=sys.stderr)
        with contextlib.closing(self._backend.run(missing)) as finished:
            for item, arrays in finished:
                if self._folder:
                    self._folder.save(item, arrays)
                yield item, arrays


def _open_backend(workers: int, cluster: str | None) -> Backend:
    if cluster is None:
        return LocalWorkers(workers) if workers > 1 else Backend()
    require_extra("cluster", "distributed")
    from shepherd_training.jobs.cluster import Cluster

    return Cluster(cluster)
