"""The decorators behind all compiled code."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numpy.typing import NDArray

from shepherd_gym.compiler import deferring, inlining
from shepherd_gym.compiler.caching import KernelCache, note_source

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting, slicing an array is free; the price is that compiled code cannot
# allocate. fastmath stays off, so that a seed gives the same bits on every CPU.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    return cast(Function, _dispatcher(function))


def inline(function: Function) -> Function:
    """Mark a function that kernels call. It is compiled into each of them."""
    note_source(function.__code__.co_filename)
    inlining.register(function, _OPTIONS)
    return function


def on_demand(function: Function) -> Function:
    """Like `inline`, for a large function that many envs never reach, such as obstacles' work.

    It is compiled when a kernel first reaches it, once for all kernels. It takes no lanes, and its
    annotation says what it returns: None, a plain number or a tuple of those.
    """
    return cast(Function, deferring.stand_in(_dispatcher(function)))


def _dispatcher(function: Callable[..., Any]) -> Any:
    note_source(function.__code__.co_filename)
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    dispatcher.compile = _collector_paused()(dispatcher.compile)
    return dispatcher


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes so many objects that looking for garbage would take a tenth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
