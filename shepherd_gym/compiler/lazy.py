"""Functions that are compiled only when running code first reaches them.

The caller keeps the function's address in a slot. While that is empty it takes the GIL and asks
Python, which compiles the function or loads it from the cache.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from shepherd_gym.compiler.inlining import register_call
from shepherd_gym.compiler.plain import declared_signature, python_caller

_dispatchers: dict[str, Any] = {}


def lazy_caller(dispatcher: Any) -> Callable[..., Any]:
    """The function that Python and compiled code call in place of a dispatcher's."""
    function = dispatcher.py_func
    name = f"{function.__module__}.{function.__qualname__}"
    _dispatchers[name] = dispatcher
    resolve = functools.partial(declared_signature, function)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments, returns = signature.args, signature.return_type
        find = functools.partial(_find_address, name, returns(*arguments))
        shape = context.call_conv.get_function_type(returns, arguments)
        callee = builder.inttoptr(_cached_address(context, builder, find), shape.as_pointer())
        status, result = context.call_conv.call_function(
            builder, callee, returns, arguments, values
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    caller = python_caller(dispatcher)
    register_call(caller, resolve, call)
    return caller


def _find_address(name: str, signature: Any) -> Any:
    dispatcher = _dispatchers[name]
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _cached_address(context: Any, builder: Any, find: Callable[[], int]) -> Any:
    """Emit code for the value of `find()`, which calls it the first time only."""
    word = context.get_value_type(types.uintp)
    slot = cgutils.add_global_variable(builder.module, word, "address")
    slot.linkage, slot.initializer = "internal", ir.Constant(word, 0)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        finder = python.unserialize(python.serialize_object(find))
        found = python.call_function_objargs(finder, [])
        python.decref(finder)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, found)):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        builder.store(builder.ptrtoint(python.long_as_voidptr(found), word), slot)
        python.decref(found)
        python.gil_release(gil)
    return builder.load(slot)
