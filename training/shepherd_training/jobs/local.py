"""Worker processes on this machine.

The standard library's pools hang or give up all their work when one process is killed.
"""

import collections
import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection, wait
from typing import cast

from shepherd_training.jobs.backend import Backend, Finished
from shepherd_training.jobs.work_items import Arrays, WorkItem, WorkItemError

_ATTEMPTS = 3


class LocalWorkers(Backend):
    """Starts workers as they are needed, and replaces those that die."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._idle: list[_Worker] = []

    def run(self, items: Sequence[WorkItem]) -> Finished:
        waiting = collections.deque(items)
        busy: dict[Connection, tuple[_Worker, WorkItem]] = {}
        failures: collections.Counter[str] = collections.Counter()
        try:
            while waiting or busy:
                while waiting and len(busy) < self._count:
                    worker = self._idle.pop() if self._idle else _Worker()
                    busy[worker.pipe] = worker, waiting[0]
                    worker.send(waiting.popleft())

                worker, item = busy.pop(cast(Connection, wait(list(busy))[0]))
                if (answer := worker.receive()) is None:
                    exit_code = worker.stop()
                    failures[item.key] += 1
                    if failures[item.key] == _ATTEMPTS:
                        raise WorkItemError(
                            f"{item.label} failed: {_ATTEMPTS} workers died on it, the last "
                            f"with exit code {exit_code}."
                        )
                    waiting.appendleft(item)
                    continue
                self._idle.append(worker)
                if isinstance(answer, WorkItemError):
                    raise answer
                yield item, answer
        finally:
            for worker, _ in busy.values():
                worker.stop()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().stop()


class _Worker:
    def __init__(self) -> None:
        # A forked child would inherit the threads of torch and of the progress bar, half alive.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()

    def send(self, item: WorkItem) -> None:
        with contextlib.suppress(ConnectionError):  # `receive` reports a death
            self.pipe.send(item)

    def receive(self) -> Arrays | WorkItemError | None:
        """None if the worker has died."""
        try:
            return cast(Arrays | WorkItemError, self.pipe.recv())
        except (EOFError, OSError):
            return None

    def stop(self) -> int | None:
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    sys.stdout = sys.stderr  # and stdout is for its results
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            try:
                pipe.send(pipe.recv().run())
            except WorkItemError as error:
                pipe.send(error)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
