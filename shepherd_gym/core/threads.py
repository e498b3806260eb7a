"""Threads that share a batch. They start only when asked for, and again in a forked child."""

import contextlib
import ctypes
import functools
import itertools
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterable, Sequence

import numpy as np

Task = Callable[[int], None]
"""A piece of work. It is given the number of its thread, by which it finds scratch of its own."""

# Of what one thread has to do: the largest and the smallest first share, and the least of all.
_FIRST_SHARES, _LEAST_SHARE = (0.8, 0.64), 0.04


@functools.cache
def shares(threads: int) -> list[float]:
    """Where to cut a piece of work, from 0 to 1.

    Each thread takes a large share, which needs few calls, and then small ones, so that all finish
    together. No two first shares are alike, or their threads would want the GIL at once.
    """
    edges = [0.0, *itertools.accumulate(np.linspace(*_FIRST_SHARES, threads) / threads)]
    while (left := 1 - edges[-1]) > 2 * (least := _LEAST_SHARE / threads):
        edges.append(edges[-1] + max(1.1 * left / threads, least))
    return [*map(float, edges), 1.0] if threads > 1 else [0.0, 1.0]


def cut(envs: int, edges: Iterable[float]) -> list[slice]:
    """The parts of a batch between these shares of it. Some may be empty."""
    ends = [round(envs * min(max(edge, 0.0), 1.0)) for edge in edges]
    return list(itertools.starmap(slice, itertools.pairwise(ends)))


def share(tasks: Sequence[Task], threads: int) -> None:
    """Do the tasks in this thread and some more. Each takes the first that is left."""
    left, errors = list(reversed(tasks)), list[BaseException]()
    at_work = locks = [threading.Lock() for _ in range(min(threads, len(tasks)))]

    def work(thread: int) -> None:
        with locks[thread]:
            while task := _last_of(left):
                try:
                    task(thread)
                except BaseException as error:
                    errors.append(error)

    try:
        _helpers(os.getpid()).call_up(work, len(at_work) - 1)
        work(0)
    finally:
        left.clear()
        while at_work:  # a helper that has not woken yet is not waited for
            try:
                with at_work[-1]:
                    at_work = at_work[:-1]
            except BaseException as interrupt:  # Ctrl-C must not leave a thread at work
                errors.append(interrupt)
    if errors:
        raise errors[0]


def _last_of(tasks: list[Task]) -> Task | None:
    try:
        return tasks.pop()
    except IndexError:
        return None


class _Helpers:
    """The threads of one process. A pool of `concurrent.futures` takes far longer to wake."""

    def __init__(self) -> None:
        self._calls = queue.SimpleQueue[tuple[Task, int]]()
        self._threads: list[threading.Thread] = []
        self._placed: tuple[int, int] | None = None

    def call_up(self, work: Task, count: int) -> None:
        while len(self._threads) < count:
            helper = threading.Thread(target=self._serve, name="shepherd", daemon=True)
            helper.start()
            self._threads.append(helper)
        if count:
            self._place(count)
        for thread in range(1, count + 1):
            self._calls.put((work, thread))

    def _place(self, count: int) -> None:
        """Keep them off this CPU if the others suffice.

        Linux likes to wake a thread on its waker's CPU, where the two then take turns.
        """
        if sys.platform != "linux" or (cpu := _libc().sched_getcpu(), count) == self._placed:
            return
        self._placed, allowed = (cpu, count), os.sched_getaffinity(0)
        cpus = allowed - {cpu} if count < len(allowed) else allowed
        with contextlib.suppress(OSError):
            for helper in self._threads:
                os.sched_setaffinity(helper.native_id or 0, cpus)

    def _serve(self) -> None:
        while True:
            work, thread = self._calls.get()
            work(thread)
            del work  # it holds the env


@functools.cache
def _helpers(process_id: int) -> _Helpers:
    return _Helpers()


@functools.cache
def _libc() -> ctypes.PyDLL:
    return ctypes.PyDLL(None)  # unlike CDLL, it keeps the GIL
