"""Eight float64 values that a kernel handles as one, in vector registers.

Numba vectorizes plain loops by itself, but not a search that branches on a whole vector. These
operations map to LLVM's vector types, which it lowers to whatever the processor has. `+`, `-`,
`*`, `/`, `<` and `&` work between lanes.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8

intrinsic: Any = extending.intrinsic  # its annotations do not know that callers omit `_`

_VALUES = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)


_values, _flags = _Vector("lane_values"), _Vector("lane_flags")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _VALUES if kind == _values else _FLAGS)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> tuple[Any, Any]:
    """A pointer to a vector of the array's own type, and that type."""
    data = cgutils.create_struct_proxy(kind)(context, builder, value=array).data
    stored = ir.VectorType(context.get_value_type(kind.dtype), WIDTH)
    return builder.bitcast(builder.gep(data, [index]), stored.as_pointer()), stored


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VALUES(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The values from flat position `index` of a contiguous float32 or float64 array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, _ = _address(context, builder, array, *args)
        return builder.fpext(builder.load(address, align=4), _VALUES)

    return _values(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, stored = _address(context, builder, array, *args[:2])
        builder.store(builder.fptrunc(args[2], stored), address, align=4)

    return types.void(array, types.intp, _values), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _values(types.float64), lambda _, builder, __, args: _splat(builder, *args)


@intrinsic
def ranks(_: Any) -> Any:
    """Each lane's number."""
    return _values(), lambda *_: _VALUES([float(lane) for lane in range(WIDTH)])


@intrinsic
def where(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the flagged lanes and `other` in the rest."""
    return _values(_flags, _values, _values), lambda _, builder, __, args: builder.select(*args)


@intrinsic
def any_lane(_: Any, flags: Any) -> Any:
    """Whether any lane is flagged."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_flags), emit


@intrinsic
def bits(_: Any, flags: Any) -> Any:
    """The flags as a byte, the first lane lowest."""
    byte = ir.IntType(WIDTH)
    return types.uint8(_flags), lambda _, builder, __, args: builder.bitcast(args[0], byte)


@intrinsic
def lowest(_: Any, values: Any) -> Any:
    """The least value of all lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        least, half = args[0], WIDTH // 2
        while half:
            order = ir.VectorType(ir.IntType(32), WIDTH)([i ^ half for i in range(WIDTH)])
            other = builder.shuffle_vector(least, least, order)
            least = builder.select(builder.fcmp_ordered("<", other, least), other, least)
            half //= 2
        return builder.extract_element(least, ir.IntType(32)(0))

    return types.float64(_values), emit


@intrinsic
def first_lane(_: Any, values: Any, value: Any) -> Any:
    """The number of the first lane that holds `value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        equal = builder.fcmp_ordered("==", args[0], _splat(builder, args[1]))
        lane = builder.cttz(builder.bitcast(equal, ir.IntType(WIDTH)), cgutils.false_bit)
        return builder.zext(lane, ir.IntType(64))

    return types.int64(_values, types.float64), emit


def _define(operation: Any, operands: _Vector, result: _Vector, emit: Any) -> None:
    type_callable(operation)(lambda _: lambda a, b: result if a == b == operands else None)
    lower_builtin(operation, _Vector, _Vector)(lambda _, builder, __, args: emit(builder, *args))


_define(operator.add, _values, _values, ir.IRBuilder.fadd)
_define(operator.sub, _values, _values, ir.IRBuilder.fsub)
_define(operator.mul, _values, _values, ir.IRBuilder.fmul)
_define(operator.truediv, _values, _values, ir.IRBuilder.fdiv)
_define(operator.lt, _values, _flags, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.and_, _flags, _flags, ir.IRBuilder.and_)
