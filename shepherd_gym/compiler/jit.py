"""The decorators behind all compiled code."""

import functools
import importlib
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.extending import overload
from numpy.typing import NDArray

from shepherd_gym.compiler import internals, plain

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""

Function = TypeVar("Function", bound=Callable[..., Any])


def _choose_decorators() -> Any:
    if numba.config.DISABLE_JIT:
        return plain
    if (problem := internals.find_incompatibility()) is None:
        return importlib.import_module("shepherd_gym.compiler.fast")
    tested = ".".join(map(str, internals.NEWEST_TESTED))
    warnings.warn(
        f"numba {numba.__version__} is not as shepherd-gym expects: {problem}. Kernels fall back "
        "to plain njit, which gives the same results, but is slower and compiles anew in every "
        f"process. For full speed, upgrade shepherd-gym or install numba {tested}.",
        RuntimeWarning,
        stacklevel=1,
    )
    return plain


_decorators = _choose_decorators()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refusing(function))
    return cast(Function, _decorators.kernel(function))


def inline(function: Function) -> Function:
    """Mark a function that kernels call. It is compiled into each of them."""
    _decorators.inline(function)
    return function


def on_demand(function: Function) -> Function:
    """Like `inline`, for a large function that many envs never reach, such as obstacles' work.

    It is compiled when a kernel first reaches it, once for all kernels. It takes no lanes, and its
    annotation says what it returns: None, a plain number or a tuple of those.
    """
    if numba.config.DISABLE_JIT:
        return cast(Function, _refusing(function))
    return cast(Function, _decorators.on_demand(function))


def by_type(choose: Function) -> Callable[..., Any]:
    """Like `inline`, for a function that takes its arguments' types and returns the code to run."""

    @functools.wraps(choose)
    def chosen(*arguments: Any) -> Any:
        raise TypeError(f"{choose.__name__} runs only inside kernels.")

    overload(chosen, jit_options=_decorators.INLINE_OPTIONS, strict=False)(choose)
    return chosen


def _refusing(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that raises, since Python has no lanes and would round and overflow otherwise."""

    @functools.wraps(function)
    def refuse(*arguments: Any, **keywords: Any) -> Any:
        raise RuntimeError(
            f"NUMBA_DISABLE_JIT is set, but shepherd-gym's kernels, such as {function.__name__}, "
            "run only when compiled. Unset it. To debug a kernel, print from it, or set "
            "NUMBA_BOUNDSCHECK=1."
        )

    return refuse
