"""One line on the terminal that explains the wait for the compiler."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator

SWITCH = "SHEPHERD_COMPILE_NOTICE"
"""The environment variable: 0 for never, or 1 for wherever stderr leads."""

_DELAY_SECONDS = 1.0
_LINE = "shepherd-gym: compiling kernels that are not in the cache yet, which takes some seconds."


class Notice:
    """A notice that is printed once, when compiling has taken a second in all."""

    def __init__(self) -> None:
        self._depth, self._spent, self._last = 0, 0.0, 0.0
        self._given = False

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        """Count the time of one function. Those that it calls are compiled in between."""
        self._update(+1)
        try:
            yield
        finally:
            self._update(-1)

    def _update(self, change: int) -> None:
        now = time.monotonic()
        if self._depth:
            self._spent += now - self._last
        self._depth, self._last = self._depth + change, now
        if self._depth and self._spent > _DELAY_SECONDS and not self._given:
            self._given = True
            with contextlib.suppress(OSError, ValueError):  # a closed stderr must not stop a kernel
                if sys.stderr and _is_wanted():
                    print(_LINE, file=sys.stderr, flush=True)


def _is_wanted() -> bool:
    if choice := os.environ.get(SWITCH):
        return choice != "0"
    processes = sys.modules.get("multiprocessing")
    if processes and processes.parent_process():  # or every worker would say it
        return False
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
