"""Short LLVM code for what kernels do most: arithmetic, loops and indexing with whole numbers.

numba's own code for these is general. It copies an array's description to the stack for every
index, and most of a compile goes on writing that down and optimising it away again.
"""

import functools
import operator
from typing import Any

from llvmlite.ir import Constant, MDValue
from numba import types
from numba.core import cgutils, ir
from numba.core.ir_utils import guard
from numba.core.lowering import Lower
from numba.core.registry import cpu_target

_COMPARISONS = {min: operator.lt, max: operator.gt}
_RANGE = types.range_state64_type


def is_scalar_min_max(function: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether this is `min` or `max` of two plain numbers, for which numba compiles a function."""
    return (
        isinstance(function, types.Function)
        and function.typing_key in _COMPARISONS
        and len(arguments) == 2
        and all(isinstance(each, types.Integer | types.Float) for each in arguments)
    )


class CompactLower(Lower):  # type: ignore[misc]
    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, lltype)  # numba also measures it, for a debugger

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Assign):  # numba first spells it out, for a debugger
            name = inst.target.name
            self.storevar(self.lower_assign(self.typeof(name), inst), name)
            return
        super().lower_inst(inst)
        if inst.is_terminator and self._short_loops.keys() & inst.get_targets():
            [head] = self._short_loops.keys() & inst.get_targets()
            self.builder.block.terminator.set_metadata("llvm.loop", self._short_loops[head])

    @functools.cached_property
    def _short_loops(self) -> dict[int, Any]:
        """By its first block, a mark for each loop with a stride, which keeps LLVM from unrolling.

        Such a loop goes over a flock's few blocks of lanes.
        """
        marks = {}
        for block in self.blocks.values():
            for call in block.find_exprs("call"):
                if len(call.args) == 3 and self.fndesc.calltypes[call].return_type == _RANGE:
                    for head in block.terminator.get_targets():
                        if any(self.blocks[head].find_exprs("iternext")):
                            marks[head] = _no_unrolling(self.module)
        return marks

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("pair_first", "pair_second"):
            pair = self.loadvar(expr.value.name)
            return self.builder.extract_value(pair, int(expr.op == "pair_second"))
        if expr.op == "getiter" and self.typeof(expr.value.name) == _RANGE:
            return self._cast(self._begin_range(expr.value), types.range_iter64_type, resty)
        if expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            return self._next_in_range(expr.value, resty)
        if expr.op == "static_getitem" and isinstance(expr.index, int) and expr.index_var:
            signature = self.fndesc.calltypes.get(expr)
            if signature and self._is_plain(self.typeof(expr.value.name), signature):
                return self.lower_getitem(resty, expr, expr.value, expr.index_var, signature)
        return super().lower_expr(resty, expr)

    def _next_in_range(self, variable: Any, pair: Any) -> Any:
        builder, model = self.builder, self.context.data_model_manager[types.range_iter64_type]
        field = functools.partial(model.get, builder, self.loadvar(variable.name))
        place, left = field("iter"), field("count")
        number, count = builder.load(place), builder.load(left)
        goes_on = builder.icmp_signed(">", count, count.type(0))
        with builder.if_then(goes_on):
            builder.store(builder.sub(count, count.type(1), flags=["nsw"]), left)
            builder.store(builder.add(number, field("step"), flags=["nsw"]), place)
        whole = builder.insert_value(self.context.get_constant_undef(pair), number, 0)
        return builder.insert_value(whole, goes_on, 1)

    def _begin_range(self, variable: Any) -> Any:
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, self.loadvar(variable.name), 3)
        count = builder.sub(stop, start)
        if not self._counts_by_one(variable):
            zero, one = step.type(0), step.type(1)
            with cgutils.if_unlikely(builder, builder.icmp_signed("==", step, zero)):
                self.return_exception(ValueError, ("range() arg 3 must not be zero",), self.loc)
            rising = builder.icmp_signed(">", step, zero)
            span, stride = (builder.select(rising, at, builder.neg(at)) for at in (count, step))
            count = builder.add(builder.udiv(builder.sub(span, one), stride), one)
            count = builder.select(builder.icmp_signed(">", span, zero), count, zero)
        slots = {"iter": start, "count": count}
        fields = {name: cgutils.alloca_once_value(builder, value) for name, value in slots.items()}
        return self._make_struct(types.range_iter64_type, fields | {"stop": stop, "step": step})

    def _counts_by_one(self, variable: Any) -> bool:
        call = guard(self.func_ir.get_definition, variable)
        if not (isinstance(call, ir.Expr) and call.op == "call" and not call.vararg):
            return False
        function = self.typeof(call.func.name)
        return getattr(function, "typing_key", None) is range and len(call.args) < 3

    def lower_call(self, resty: Any, expr: Any) -> Any:
        function, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        if expr.kws or not is_scalar_min_max(function, signature.args):
            return super().lower_call(resty, expr)
        kind = signature.return_type
        given = self.fold_call_args(function, signature, expr.args, expr.vararg, ())
        first, second = map(self._cast, given, signature.args, (kind, kind))
        beats = self._operate(_COMPARISONS[function.typing_key], (kind, kind), [second, first])
        return self._cast(self.builder.select(beats, second, first), kind, resty)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        if op in (operator.pow, operator.ipow):  # a constant exponent has code of its own
            return super().lower_binop(resty, expr, op)
        signature = self.fndesc.calltypes[expr]
        operands = list(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        return self._cast(self._operate(op, signature.args, operands), signature.return_type, resty)

    def _operate(self, op: Any, kinds: tuple[Any, ...], operands: list[Any]) -> Any:
        return self.context.get_function(*_resolve_operator(op, kinds))(self.builder, operands)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        kind = self.typeof(value.name)
        if not self._is_plain(kind, signature):
            return super().lower_getitem(resty, expr, value, index, signature)
        array, found = self.loadvar(value.name), signature.return_type
        address = self._address(kind, array, index, signature.args[1])
        if not isinstance(found, types.Array):
            return self._cast(self.context.unpack_value(self.builder, found, address), found, resty)
        return self._cast(self._view(kind, array, found, address), found, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        kind = self.typeof(target_var.name)
        _, index_kind, value_kind = signature.args
        if not (
            self._is_plain(kind, signature)
            and isinstance(kind.dtype, types.Number)
            and len(_members(index_kind)) == kind.ndim
        ):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        address = self._address(kind, self.loadvar(target_var.name), index_var, index_kind)
        number = self._cast(self._cast_var(value_var, value_kind), value_kind, kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, number, address)

    def _is_plain(self, kind: Any, signature: Any) -> bool:
        """Whether this is a contiguous array under whole numbers, with no bounds to check."""
        indices = _members(signature.args[1])
        return (
            type(kind) is types.Array
            and kind.layout == "C"
            and kind.aligned
            and isinstance(kind.dtype, types.Number | types.Record)
            and bool(indices)
            and all(isinstance(each, types.Integer) for each in indices)
            and not self.context.enable_boundscheck
        )

    def _address(self, kind: Any, array: Any, index: Any, index_kind: Any) -> Any:
        builder, model = self.builder, self.context.data_model_manager[kind]
        value = self._cast_var(index, index_kind)
        several = isinstance(index_kind, types.BaseTuple)
        values = cgutils.unpack_tuple(builder, value) if several else [value]
        shape = cgutils.unpack_tuple(builder, model.get(builder, array, "shape"))
        offsets = []
        for axis, (each, member) in enumerate(zip(values, _members(index_kind), strict=True)):
            offset = self._cast(each, member, types.intp)
            if member.signed and not (isinstance(offset, Constant) and offset.constant >= 0):
                from_end = builder.icmp_signed("<", offset, offset.type(0))
                offset = builder.select(from_end, builder.add(offset, shape[axis]), offset)
            if later := shape[axis + 1 :]:
                offset = builder.mul(offset, functools.reduce(builder.mul, later))
            offsets.append(offset)
        data = model.get(builder, array, "data")
        return builder.gep(data, [functools.reduce(builder.add, offsets)])

    def _view(self, kind: Any, array: Any, view_kind: Any, address: Any) -> Any:
        """The array's last axes, from `address`."""
        builder = self.builder
        old = functools.partial(self.context.data_model_manager[kind].get, builder, array)
        shape, strides = (
            cgutils.unpack_tuple(builder, old(name))[-view_kind.ndim :]
            for name in ("shape", "strides")
        )
        fields = {name: old(name) for name in ("meminfo", "parent", "itemsize")} | {
            "nitems": functools.reduce(builder.mul, shape),
            "data": address,
            "shape": cgutils.pack_array(builder, shape),
            "strides": cgutils.pack_array(builder, strides),
        }
        return self._make_struct(view_kind, fields)

    def _make_struct(self, kind: Any, fields: dict[str, Any]) -> Any:
        whole, model = self.context.get_constant_undef(kind), self.context.data_model_manager[kind]
        for name, field in fields.items():
            whole = model.set(self.builder, whole, field, name)
        return whole

    def _cast(self, value: Any, source: Any, kind: Any) -> Any:
        return self.context.cast(self.builder, value, source, kind)


def _no_unrolling(module: Any) -> Any:
    hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
    mark = MDValue(module, [hint], name=str(len(module.metadata)))
    mark.operands = mark, hint  # a loop's mark begins with itself
    return mark


def _members(kind: Any) -> tuple[Any, ...]:
    return tuple(kind) if isinstance(kind, types.BaseTuple) else (kind,)


@functools.cache
def _resolve_operator(op: Any, operands: tuple[Any, ...]) -> tuple[Any, Any]:
    function = cpu_target.typing_context.resolve_value_type(op)
    return function, function.get_call_type(cpu_target.typing_context, operands, {})
