"""The disk cache that keeps compiled code between runs."""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

# These shape every kernel, whether or not it names them.
_COMPILER_FILES = [
    str(Path(__file__).with_stem(name)) for name in ("jit", "inlining", "deferring", "lanes")
]

_source_hashes: dict[str, str] = {}


def note_source(path: str) -> None:
    """Hash a file on import: it may be edited before the code that was read from it is compiled."""
    with contextlib.suppress(OSError):
        _source_hashes[path] = _file_hash(path)


class KernelCache(NullCache):  # type: ignore[misc]
    """numba's disk cache, but stale when anything the kernel uses changes, and never fatal."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @functools.cached_property
    def _disk(self) -> Any:
        try:
            disk = FunctionCache(self._function)
            stamp = _fingerprint(self._function)
            disk._cache_file = _SealedFile(disk.cache_path, disk._impl.filename_base, stamp)
        except (RuntimeError, OSError):  # no writable folder, or no source file
            return NullCache()
        return disk

    def load_overload(self, signature: Any, context: Any) -> Any:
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


def _fingerprint(function: Callable[..., Any]) -> str:
    """Hash the source files and constants that a kernel reaches, in whichever module."""
    parts = {_source_hash(path) for path in _COMPILER_FILES}
    pending, seen = [function], {function}
    while pending:
        current = pending.pop()
        parts.add(_source_hash(current.__code__.co_filename))
        names = set(_names_in(current.__code__))
        used = _values_named(names, current.__globals__)
        for name, value in [*used, ("defaults", current.__defaults__)]:
            callee = getattr(value, "__wrapped__", value)
            if isinstance(callee, FunctionType) and callee not in seen:
                seen.add(callee)
                pending.append(callee)
            elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
                constant = value.tolist() if isinstance(value, np.ndarray) else value
                parts.add(f"{current.__qualname__}: {name} = {constant!r}")
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _values_named(
    names: set[str], namespace: dict[str, Any], inside: tuple[ModuleType, ...] = ()
) -> Iterator[tuple[str, Any]]:
    """The values with these names in a namespace, and in the modules that they lead to."""
    for name in names & namespace.keys():
        value = namespace[name]
        if not isinstance(value, ModuleType):
            yield ".".join([*(module.__name__ for module in inside), name]), value
        elif value is not np and value not in inside:
            yield from _values_named(names, vars(value), (*inside, value))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _file_hash(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _source_hash(path: str) -> str:
    return _source_hashes.get(path) or _file_hash(path)


for _path in _COMPILER_FILES:
    note_source(_path)
