"""The two decorators behind all compiled code, and the cache that keeps it between runs."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.extending import register_jitable
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting, slicing an array is free; the price is that compiled code cannot
# allocate. fastmath stays off, so that a seed gives the same bits on every CPU.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Mark a function that kernels call. It is compiled into each of them."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


class _KernelCache(NullCache):  # type: ignore[misc]
    """numba's disk cache, but stale when anything the kernel uses changes, and never fatal."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @functools.cached_property
    def _disk(self) -> Any:
        try:
            disk = FunctionCache(self._function)
            disk._cache_file._source_stamp = _fingerprint(self._function)
        except (RuntimeError, OSError):  # no writable folder, or no source file
            return NullCache()
        return disk

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._disk.load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self._disk.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            self._disk.save_overload(signature, compiled)


def _fingerprint(function: Callable[..., Any]) -> str:
    """Hash the source files and constants that a kernel reaches, in whichever module."""
    here = Path(__file__)
    parts = {_file_hash(here), _file_hash(here.with_name("lanes.py"))}
    pending, seen = [function], {function}
    while pending:
        current = pending.pop()
        parts.add(_file_hash(Path(current.__code__.co_filename)))
        for name, value in _globals_used(current):
            callee = getattr(value, "py_func", value)
            if isinstance(callee, FunctionType) and callee not in seen:
                seen.add(callee)
                pending.append(callee)
            elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
                constant = value.tolist() if isinstance(value, np.ndarray) else value
                parts.add(f"{current.__qualname__}: {name} = {constant!r}")
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _globals_used(function: Callable[..., Any]) -> Iterator[tuple[str, Any]]:
    names = set(_names_in(function.__code__))
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        if not isinstance(value, ModuleType):
            yield name, value
        elif value is not np:
            yield from ((f"{name}.{key}", vars(value)[key]) for key in names & vars(value).keys())


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


@functools.cache
def _file_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
