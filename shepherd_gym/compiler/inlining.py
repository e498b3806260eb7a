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
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class _Fragment(JITCodeLibrary):  # type: ignore[misc]
    """Code to be linked into other code, and never run by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Let compiled code call a Python function, which is compiled with these numba options."""

    @functools.cache
    def translate(argument_types: tuple[Any, ...]) -> Any:
        flags = Flags()
        cpu_target.options.parse_as_flags(flags, dict(options))
        flags.forceinline = flags.no_compile = flags.no_cpython_wrapper = True
        flags.enable_pyobject = False
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Fragment(target.codegen(), function.__qualname__)
        return compile_extra(typing, target, function, argument_types, None, flags, {}, library)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = translate(signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)

    teach_call(function, lambda argument_types: translate(argument_types).signature, call)


def teach_call(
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
