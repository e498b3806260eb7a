"""Threads that start only when asked for, and start again in a forked child."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from shepherd_gym.limits import MAX_THREADS

Part = TypeVar("Part")


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="shepherd")


def run_in_threads(work: Callable[[Part], None], parts: Sequence[Part]) -> None:
    """Do the first part in this thread and each other in one of its own."""
    others = [_pool(os.getpid()).submit(work, part) for part in parts[1:]]
    try:
        work(parts[0])
    finally:
        wait(others)
    for other in others:
        other.result()
