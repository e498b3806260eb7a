"""Threads that share a batch. They start only when asked for, and again in a forked child."""

import functools
import itertools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from shepherd_gym.core.batch import Batch
from shepherd_gym.core.limits import MAX_THREADS

Work = Callable[[slice, Batch], None]
"""Something to do with some envs of a batch, given as their numbers and as a view."""

# Each thread takes a large part, and then small ones for as long as any are left. Few parts keep
# the threads from waiting for the GIL, and small ones from waiting for each other.
_SHARES = (0.7, 0.2, 0.1)


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="shepherd")


class Crew:
    """The calling thread and some more, each with a workspace of its own."""

    def __init__(self, batch: Batch, threads: int, make_workspace: Callable[[], Any]) -> None:
        self._batch = batch
        self._workspaces = [make_workspace() for _ in range(threads)]
        shares = itertools.accumulate(s / threads for s in _SHARES for _ in range(threads))
        edges = sorted({0, *(round(share * len(batch)) for share in shares)})
        self._parts = list(itertools.starmap(slice, itertools.pairwise(edges)))

    def run(self, work: Work) -> None:
        parts, lock = self._parts[::-1], threading.Lock()

        def take_parts(workspace: Any) -> None:
            while True:
                with lock:
                    if not parts:
                        return
                    envs = parts.pop()
                work(envs, self._batch.part(envs, workspace))

        own, *rest = self._workspaces
        others = [_pool(os.getpid()).submit(take_parts, workspace) for workspace in rest]
        try:
            take_parts(own)
        finally:
            wait(others)
        for other in others:
            other.result()
