"""Which of a cluster's workers died on which piece.

Dask's own count blames a piece for every worker that held it: for one that left in good order, and
for one that died before the piece's turn. The scheduler's log of each worker tells these apart.
"""

import collections
import contextlib
import queue
from typing import Any

STARTED = "shepherd-gym-start"
"""The action that a worker logs, with a task's key, before it runs the task."""


class Deaths:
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

    def catch_up(self) -> None:
        """Call this often, since the scheduler forgets a worker an hour after it has gone."""
        while not self._gone.empty():
            self.look_into(self._gone.get())

    def look_into(self, worker: str) -> None:
        started: set[str] = set()
        for when, news in self._client.get_events(worker):
            if (action := _action(news)) == STARTED:
                started.add(news["key"])
            elif action == "closing-worker":
                started.clear()
            elif action == "remove-worker":
                if not news.get("expected", news.get("safe")):  # the name differs between versions
                    for key in started.intersection(news["processing-tasks"]):
                        self._by_task[key].add((worker, when))
                started.clear()

    def count(self, key: str) -> int:
        return len(self._by_task.get(key, ()))


def _action(news: Any) -> Any:
    return news.get("action") if isinstance(news, dict) else None
