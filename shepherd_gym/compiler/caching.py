"""The disk cache that keeps compiled code between runs."""

import contextlib
import functools
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing.templates import builtin_registry

from shepherd_gym.compiler.fingerprint import UncacheableError, fingerprint

_RUNTIME_PREFIX = b"NRT_"
"""The prefix of the symbols in numba's runtime, which each process compiles anew."""


class KernelCache(NullCache):  # type: ignore[misc]
    """numba's disk cache, but stale when anything the kernel uses changes, and never fatal."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._disk: Any = NullCache()

    def _open_disk(self) -> Any:
        try:
            disk = FunctionCache(self._function)
            stamp, name = fingerprint(self._function, _overloads()), disk._impl.filename_base
        except (RuntimeError, OSError, UncacheableError):  # as with no writable folder or no source
            return NullCache()
        if self._function.__closure__:  # or the kernels from one factory would evict each other
            name += f"-{stamp[:12]}"
        disk._cache_file = _VerifiedFile(disk.cache_path, name, stamp)
        return disk

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._disk = self._open_disk()  # each time, as a value may have been set since the last
        if isinstance(self._disk, NullCache):
            return None
        try:
            # numba's own load_overload first imports the whole compiler, which takes longer than
            # all the rest of a start.
            if compiled := self._disk._load_overload(signature, context):
                _parse_when_linked(compiled.library, self._disk._cache_file.bitcode)
            return compiled
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self._disk.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Saving reads the index, which is still damaged if a full disk kept us from replacing it.
        with contextlib.suppress(Exception):
            self._disk.save_overload(signature, compiled)


class _VerifiedFile(IndexDataCacheFile):  # type: ignore[misc]
    """A cache file that refuses machine code that is damaged, or compiled for something else.

    numba writes the index before the code and numbers the files, so a failed write or two
    processes at once can leave an entry that points at the wrong code.
    """

    bitcode: bytes
    """The bitcode of the kernel last loaded. numba gets only names: see `_parse_when_linked`."""

    def save(self, key: Any, data: Any) -> None:
        (name, kind, (code, bitcode)), *rest = data
        payload = dumps((((name, kind, (code, _names_in(bitcode))), *rest), bitcode))
        super().save(key, (self._checksum(key, payload), payload))

    def load(self, key: Any) -> Any:
        checksum, payload = super().load(key) or (None, b"")
        if checksum != self._checksum(key, payload):
            return None
        if _RUNTIME_PREFIX in payload:  # as in a kernel that calls a user's `njit` function
            rtsys.initialize(cpu_target.target_context)
        data, self.bitcode = pickle.loads(payload)
        return data

    def _checksum(self, key: Any, payload: bytes) -> Any:
        return numba.__version__, self._source_stamp, key, hashlib.sha256(payload).digest()


def _parse_when_linked(library: Any, bitcode: bytes) -> None:
    """Put off parsing, which is half the cost of a load, until a new caller is compiled."""
    del library._shared_module
    library._get_module_for_linking = functools.cache(lambda: llvm.parse_bitcode(bitcode))


def _names_in(bitcode: bytes) -> bytes:
    """Bitcode that defines the same names, and nothing behind them."""
    whole, names = llvm.parse_bitcode(bitcode), ir.Module()
    for value in (*whole.functions, *whole.global_variables):
        if value.name and not value.is_declaration:
            ir.GlobalVariable(names, ir.IntType(8), value.name).initializer = ir.IntType(8)(0)
    return bytes(llvm.parse_assembly(str(names)).as_bitcode())


def _overloads() -> dict[int, list[Any]]:
    """The functions given to `numba.extending.overload`, by the id of the one that they replace."""
    found: dict[int, list[Any]] = {}
    for function, kind in builtin_registry.globals:
        for template in getattr(kind, "templates", ()):
            if choose := getattr(template, "_overload_func", None):
                found.setdefault(id(function), []).append(choose)
    return found
