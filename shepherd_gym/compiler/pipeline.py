"""numba's compiler pipeline, without the work that kernels do not need."""

import inspect
from collections.abc import Callable
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.cgutils import normalize_ir_text
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass

from shepherd_gym.compiler.lowering import CompactLower, is_scalar_min_max
from shepherd_gym.compiler.notice import Notice

_notice = Notice()


class Library(JITCodeLibrary):  # type: ignore[misc]
    """Code that LLVM optimises once, as a whole. numba does so three times, to prune references."""

    def finalize(self) -> None:
        self._linking_libraries: list[Any] = _callers_first(self._linking_libraries)
        super().finalize()

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)  # by numba's version
        manager.run(self._final_module, *builder)


class Fragment(Library):
    """Code to be linked into other code, and never run by itself. It leaves its callees to that."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not (function.is_declaration or function.linkage):
                function.linkage = "linkonce_odr"
        self._final_module = llvm.parse_assembly(normalize_ir_text(str(ir_module)))

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


def _callers_first(libraries: list[Any]) -> list[Any]:
    """These with all that their fragments call. LLVM links a function only once it is wanted."""
    callees_first: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in callees_first:
            for callee in library._linking_libraries if isinstance(library, Fragment) else ():
                visit(callee)
            callees_first[library] = None

    for library in libraries:
        visit(library)
    return list(reversed(callees_first))


class Pipeline(Compiler):  # type: ignore[misc]
    def compile_extra(self, func: Callable[..., Any]) -> Any:
        with _notice.compiling():
            return super().compile_extra(func)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        if state.library is None:
            state.library = Library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        [manager] = super().define_pipelines()
        if _is_simple(state.func_id.code) and not state.flags.debuginfo:
            state.args = _UnprintedTypes(state.args)
            state.typingctx = _CachingContext(state.typingctx)
            passes = [(_REPLACED.get(kind, kind), purpose) for kind, purpose in manager.passes]
            idle = _IDLE_IN_OURS if state.func_id.modname.startswith("shepherd_gym.") else ()
            manager.passes = [each for each in passes if each[0] and each[0].__name__ not in idle]
            manager.finalize()
        return [manager]


def _is_simple(code: CodeType) -> bool:
    """Whether it has no inner function and does not yield."""
    nested = any(isinstance(constant, CodeType) for constant in code.co_consts)
    return not (nested or code.co_flags & inspect.CO_GENERATOR)


class _UnprintedTypes(tuple[Any, ...]):
    """Types of arguments. numba would spell out each field of a record before every pass."""

    def __str__(self) -> str:
        return "(...)"


_signatures: dict[Any, Any] = {}


class _CachingContext:
    """A typing context that works out each operator and function once for each list of types."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, val: Any) -> Any:
        """numba would find a function only after it has written an error message in colour."""
        known = isinstance(val, FunctionType | BuiltinFunctionType | type | ModuleType)
        kind = self._context._get_global_type(val) if known else None
        return self._context.resolve_value_type(val) if kind is None else kind

    def resolve_function_type(self, func: Any, args: Any, kws: Any) -> Any:
        is_operator = not isinstance(func, types.Type)
        if kws or not (is_operator or isinstance(func, types.Function)):
            return self._context.resolve_function_type(func, args, kws)
        if is_scalar_min_max(func, args):
            numbers = [types.unliteral(each) for each in args]
            return self._context.unify_types(*numbers)(*numbers)
        if is_operator and isinstance(args[0], types.Number | types.Array):
            args = tuple(map(_without_value, args))
        key = func, *args
        if _signatures.get(key) is None:
            _signatures[key] = self._context.resolve_function_type(func, args, kws)
        return _signatures[key]


def _without_value(kind: Any) -> Any:
    """numba takes each whole constant for a type of its own, which arithmetic then ignores."""
    return kind.literal_type if isinstance(kind, types.IntegerLiteral) else kind


@register_pass(mutates_CFG=True, analysis_only=False)
class _Rewrites(typed_passes.NopythonRewrites):  # type: ignore[misc]
    """numba's rewrites, which without allocation serve only to look up a field by its name."""

    _name = "shepherd_gym_rewrites"

    def run_pass(self, state: Any) -> bool:
        named = any(isinstance(kind, types.StringLiteral) for kind in state.typemap.values())
        return named and super().run_pass(state)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "shepherd_gym_lowering"
    lowering_class = CompactLower


_IDLE_IN_OURS = (
    *("WithLifting", "RewriteSemanticConstants", "RewriteDynamicRaises", "InlineInlinables"),
    *("MakeFunctionToJitFunction", "FindLiterallyCalls", "LiteralUnroll", "InlineOverloads"),
    *("LiteralPropagationSubPipelinePass", "NoPythonSupportedFeatureValidation"),
)
"""The passes for features that the envs' own kernels do without."""

_REPLACED = {
    untyped_passes.InlineClosureLikes: None,
    typed_passes.NopythonRewrites: _Rewrites,
    typed_passes.IRLegalization: None,  # it marks where references are dropped
    typed_passes.NativeLowering: _Lowering,
}
