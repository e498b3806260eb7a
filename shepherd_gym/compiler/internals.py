"""The private parts of numba that the fast decorators need, and a check that they are there."""

import importlib
import inspect
import pkgutil
import re

import numba

NEWEST_TESTED = (0, 68)

# Each name under numba.core, with the parameters that we pass or take, in their order.
EXPECTED = {
    "base:BaseContext.add_linking_libs": "self libs",
    "base:BaseContext.call_internal": "self builder fndesc sig args",
    "base:BaseContext.declare_function": "self module fndesc",
    "base:BaseContext.enable_boundscheck": None,
    "base:BaseContext.get_arg_packer": "self fe_args",
    "base:BaseContext.get_constant_undef": "self ty",
    "base:BaseContext.get_function": "self fn sig",
    "base:BaseContext.get_python_api": "self builder",
    "base:BaseContext.get_returned_value": "self builder ty val",
    "base:BaseContext.pack_value": "self builder ty value ptr",
    "base:BaseContext.unpack_value": "self builder ty ptr",
    "caching:CacheImpl.filename_base": None,
    "caching:FunctionCache.__init__": "self py_func",
    "caching:FunctionCache._load_overload": "self sig target_context",
    "caching:FunctionCache.cache_path": None,
    "caching:FunctionCache.flush": "self",
    "caching:FunctionCache.save_overload": "self sig data",
    "caching:IndexDataCacheFile.__init__": "self cache_path filename_base source_stamp",
    "caching:IndexDataCacheFile.load": "self key",
    "caching:IndexDataCacheFile.save": "self key data",
    "caching:NullCache.load_overload": "self sig target_context",
    "caching:NullCache.save_overload": "self sig cres",
    "callconv:CPUCallConv._get_excinfo_argument": "self func",
    "callconv:CPUCallConv.call_function": "self builder callee resty argtys args",
    "callconv:CPUCallConv.get_function_type": "self restype argtypes",
    "callconv:CPUCallConv.return_exc": "self builder",
    "callconv:CPUCallConv.return_status_propagate": "self builder status",
    "cgutils:add_global_variable": "module ty name",
    "cgutils:if_unlikely": "builder pred",
    "cgutils:is_null": "builder val",
    "cgutils:normalize_ir_text": "text",
    "codegen:CPUCodegen._module_pass_manager": "self",
    "codegen:JITCodeLibrary.__init__": "self codegen name",
    "codegen:JITCodeLibrary._get_module_for_linking": "self",
    "codegen:JITCodeLibrary._optimize_final_module": "self",
    "codegen:JITCodeLibrary._optimize_functions": "self ll_module",
    "codegen:JITCodeLibrary.add_ir_module": "self ir_module",
    "codegen:JITCodeLibrary.enable_object_caching": "self",
    "codegen:JITCodeLibrary.finalize": "self",
    "codegen:JITCodeLibrary.get_pointer_to_function": "self name",
    "compiler:Compiler.compile_extra": "self func",
    "compiler:Compiler.define_pipelines": "self",
    "compiler:Flags.enable_pyobject": None,
    "compiler:Flags.forceinline": None,
    "compiler:Flags.no_compile": None,
    "compiler:Flags.no_cpython_wrapper": None,
    "compiler:compile_extra": "typingctx targetctx func args return_type flags locals library"
    " pipeline_class",
    "cpu:CPUTargetOptions._nrt": None,
    "cpu:CPUTargetOptions.forceinline": None,
    "cpu:CPUTargetOptions.no_cfunc_wrapper": None,
    "cpu:CPUTargetOptions.parse_as_flags": "flags options",
    "ir:FunctionIR.get_definition": "self value",
    "ir_utils:guard": "func",
    "lowering:Lower._cast_var": "self var ty",
    "lowering:Lower.alloca_lltype": "self name lltype datamodel",
    "lowering:Lower.fold_call_args": "self fnty signature pos_args vararg kw_args",
    "lowering:Lower.lower_assign": "self ty inst",
    "lowering:Lower.lower_binop": "self resty expr op",
    "lowering:Lower.lower_call": "self resty expr",
    "lowering:Lower.lower_expr": "self resty expr",
    "lowering:Lower.lower_getitem": "self resty expr value index signature",
    "lowering:Lower.lower_inst": "self inst",
    "lowering:Lower.lower_setitem": "self target_var index_var value_var signature",
    "lowering:Lower.return_exception": "self exc_class exc_args loc",
    "lowering:Lower.storevar": "self value name",
    "pythonapi:PythonAPI.call_function_objargs": "self callee objargs",
    "pythonapi:PythonAPI.decref": "self obj",
    "pythonapi:PythonAPI.gil_ensure": "self",
    "pythonapi:PythonAPI.gil_release": "self gil",
    "pythonapi:PythonAPI.long_as_voidptr": "self numobj",
    "pythonapi:PythonAPI.serialize_object": "self obj",
    "pythonapi:PythonAPI.unserialize": "self structptr",
    "registry:cpu_target.options": None,
    "runtime:rtsys.initialize": "ctx",
    "serialize:dumps": "obj",
    "typed_passes:IRLegalization": None,
    "typed_passes:NativeLowering.lowering_class": None,
    "typed_passes:NopythonRewrites.run_pass": "self state",
    "typing.context:Context._get_global_type": "self gv",
    "typing.context:Context.resolve_function_type": "self func args kws",
    "typing.context:Context.resolve_value_type": "self val",
    "typing.templates:AbstractTemplate": None,
    "typing.templates:builtin_registry.globals": None,
    "typing.templates:infer_global": None,
    "untyped_passes:InlineClosureLikes": None,
}
# The attributes of objects that we read or replace, by the method that sets them.
_ATTRIBUTES = {
    "caching:FunctionCache.__init__": ("_cache_file", "_impl"),
    "caching:IndexDataCacheFile.__init__": ("_source_stamp",),
    "codegen:CPUCodegen.__init__": ("_data_layout",),
    "codegen:JITCodeLibrary.__init__": ("_final_module", "_linking_libraries"),
    "codegen:JITCodeLibrary._finalize_final_module": ("_finalized",),
    "codegen:JITCodeLibrary._unserialize": ("_shared_module",),
    "dispatcher:Dispatcher.__init__": ("_cache",),
    "lowering:Lower.pre_block": ("_in_try_block",),
}


def find_incompatibility() -> str | None:
    """The first way in which this numba is not as expected, if there is one."""
    for name in EXPECTED | _ATTRIBUTES:
        if problem := _problem_with(name):
            return f"numba.core.{name.replace(':', '.')} {problem}"
    version = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
    try:
        importlib.import_module("shepherd_gym.compiler.fast")
        if version > NEWEST_TESTED:  # names can stay while their meaning changes
            importlib.import_module("shepherd_gym.compiler.smoke_test").run()
    except Exception as error:
        return f"a test kernel failed with {error!r:.200}"
    return None


def _problem_with(name: str) -> str | None:
    try:
        found = pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return "is missing"
    if (expected := EXPECTED.get(name)) and not _takes(found, expected.split()):
        return f"no longer takes ({', '.join(expected.split())})"
    code = getattr(inspect.unwrap(found), "__code__", None)
    for attribute in _ATTRIBUTES.get(name, ()):
        if attribute not in getattr(code, "co_names", ()):
            return f"no longer sets {attribute}"
    return None


def _takes(function: object, names: list[str]) -> bool:
    """Whether these are its first parameters, and it needs no others."""
    try:
        signature = inspect.signature(function)  # type: ignore[arg-type]
        signature.bind(*names)
    except (TypeError, ValueError):
        return False
    return list(signature.parameters)[: len(names)] == names
