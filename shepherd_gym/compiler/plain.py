"""The decorators on numba's public API alone. They give the same bits, but cache nothing."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, get_args, get_type_hints

from numba import njit, typeof, types
from numba.extending import as_numba_type, overload, register_jitable

# fastmath stays off, so that a seed gives the same bits on every CPU.
OPTIONS: dict[str, Any] = {"error_model": "numpy"}
INLINE_OPTIONS = OPTIONS


def kernel(function: Callable[..., Any]) -> Any:
    # numba's own cache would miss an edit to any file but the kernel's.
    return njit(nogil=True, **OPTIONS)(function)


def inline(function: Callable[..., Any]) -> None:
    register_jitable(**INLINE_OPTIONS)(function)


def on_demand(function: Callable[..., Any]) -> Any:
    dispatcher = kernel(function)

    def choose(*argument_types: Any) -> Any:
        dispatcher.compile(declared_signature(function, argument_types))
        return lambda *arguments: dispatcher(*arguments)

    caller = python_caller(dispatcher)
    overload(caller, jit_options=OPTIONS, strict=False)(choose)
    return caller


def python_caller(dispatcher: Any) -> Callable[..., Any]:
    """A function that runs the dispatcher's, compiled to return what its annotation says."""

    @functools.wraps(dispatcher.py_func)
    def call(*arguments: Any) -> Any:
        signature = declared_signature(dispatcher.py_func, [typeof(each) for each in arguments])
        return dispatcher.compile(signature)(*arguments)

    return call


def declared_signature(function: Callable[..., Any], argument_types: Sequence[Any]) -> Any:
    return _numba_type(get_type_hints(function)["return"])(*argument_types)


def _numba_type(annotation: Any) -> Any:
    """`as_numba_type`, which in older versions of numba does not know `tuple[...]`."""
    if members := get_args(annotation):
        return types.Tuple([_numba_type(member) for member in members])
    return as_numba_type(annotation)
