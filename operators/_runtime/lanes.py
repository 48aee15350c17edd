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


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = cgutils.create_struct_proxy(kind)(context, builder, value=array).data
    return builder.bitcast(builder.gep(data, [index]), _VALUES.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The values from flat position `index` of a contiguous float64 array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return _values(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)

    return types.void(array, types.intp, _values), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VALUES(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _values(types.float64), emit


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


def _define(operation: Any, operands: _Vector, result: _Vector, emit: Any) -> None:
    type_callable(operation)(lambda _: lambda a, b: result if a == b == operands else None)
    lower_builtin(operation, _Vector, _Vector)(lambda _, builder, __, args: emit(builder, *args))


_define(operator.add, _values, _values, ir.IRBuilder.fadd)
_define(operator.sub, _values, _values, ir.IRBuilder.fsub)
_define(operator.mul, _values, _values, ir.IRBuilder.fmul)
_define(operator.truediv, _values, _values, ir.IRBuilder.fdiv)
_define(operator.lt, _values, _flags, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.and_, _flags, _flags, ir.IRBuilder.and_)
