"""Worker failures on a cluster, counted for each work item.

Dask's own count blames an item for every worker that held it: for one that left in good order, and
for one that died before the item's turn. The scheduler's log of each worker tells these apart.
"""

import asyncio
import collections
import contextlib
import functools
import queue
import signal
import threading
from typing import Any

STARTED = "shepherd-gym-start"
"""The action that a worker logs, with a task's key, before it runs the task."""
_CLOSING = "closing-worker"
_NOTICE_SECONDS = 2
_NEARLY_FULL = 0.8
"""A share of a worker's memory limit. Its nanny ends it at 0.95, also with SIGTERM."""


class WorkerFailures:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._gone: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._by_task: dict[str, set[tuple[str, float]]] = collections.defaultdict(set)
        client.subscribe_topic("all", self._hear)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # Dask raises this very class once it is cut off
            self._client.unsubscribe_topic("all")

    def _hear(self, event: tuple[float, Any]) -> None:
        if _action(news := event[1]) == "remove-worker" and news["processing-tasks"]:
            self._gone.put(news["worker"])

    def read_new_logs(self) -> None:
        """Call this often, since the scheduler forgets a worker an hour after it has gone."""
        while not self._gone.empty():
            self.read_log_of(self._gone.get())

    def read_log_of(self, worker: str) -> None:
        started: set[str] = set()
        for when, news in self._client.get_events(worker):
            if (action := _action(news)) == STARTED:
                started.add(news["key"])
            elif action == _CLOSING:
                started.clear()
            elif action == "remove-worker":
                if not news.get("expected", news.get("safe")):  # the name differs between versions
                    for key in started.intersection(news["processing-tasks"]):
                        self._by_task[key].add((worker, when))
                started.clear()

    def count(self, key: str) -> int:
        return len(self._by_task.get(key, ()))


@functools.cache
def log_closing_at_sigterm(worker: Any) -> None:
    """Runs on a worker. Slurm's SIGTERM would end it before Dask logs that it is closing."""

    async def notify_and_end(previous: Any) -> None:
        limit = worker.memory_manager.memory_limit
        try:
            if not limit or worker.monitor.get_process_memory() < _NEARLY_FULL * limit:
                notice = worker.scheduler.log_event(topic=worker.address, msg={"action": _CLOSING})
                await asyncio.wait_for(notice, _NOTICE_SECONDS)
        finally:
            signal.signal(signal.SIGTERM, previous)
            signal.raise_signal(signal.SIGTERM)

    def listen() -> None:
        previous = signal.getsignal(signal.SIGTERM)
        if threading.current_thread() is threading.main_thread() and previous is not None:
            later = worker.loop.asyncio_loop.call_soon_threadsafe
            signal.signal(
                signal.SIGTERM, lambda *_: later(worker.loop.add_callback, notify_and_end, previous)
            )

    worker.loop.add_callback(listen)  # only the loop's thread can be the main one


def _action(news: Any) -> Any:
    return news.get("action") if isinstance(news, dict) else None
