"""The decorators at full speed. They lean on the parts of numba that `internals` lists."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba

from shepherd_gym.compiler import inlining, lazy, plain
from shepherd_gym.compiler.caching import KernelCache
from shepherd_gym.compiler.fingerprint import note_source

# Without reference counting, slicing an array is free; the price is that compiled code cannot
# allocate.
OPTIONS = plain.OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True}
INLINE_OPTIONS = {"forceinline": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    note_source(function)
    dispatcher = numba.njit(nogil=True, pipeline_class=_pipeline, **OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    dispatcher.compile = _collector_paused()(dispatcher.compile)
    return dispatcher


def inline(function: Callable[..., Any]) -> None:
    note_source(function)
    inlining.register(function, OPTIONS)


def on_demand(function: Callable[..., Any]) -> Any:
    return lazy.lazy_caller(kernel(function))


def _pipeline(*arguments: Any) -> Any:
    from shepherd_gym.compiler.pipeline import Pipeline  # not needed by cached code

    return Pipeline(*arguments)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of a compile's time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
