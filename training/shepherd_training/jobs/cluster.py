"""The workers of a Dask scheduler."""

import collections
import contextlib
import pickle
import queue
import re
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

from distributed import Client, KilledWorker, get_worker
from distributed.utils import sync

import shepherd_gym
from shepherd_gym.core.checks import printable
from shepherd_training.jobs.backend import Backend, Finished
from shepherd_training.jobs.work_items import Arrays, WorkItem, WorkItemError
from shepherd_training.jobs.worker_failures import STARTED, WorkerFailures

CONNECT_SECONDS = 6
_ANSWER_SECONDS = 60
_RECOUNT_SECONDS = 1
_MOST_FAILURES = 4
_ITEMS_PER_WORKER = 3
"""Enough that no worker waits for the scheduler, which so never holds a whole sweep."""


class Cluster(Backend):
    """Dask gives a lost worker's items to the others, and we send again those that it gives up."""

    def __init__(self, address: str) -> None:
        match = re.fullmatch(r"(\w+://)?[^/\s]+:(\d+)", address)
        if not match or int(match[2]) > 65535:
            raise ValueError(f"A scheduler's address reads tcp://HOST:PORT, not {address!r}.")
        self._address = address
        self._client = _connect(address)
        self._failures = WorkerFailures(self._client)
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        try:
            answers = self._client.run(
                _checked_runner(), None, on_error="return", callback_timeout=_ANSWER_SECONDS
            )
        except OSError as error:
            raise ConnectionError(f"The workers of {self._address} do not all answer.") from error
        for answer in answers.values():
            if isinstance(answer, ImportError):
                raise answer
        if not answers:
            print(f"Waiting for workers to join {self._address}", file=sys.stderr)

    def run(self, items: Sequence[WorkItem]) -> Finished:
        waiting, runner = collections.deque(items), _checked_runner()
        sent: dict[Any, WorkItem] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        killed: collections.Counter[str] = collections.Counter()
        room, next_count = 0, 0.0
        try:
            while waiting or sent:
                if time.monotonic() >= next_count:
                    room = _ITEMS_PER_WORKER * max(self._count_workers(), 1)
                    next_count = time.monotonic() + _RECOUNT_SECONDS
                while waiting and len(sent) < room:
                    key = f"item-{uuid.uuid4().hex}"
                    future = self._client.submit(runner, pickle.dumps(waiting[0]), key=key)
                    sent[future] = waiting.popleft()
                    future.add_done_callback(done.put)
                try:
                    future = done.get(timeout=_RECOUNT_SECONDS)
                except queue.Empty:
                    continue
                item = sent.pop(future)
                if (arrays := self._result(future)) is not None:
                    yield item, arrays
                    continue
                killed[item.key] += self._failures.count(future.key)
                if killed[item.key] >= _MOST_FAILURES:
                    raise WorkItemError(
                        f"{item.label} failed: {killed[item.key]} workers died on it."
                    )
                print(f"{printable(item.label)} starts again: its workers left.", file=sys.stderr)
                waiting.appendleft(item)
        finally:
            for future in sent:
                future.release()

    def _count_workers(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        with self._asking():
            self._failures.read_new_logs()
            return len(self._client.nthreads(callback_timeout=_ANSWER_SECONDS))

    def _result(self, future: Any) -> Arrays | None:
        """None if Dask has given it up, for the workers that went while they held it."""
        with self._asking():
            try:
                return dict(future.result())
            except KilledWorker as error:
                self._failures.read_new_logs()
                self._failures.read_log_of(error.last_worker.address)  # its news may be on the way
                return None
            finally:
                future.release()

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CancelledError) as error:
            raise self._lost() from error

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"The Dask scheduler at {self._address} has stopped answering.")

    def close(self) -> None:
        self._failures.close()
        # Dask can trip over its own timeout as it lets go of a scheduler that has died.
        with contextlib.suppress(RuntimeError):
            self._client.close()


def _connect(address: str) -> Any:
    """Dask's own timeout leaves out the greeting, for which it would wait for ever."""
    client: Future[Any] = Future()

    def attempt() -> None:
        try:
            client.set_result(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            client.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        return client.result(CONNECT_SECONDS)
    except Exception as error:
        reason = f" ({error})" if str(error) else f" within {CONNECT_SECONDS} seconds"
        raise ConnectionError(
            f"No Dask scheduler answers at {address}{reason}. Start one with `dask scheduler`."
        ) from error


def _checked_runner() -> Callable[[bytes | None], Arrays | None]:
    """A function that checks the worker it is on, and then runs a pickled item, if any.

    A nested function travels as code, so it also runs on a worker that lacks this package, and
    the scheduler needs none. Every item passes it, since workers may join at any time.
    """
    wanted = shepherd_gym.__version__

    def check_and_run(pickled: bytes | None, dask_worker: Any = None) -> Arrays | None:
        worker = dask_worker or get_worker()  # `Client.run` gives the one, a task the other
        if pickled:  # and wait until the scheduler has it, for the item may kill us at once
            news = {"action": STARTED, "key": worker.get_current_task()}
            sync(worker.loop, worker.scheduler.log_event, topic=worker.address, msg=news)
        name = worker.address + (f" ({worker.name})" if worker.name != worker.address else "")
        try:
            from shepherd_gym import __version__ as found

            item = None
            if pickled and found == wanted:
                from shepherd_training.jobs.worker_failures import log_closing_at_sigterm

                log_closing_at_sigterm(worker)
                item = pickle.loads(pickled)
        except ImportError as error:
            problem = f"cannot run shepherd-gym {wanted}: {error}"
            raise ImportError(f"The worker {name} {problem}. Install it there.") from None
        if found != wanted:
            raise ImportError(f"The worker {name} has shepherd-gym {found}, not {wanted}.")
        return item.run() if item else None

    return check_and_run
