"""Short LLVM code for what kernels do most: arithmetic, loops and indexing with whole numbers.

numba's own code for these is general. It copies an array's description to the stack for every
index, and most of a compile goes on writing that down and optimising it away again.
"""

import functools
import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.lowering import Lower
from numba.core.registry import cpu_target

_COMPARISONS = {min: operator.lt, max: operator.gt}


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

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("pair_first", "pair_second"):
            pair = self.loadvar(expr.value.name)
            return self.builder.extract_value(pair, int(expr.op == "pair_second"))
        if expr.op == "getiter" and self.typeof(expr.value.name) == types.range_state64_type:
            return self._cast(self._begin_range(expr.value), types.range_iter64_type, resty)
        return super().lower_expr(resty, expr)

    def _begin_range(self, variable: Any) -> Any:
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, self.loadvar(variable.name), 3)
        zero, one = step.type(0), step.type(1)
        with cgutils.if_unlikely(builder, builder.icmp_signed("==", step, zero)):
            self.return_exception(ValueError, ("range() arg 3 must not be zero",), self.loc)
        rising, span = builder.icmp_signed(">", step, zero), builder.sub(stop, start)
        span, stride = (builder.select(rising, each, builder.neg(each)) for each in (span, step))
        count = builder.add(builder.udiv(builder.sub(span, one), stride), one)
        count = builder.select(builder.icmp_signed(">", span, zero), count, zero)
        slots = {"iter": start, "count": count}
        fields = {name: cgutils.alloca_once_value(builder, value) for name, value in slots.items()}
        return self._make_struct(types.range_iter64_type, fields | {"stop": stop, "step": step})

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
            if member.signed:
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


def _members(kind: Any) -> tuple[Any, ...]:
    return tuple(kind) if isinstance(kind, types.BaseTuple) else (kind,)


@functools.cache
def _resolve_operator(op: Any, operands: tuple[Any, ...]) -> tuple[Any, Any]:
    function = cpu_target.typing_context.resolve_value_type(op)
    return function, function.get_call_type(cpu_target.typing_context, operands, {})
