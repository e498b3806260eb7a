"""A hash of all that shapes a kernel's machine code, in whichever module it stands.

numba freezes the values that compiled code reads, so they count as much as the source does.
"""

import contextlib
import enum
import functools
import hashlib
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

# These shape every kernel, whether or not it names them.
_COMPILER_FILES = [
    str(Path(__file__).with_stem(name))
    for name in (
        "jit",
        "caching",
        "plain",
        "fast",
        "inlining",
        "lazy",
        "pipeline",
        "lowering",
        "lanes",
    )
]
_NUMBA_SETTINGS = (
    *("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DISABLE_INTEL_SVML"),
    *("LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"),
)
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy"}
"""The packages whose contents change only with their versions, so that a name is enough."""
_SPELT_IN_FULL = (type(None), bool, int, float, complex, str, bytes)

_source_hashes: dict[str, str] = {}
_noted_imports: dict[str, object] = {}
_first_descriptions: dict[Any, str] = {}


class UncacheableError(Exception):
    """No hash can say what code the kernel will get, so it must not be cached."""


def note_source(function: Callable[..., Any]) -> None:
    """Hash a file on import: it may be edited before the code that was read from it is compiled."""
    path, spec = function.__code__.co_filename, function.__globals__.get("__spec__")
    if spec is None or _noted_imports.get(path) is not spec:  # each import has a spec of its own
        _noted_imports[path] = spec
        _read_source(path)


def _read_source(path: str) -> None:
    with contextlib.suppress(OSError):
        _source_hashes[path] = _hash(Path(path).read_bytes())


def fingerprint(function: Callable[..., Any], overloads: Mapping[int, Sequence[Any]]) -> str:
    """The kernel's hash. `overloads` holds the functions that supply another's code, by its id."""
    settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS]
    lines = [repr(settings), np.__version__, *map(_source_hash, _COMPILER_FILES)]
    return _hash("\n".join([*lines, *_Dependencies(overloads).lines_from(function)]).encode())


class _Dependencies:
    """A description of a function, and of each function and module attribute that it uses."""

    def __init__(self, overloads: Mapping[int, Sequence[Any]]) -> None:
        self._overloads = overloads
        self._places: dict[Any, int] = {}
        self._pending: list[Any] = []
        self._links: list[int] = []
        self._modules: dict[ModuleType, None] = {}
        self._names: set[str] = set()
        self._inside: list[int] = []

    def lines_from(self, function: Callable[..., Any]) -> Iterable[str]:
        self._link(function)
        while self._pending:
            node, self._links = self._pending.pop(), []
            if isinstance(node, FunctionType):
                text = self._describe_function(node)
            else:
                module, name = node
                text = self._describe(vars(module)[name])
            # A callee that is compiled already keeps the old value, and one that is not the new.
            if _first_descriptions.setdefault(node, text) != text:
                raise UncacheableError(f"{node} has changed in this process")
            yield f"{text} {self._links}"
            if not self._pending:
                yield from self._link_module_attributes()

    def _link(self, node: Any) -> None:
        if node not in self._places:
            self._places[node] = len(self._places)
            self._pending.append(node)
        self._links.append(self._places[node])

    def _link_module_attributes(self) -> Iterable[str]:
        """Link the attributes that any function names, since one may hand a module to another."""
        for module in self._modules:
            for name in sorted(self._names & vars(module).keys()):
                if (module, name) not in self._places:
                    self._link((module, name))
                    yield f"{module.__name__}.{name}"

    def _describe_function(self, function: FunctionType) -> str:
        code, namespace = function.__code__, function.__globals__
        names, code_hash = _read_code(code)
        self._names.update(names)
        values = {name: namespace[name] for name in names if name in namespace}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # a cell that is still empty
                values[f"<{name}>"] = cell.cell_contents
        returns = function.__annotations__.get("return")  # `on_demand` goes by it
        reached = self._describe((values, function.__defaults__, function.__kwdefaults__))
        return f"{_source_hash(code.co_filename)} {code_hash} {returns} {reached}"

    def _describe(self, value: Any) -> str:
        if type(value) in _SPELT_IN_FULL:
            return repr(value)
        if id(value) in self._inside:
            return f"<{self._inside[::-1].index(id(value))} up>"
        self._inside.append(id(value))
        parts = [*self._parts_of(value), *self._own_overloads(value)]
        text = f"{type(value).__name__}({', '.join(map(self._describe, parts))})"
        self._inside.pop()
        return text

    def _own_overloads(self, value: Any) -> Iterable[Any]:
        return (each for each in self._overloads.get(id(value), ()) if not _in_library(each))

    def _parts_of(self, value: Any) -> Iterable[Any]:
        if type(value) in (tuple, list):
            return list(value)
        if type(value) is dict:
            return [part for item in value.items() for part in item]
        if isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] not in _LIBRARIES:
                self._modules[value] = None
            return [value.__name__]
        if isinstance(value, FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, type):
            return _parts_of_class(value)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return [value.dtype, value.shape, value.strides, _hash_of_numbers(value)]
        if isinstance(value, np.dtype | numba.types.Type):
            return [repr(value)]
        if isinstance(value, set | frozenset):
            return sorted(map(self._describe, value))
        if isinstance(value, enum.Enum):
            return [value.name, value.value, type(value)]
        if wrapped := getattr(value, "__wrapped__", None):  # by `njit`, `vectorize`, `intrinsic`
            options = getattr(value, "targetoptions", None), getattr(value, "locals", None)
            return [wrapped, *options]
        try:
            return [value.__reduce_ex__(4)]
        except Exception:  # it cannot be pickled, for whatever reason
            raise UncacheableError(f"{type(value)} does not show what it holds") from None

    def _parts_of_function(self, function: FunctionType) -> Iterable[Any]:
        ours = function.__code__.co_filename in _COMPILER_FILES
        if not (ours or _in_library(function)):
            self._link(function)
        return [function.__module__, function.__qualname__, vars(function).get("__wrapped__")]


def _parts_of_class(kind: type) -> Iterable[Any]:
    yield f"{kind.__module__}.{kind.__qualname__}"
    if _in_library(kind):
        return
    if issubclass(kind, enum.Enum):
        yield {name: member.value for name, member in kind.__members__.items()}
    elif issubclass(kind, tuple):
        yield getattr(kind, "_fields", None), getattr(kind, "_field_defaults", None)
    else:
        for name, value in vars(kind).items():
            if isinstance(value, property):
                yield name, value.fget, value.fset
            elif isinstance(value, FunctionType) or not name.startswith(("__", "_abc_")):
                yield name, value
        yield kind.__bases__


def _in_library(value: Any) -> bool:
    return str(value.__module__).partition(".")[0] in _LIBRARIES


@functools.cache
def _read_code(code: CodeType) -> tuple[list[str], str]:
    """The names that it looks up, and a hash of it as it was imported."""
    names, parts = set(code.co_names), [code.co_code, code.co_names, code.co_varnames]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner_names, constant = _read_code(constant)
            names.update(inner_names)
        parts.append(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)
    return sorted(names), _hash(repr(parts).encode())


def _hash_of_numbers(array: Any) -> str:
    if fields := array.dtype.names:  # the padding between them holds anything
        return "".join(_hash_of_numbers(array[name]) for name in fields)
    return _hash(array.tobytes())


def _source_hash(path: str) -> str:
    """A file's hash; empty for code with no file, as in a notebook, whose bytecode still counts."""
    if path not in _source_hashes:
        _read_source(path)
    return _source_hashes.get(path, "")


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


for _path in _COMPILER_FILES:
    _read_source(_path)
