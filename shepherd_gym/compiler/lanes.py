"""Sixteen numbers as one value, so that a kernel handles sixteen sheep with each instruction.

Lanes hold float32, uint32 or truth values. They take Python's operators, `abs`, `min`, `max` and
`math.sqrt`, and a plain number beside them counts for every lane:

    for first in range(0, count, LANES):
        dx = load(flock[X], first) - dog_x
        store(steps[X], first, where(abs(dx) < reach, dx, 0.0))

LLVM maps them to the CPU's own vectors. Every operation is exact IEEE arithmetic in a fixed order,
so the result is the same on all CPUs, but for `multiply_add`. They exist only in compiled code.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from shepherd_gym.compiler.jit import by_type

LANES = 16

Lanes: TypeAlias = Any
"""Sixteen values, or a plain number that stands for sixteen of itself."""

_Emit: TypeAlias = Callable[..., Any]
_INT32 = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar = scalar
        self.vector = ir.VectorType(element, LANES)
        super().__init__(name=f"lanes({scalar})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        safe = context.can_convert(types.int8, types.float64)  # numba's name for it is private
        return safe if _common_type(self, other) else None

    def unify(self, context: Any, other: Any) -> Any:
        # Lets a running total start as a plain 0.
        return self if _common_type(self, other) else None


_FLOATS = _LanesType(types.float32, ir.FloatType())
_INTS = _LanesType(types.uint32, _INT32)
_MASK = _LanesType(types.boolean, ir.IntType(1))
_BROADCASTS = {_FLOATS: (types.Float, types.Integer), _INTS: types.Integer, _MASK: types.Boolean}


def _common_type(*operands: Any) -> Any:
    """The lanes type that all operands share or broadcast to, if there is one."""
    for kind, scalars in _BROADCASTS.items():
        if kind in operands and all(each == kind or isinstance(each, scalars) for each in operands):
            return kind
    return None


def _lanes_of(scalar: Any) -> Any:
    if isinstance(scalar, types.Boolean):
        return _MASK
    return _INTS if isinstance(scalar, types.Integer) else _FLOATS


def _constant(values: Any) -> Any:
    return ir.Constant(_INTS.vector, list(values))


def _broadcast(context: Any, builder: Any, source: Any, kind: Any, value: Any) -> Any:
    scalar = context.cast(builder, value, source, kind.scalar)
    vector = builder.insert_element(ir.Constant(kind.vector, ir.Undefined), scalar, _INT32(0))
    return builder.shuffle_vector(vector, vector, _constant([0] * LANES))


register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
lower_cast(types.Number, _LanesType)(_broadcast)
lower_cast(types.Boolean, _LanesType)(_broadcast)


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(returns, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, shape, name)
    return builder.call(function, arguments)


def _float_function(name: str) -> _Emit:
    return lambda builder, x: _call(builder, f"llvm.{name}.v{LANES}f32", x.type, x)


def _comparison(symbol: str) -> dict[Any, _Emit]:
    return {
        _FLOATS: lambda builder, a, b: builder.fcmp_ordered(symbol, a, b),
        _INTS: lambda builder, a, b: builder.icmp_unsigned(symbol, a, b),
    }


def _choice(symbol: str) -> dict[Any, _Emit]:
    def choose(compare: _Emit) -> _Emit:
        return lambda builder, a, b: builder.select(compare(builder, a, b), a, b)

    return {kind: choose(compare) for kind, compare in _comparison(symbol).items()}


def _register(*functions: Any, emit: dict[Any, _Emit], arity: int = 2, returns: Any = None) -> None:
    """Make Python's own operators or functions work on the lanes types that `emit` names."""

    def resolve(*operands: Any) -> Any:
        kind = _common_type(*operands)
        return (returns or kind)(*[kind] * arity) if kind in emit else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit[signature.args[0]](builder, *values)

    typer = (lambda a: resolve(a)) if arity == 1 else (lambda a, b: resolve(a, b))
    for function in functions:
        type_callable(function)(lambda context: typer)
        lower_builtin(function, *[_LanesType] * arity)(lower)


_Builder = ir.IRBuilder
_ADD = {_FLOATS: _Builder.fadd, _INTS: _Builder.add}
_register(operator.add, operator.iadd, emit=_ADD)
_register(operator.sub, operator.isub, emit={_FLOATS: _Builder.fsub, _INTS: _Builder.sub})
_register(operator.mul, operator.imul, emit={_FLOATS: _Builder.fmul, _INTS: _Builder.mul})
_register(operator.truediv, operator.itruediv, emit={_FLOATS: _Builder.fdiv})
_register(operator.and_, operator.iand, emit={_INTS: _Builder.and_, _MASK: _Builder.and_})
_register(operator.or_, operator.ior, emit={_INTS: _Builder.or_, _MASK: _Builder.or_})
_register(operator.xor, operator.ixor, emit={_INTS: _Builder.xor, _MASK: _Builder.xor})
_register(operator.lshift, emit={_INTS: _Builder.shl})
_register(operator.rshift, emit={_INTS: _Builder.lshr})
_register(operator.lt, emit=_comparison("<"), returns=_MASK)
_register(operator.le, emit=_comparison("<="), returns=_MASK)
_register(operator.gt, emit=_comparison(">"), returns=_MASK)
_register(operator.ge, emit=_comparison(">="), returns=_MASK)
_register(operator.eq, emit=_comparison("=="), returns=_MASK)
_register(operator.ne, emit=_comparison("!="), returns=_MASK)
_register(min, emit=_choice("<"))
_register(max, emit=_choice(">"))
_register(operator.neg, emit={_FLOATS: _Builder.fneg}, arity=1)
_register(operator.invert, emit={_INTS: _Builder.not_, _MASK: _Builder.not_}, arity=1)
_register(abs, emit={_FLOATS: _float_function("fabs")}, arity=1)
_register(math.sqrt, emit={_FLOATS: _float_function("sqrt")}, arity=1)


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    """Declare a function of lanes: given argument types, `define` returns signature and code."""
    return cast(Callable[..., Any], intrinsic(define))


def _plain(signature: Any, emit: _Emit) -> Any:
    return signature, lambda context, builder, _, values: emit(builder, *values)


def _row_type(row: Any) -> Any:
    if not (isinstance(row, types.Array) and row.ndim == 1 and row.layout == "C"):
        raise TypeError(f"lanes move to and from contiguous rows, not {row}")
    return {types.float32: _FLOATS, types.uint32: _INTS}[row.dtype]


def _address(context: Any, builder: Any, row: Any, values: Any) -> Any:
    data = context.data_model_manager[row].get(builder, values[0], "data")
    return builder.bitcast(builder.gep(data, [values[1]]), _row_type(row).vector.as_pointer())


@_operation
def load(typing: Any, row: Any, first: Any) -> Any:
    """`row[first : first + LANES]` of a float32 or uint32 row, which must be that long."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, row, values), align=4)

    return _row_type(row)(row, types.intp), emit


@_operation
def store(typing: Any, row: Any, first: Any, lanes: Any) -> Any:
    """Write to `row[first : first + LANES]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, row, values), align=4)
        return context.get_dummy_value()

    return types.none(row, types.intp, _row_type(row)), emit


@_operation
def indices(typing: Any, first: Any) -> Any:
    """The whole numbers `first`, `first + 1`, ..., one to a lane."""
    return _plain(_INTS(_INTS), lambda builder, x: builder.add(x, _constant(range(LANES))))


@_operation
def every_lane(typing: Any, number: Any) -> Any:
    """A plain number as lanes."""
    kind = _lanes_of(number)
    return _plain(kind(kind), lambda builder, x: x)


@_operation
def where(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` where the condition holds, else `otherwise`; for lanes or plain numbers."""
    kind = _common_type(chosen, otherwise) or typing.unify_types(chosen, otherwise)
    if condition == _MASK and not isinstance(kind, _LanesType):
        kind = _lanes_of(kind)
    return _plain(kind(types.unliteral(condition), kind, kind), _Builder.select)


@_operation
def floor(typing: Any, x: Any) -> Any:
    """Round down, staying a float; for lanes or a plain number."""
    if x == _FLOATS:
        return _plain(x(x), _float_function("floor"))
    signature = types.float64(types.float64)
    return _plain(signature, lambda builder, x: _call(builder, "llvm.floor.f64", x.type, x))


@_operation
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, rounded once on a CPU that can. So its bits differ, and no env may use it."""
    name = f"llvm.fmuladd.v{LANES}f32"
    signature = _FLOATS(_FLOATS, _FLOATS, _FLOATS)
    return _plain(signature, lambda builder, *terms: _call(builder, name, _FLOATS.vector, *terms))


@_operation
def to_floats(typing: Any, ints: Any) -> Any:
    """Whole numbers, read as signed, to floats."""
    return _plain(_FLOATS(_INTS), lambda builder, x: builder.sitofp(x, _FLOATS.vector))


@_operation
def to_ints(typing: Any, floats: Any) -> Any:
    """Floats within ±2³¹ to whole numbers, rounding toward zero."""
    return _plain(_INTS(_FLOATS), lambda builder, x: builder.fptosi(x, _INTS.vector))


@_operation
def to_bits(typing: Any, floats: Any) -> Any:
    """The bit patterns of floats. They sort as the floats do, if none is negative."""
    return _plain(_INTS(_FLOATS), lambda builder, x: builder.bitcast(x, _INTS.vector))


@_operation
def from_bits(typing: Any, ints: Any) -> Any:
    """The floats with these bit patterns."""
    return _plain(_FLOATS(_INTS), lambda builder, x: builder.bitcast(x, _FLOATS.vector))


@by_type
def power_of_two(exponent: Any) -> Any:
    """Two to a whole exponent, which is given as a float; for lanes or a plain number."""
    if isinstance(exponent, types.Float):
        return lambda exponent: np.int64((int(exponent) + 1023) << 52).view(np.float64)
    return lambda exponent: from_bits((to_ints(exponent) + 127) << 23)


def _pack(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


@_operation
def any_lane(typing: Any, mask: Any) -> Any:
    """Whether some lane is true."""

    def emit(builder: Any, mask: Any) -> Any:
        return builder.icmp_unsigned("!=", _pack(builder, mask), ir.IntType(64)(0))

    return _plain(types.boolean(_MASK), emit)


@_operation
def lane_bits(typing: Any, mask: Any) -> Any:
    """A number whose bit i is set where lane i is true."""
    return _plain(types.int64(_MASK), _pack)


@_operation
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The place of the lowest set bit of a number; 64 for zero."""
    signature = types.int64(types.int64)
    return _plain(signature, lambda builder, x: builder.cttz(x, ir.IntType(1)(0)))


def _reduction(lanes: Any, combine: dict[Any, _Emit]) -> Any:
    kind = _INTS if lanes == _INTS else _FLOATS

    def emit(builder: Any, vector: Any) -> Any:
        half = LANES // 2
        while half:
            partners = _constant(lane ^ half for lane in range(LANES))
            vector = combine[kind](
                builder, vector, builder.shuffle_vector(vector, vector, partners)
            )
            half //= 2
        result = builder.extract_element(vector, _INT32(0))
        if kind == _INTS:
            return builder.zext(result, ir.IntType(64))
        return builder.fpext(result, ir.DoubleType())

    return _plain((types.int64 if kind == _INTS else types.float64)(kind), emit)


@_operation
def lane_sum(typing: Any, lanes: Any) -> Any:
    """The sum over the lanes, as a plain number."""
    return _reduction(lanes, _ADD)


@_operation
def lane_min(typing: Any, lanes: Any) -> Any:
    """The least of the lanes, as a plain number."""
    return _reduction(lanes, _choice("<"))


@_operation
def lane_max(typing: Any, lanes: Any) -> Any:
    """The greatest of the lanes, as a plain number."""
    return _reduction(lanes, _choice(">"))


@_operation
def first_lane(typing: Any, lanes: Any) -> Any:
    """Lane 0, as a plain number."""
    return _reduction(lanes, dict.fromkeys(_ADD, lambda builder, own, partner: own))
