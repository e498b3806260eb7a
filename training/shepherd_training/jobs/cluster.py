"""The workers of a Dask scheduler."""

import collections
import pickle
import queue
import re
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

from distributed import Client, KilledWorker, get_worker

import shepherd_gym
from shepherd_training.jobs.backend import Backend, Finished
from shepherd_training.jobs.pieces import Arrays, Piece, PieceError

_CONNECT_SECONDS = 6
_ANSWER_SECONDS = 60
_RECOUNT_SECONDS = 1
_PIECES_PER_WORKER = 3
"""Enough that no worker waits for the scheduler, which so never holds a whole sweep."""


class Cluster(Backend):
    """Dask itself gives a dead worker's pieces to the others."""

    def __init__(self, address: str) -> None:
        match = re.fullmatch(r"(\w+://)?[^/\s]+:(\d+)", address)
        if not match or int(match[2]) > 65535:
            raise ValueError(f"A scheduler's address reads tcp://HOST:PORT, not {address!r}.")
        self._address = address
        self._client = _connect(address)
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def _check_workers(self) -> None:
        try:
            answers = self._client.run(
                _gatekeeper(), None, on_error="return", callback_timeout=_ANSWER_SECONDS
            )
        except OSError as error:
            raise ConnectionError(f"The workers of {self._address} do not all answer.") from error
        for answer in answers.values():
            if isinstance(answer, ImportError):
                raise answer
        if not answers:
            print(f"Waiting for workers to join {self._address}", file=sys.stderr)

    def run(self, pieces: Sequence[Piece]) -> Finished:
        waiting, gatekeeper = collections.deque(pieces), _gatekeeper()
        sent: dict[Any, Piece] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        room, next_count = 0, 0.0
        try:
            while waiting or sent:
                if time.monotonic() >= next_count:
                    room = _PIECES_PER_WORKER * max(self._count_workers(), 1)
                    next_count = time.monotonic() + _RECOUNT_SECONDS
                while waiting and len(sent) < room:
                    future = self._client.submit(gatekeeper, pickle.dumps(waiting[0]), pure=False)
                    sent[future] = waiting.popleft()
                    future.add_done_callback(done.put)
                try:
                    future = done.get(timeout=_RECOUNT_SECONDS)
                except queue.Empty:
                    continue
                piece = sent.pop(future)
                yield piece, self._result(future, piece)
        finally:
            for future in sent:
                future.release()

    def _count_workers(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            return len(self._client.nthreads(callback_timeout=_ANSWER_SECONDS))
        except (OSError, CancelledError) as error:
            raise self._lost() from error

    def _result(self, future: Any, piece: Piece) -> Arrays:
        try:
            return dict(future.result())
        except KilledWorker as error:
            raise PieceError(
                f"{piece.label} failed: {error.allowed_failures + 1} workers died on it."
            ) from None
        except (OSError, CancelledError) as error:
            raise self._lost() from error
        finally:
            future.release()

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"The Dask scheduler at {self._address} has stopped answering.")

    def close(self) -> None:
        self._client.close()


def _connect(address: str) -> Any:
    """Dask's own timeout leaves out the greeting, for which it would wait for ever."""
    client: Future[Any] = Future()

    def attempt() -> None:
        try:
            client.set_result(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            client.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        return client.result(_CONNECT_SECONDS)
    except Exception as error:
        reason = f" ({error})" if str(error) else f" within {_CONNECT_SECONDS} seconds"
        raise ConnectionError(
            f"No Dask scheduler answers at {address}{reason}. Start one with `dask scheduler`."
        ) from error


def _gatekeeper() -> Callable[[bytes | None], Arrays | None]:
    """A function that checks the worker it is on, and then runs a pickled piece, if any.

    A nested function travels as code, so it also runs on a worker that lacks this package, and
    the scheduler needs none. Every piece passes it, since workers may join at any time.
    """
    wanted = shepherd_gym.__version__

    def check_and_run(pickled: bytes | None, dask_worker: Any = None) -> Arrays | None:
        worker = dask_worker or get_worker()  # `Client.run` gives the one, a task the other
        name = worker.address + (f" ({worker.name})" if worker.name != worker.address else "")
        try:
            from shepherd_gym import __version__ as found

            piece = pickle.loads(pickled) if pickled and found == wanted else None
        except ImportError as error:
            problem = f"cannot run shepherd-gym {wanted}: {error}"
            raise ImportError(f"The worker {name} {problem}. Install it there.") from None
        if found != wanted:
            raise ImportError(f"The worker {name} has shepherd-gym {found}, not {wanted}.")
        return piece.run() if piece else None

    return check_and_run
