"""Eight floats that a kernel handles as one, in vector registers.

Numba vectorizes plain loops by itself, but not a search that branches on a whole vector. These
operations map to LLVM's vector types, which it lowers to whatever the processor has. `+`, `-`,
`*`, `/`, `<` and `&` work between lanes of one precision, which is double unless a function says
otherwise.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8
_CACHE_LINE = 64  # bytes

intrinsic: Any = extending.intrinsic  # its annotations do not know that callers omit `_`

_VALUES = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """`np.empty` from the start of a cache line, so that no vector straddles two."""
    size = math.prod(shape) * dtype.itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    first = -room.ctypes.data % _CACHE_LINE
    return room[first : first + size].view(dtype).reshape(shape)


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)


_values, _singles, _flags = map(_Vector, ("lane_values", "lane_singles", "lane_flags"))
_LOWERED = {_values: _VALUES, _singles: ir.VectorType(ir.FloatType(), WIDTH), _flags: _FLAGS}
_BY_ELEMENT = {types.float64: _values, types.float32: _singles}


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _LOWERED[kind])


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> tuple[Any, Any]:
    """A pointer to a vector of the array's own type, and that type."""
    data = cgutils.create_struct_proxy(kind)(context, builder, value=array).data
    stored = ir.VectorType(context.get_value_type(kind.dtype), WIDTH)
    return builder.bitcast(builder.gep(data, [index]), stored.as_pointer()), stored


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The values from flat position `index` of a contiguous float32 or float64 array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, _ = _address(context, builder, array, *args)
        return builder.fpext(builder.load(address, align=4), _VALUES)

    return _values(array, types.intp), emit


@intrinsic
def load_own(_: Any, array: Any, index: Any) -> Any:
    """`load` in the array's own precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args)[0], align=4)

    return _BY_ELEMENT[array.dtype](array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, values: Any) -> Any:
    """The reverse of `load` and of `load_own`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, stored = _address(context, builder, array, *args[:2])
        builder.store(builder.fptrunc(args[2], stored), address, align=4)

    return types.void(array, types.intp, values), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _values(types.float64), lambda _, builder, __, args: _splat(builder, *args)


@intrinsic
def splat_like(_: Any, array: Any, value: Any) -> Any:
    """`splat` in the precision of `array`."""
    signature = _BY_ELEMENT[array.dtype](array, array.dtype)
    return signature, lambda _, builder, __, args: _splat(builder, args[1])


@intrinsic
def ranks(_: Any) -> Any:
    """Each lane's number."""
    return _values(), lambda *_: _VALUES([float(lane) for lane in range(WIDTH)])


@intrinsic
def where(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the flagged lanes and `other` in the rest."""
    return chosen(_flags, chosen, chosen), lambda _, builder, __, args: builder.select(*args)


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


def _define(operation: Any, results: dict[_Vector, _Vector], emit: Any) -> None:
    """`results` has the result's type for each type of the operands."""
    type_callable(operation)(lambda _: lambda a, b: results.get(a) if a == b else None)
    lower_builtin(operation, _Vector, _Vector)(lambda _, builder, __, args: emit(builder, *args))


_SAME, _COMPARED = {_values: _values, _singles: _singles}, {_values: _flags, _singles: _flags}
_define(operator.add, _SAME, ir.IRBuilder.fadd)
_define(operator.sub, _SAME, ir.IRBuilder.fsub)
_define(operator.mul, _SAME, ir.IRBuilder.fmul)
_define(operator.truediv, _SAME, ir.IRBuilder.fdiv)
_define(operator.lt, _COMPARED, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.and_, {_flags: _flags}, ir.IRBuilder.and_)
