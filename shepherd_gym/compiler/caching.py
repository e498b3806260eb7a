"""The disk cache that keeps compiled code between runs."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing.templates import builtin_registry

from shepherd_gym.compiler.fingerprint import UnknowableError, fingerprint


class KernelCache(NullCache):  # type: ignore[misc]
    """numba's disk cache, but stale when anything the kernel uses changes, and never fatal."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._disk: Any = NullCache()

    def _open_disk(self) -> Any:
        try:
            disk = FunctionCache(self._function)
            stamp, name = fingerprint(self._function, _overloads()), disk._impl.filename_base
        except (RuntimeError, OSError, UnknowableError):  # as with no writable folder or no source
            return NullCache()
        if self._function.__closure__:  # or the kernels from one factory would evict each other
            name += f"-{stamp[:12]}"
        disk._cache_file = _SealedFile(disk.cache_path, name, stamp)
        return disk

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._disk = self._open_disk()  # each time, as a value may have been set since the last
        if isinstance(self._disk, NullCache):
            return None
        try:
            # numba's own load_overload first imports the whole compiler, which takes longer than
            # all the rest of a start. Finished code needs only the runtime.
            rtsys.initialize(context)
            return self._disk._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self._disk.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Saving reads the index, which is still damaged if a full disk kept us from replacing it.
        with contextlib.suppress(Exception):
            self._disk.save_overload(signature, compiled)


class _SealedFile(IndexDataCacheFile):  # type: ignore[misc]
    """Refuses machine code that is damaged, or that was compiled for something else.

    numba writes the index before the code and numbers the files, so a failed write or two
    processes at once can leave an entry that points at the wrong code.
    """

    def save(self, key: Any, data: Any) -> None:
        payload = dumps(data)
        super().save(key, (self._seal(key, payload), payload))

    def load(self, key: Any) -> Any:
        seal, payload = super().load(key) or (None, b"")
        return pickle.loads(payload) if seal == self._seal(key, payload) else None

    def _seal(self, key: Any, payload: bytes) -> Any:
        return numba.__version__, self._source_stamp, key, hashlib.sha256(payload).digest()


def _overloads() -> dict[int, list[Any]]:
    """What `numba.extending.overload` was given, by the id of the function that it stands for."""
    found: dict[int, list[Any]] = {}
    for function, kind in builtin_registry.globals:
        for template in getattr(kind, "templates", ()):
            if choose := getattr(template, "_overload_func", None):
                found.setdefault(id(function), []).append(choose)
    return found
