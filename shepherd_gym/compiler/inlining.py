"""Functions that exist only inside their callers.

numba would optimise each one, make machine code of it, and do both again in every caller up the
chain. Here it is translated once for each list of argument types, and LLVM optimises only the
kernel that it ends up in.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from numba import typeof, types
from numba.core import cgutils
from numba.core.callconv import RETCODE_NONE, RETCODE_OK
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

_NO_EXCEPTION = RETCODE_OK, RETCODE_NONE


def register(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Let compiled code call a Python function, which is compiled with these numba options."""

    @functools.cache
    def translate(argument_types: tuple[Any, ...]) -> Any:
        from shepherd_gym.compiler.pipeline import Fragment, Pipeline  # not needed by cached code

        flags = Flags()
        cpu_target.options.parse_as_flags(flags, dict(options))
        flags.forceinline = flags.no_compile = flags.no_cpython_wrapper = True
        flags.enable_pyobject = False
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = Fragment(target.codegen(), function.__qualname__)
        return compile_extra(
            typing, target, function, argument_types, None, flags, {}, library, Pipeline
        )

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = translate(signature.args)
        context.add_linking_libs([callee.library])
        if hasattr(builder, "_in_try_block"):
            return context.call_internal(builder, callee.fndesc, signature, values)
        return _call_or_fail(context, builder, callee.fndesc, values)

    register_call(function, lambda argument_types: translate(argument_types).signature, call)


def _call_or_fail(context: Any, builder: Any, callee: Any, values: Any) -> Any:
    """A call whose exception becomes the caller's, in a third of numba's instructions."""
    function = context.declare_function(builder.module, callee)
    result = cgutils.alloca_once(builder, function.args[0].type.pointee)
    arguments = context.get_arg_packer(callee.argtypes).as_arguments(builder, values)
    exception = context.call_conv._get_excinfo_argument(builder.function)
    code = builder.call(function, [result, exception, *arguments])
    failed = builder.and_(*(builder.icmp_signed("!=", code, fine) for fine in _NO_EXCEPTION))
    with cgutils.if_unlikely(builder, failed):
        builder.ret(code)
    return context.get_returned_value(builder, callee.restype, builder.load(result))


def register_call(
    function: Callable[..., Any],
    resolve: Callable[[tuple[Any, ...]], Any],
    emit: Callable[..., Any],
) -> None:
    """Give numba the signature of a call, from the types of all its arguments, and its code."""

    class Call(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, positional: Any, named: Any) -> Any:
            parameters = inspect.signature(function)
            given = parameters.bind(*positional, **named).arguments
            argument_types = tuple(
                types.unliteral(given[name]) if name in given else typeof(parameter.default)
                for name, parameter in parameters.parameters.items()
            )
            return resolve(argument_types).replace(pysig=parameters)

    infer_global(function, types.Function(Call))
    lower_builtin(function, types.VarArg(types.Any))(emit)
