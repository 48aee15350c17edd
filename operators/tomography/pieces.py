"""Piecewise-linear functions, as tables of (intercept, slope), evaluated in vector lanes.

Finding the pieces and reading them are separate passes over a line. In one pass the processor
would wait for each index on its way from the vector to the scalar registers.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ipotts.runtime.jit import inline_without_refcount, kernel
from ipotts.runtime.lanes import WIDTH, intrinsic, load_own, splat_like, store, where
from ipotts.runtime.threads import for_ranges

_INDEX, _WORD = ir.IntType(32), ir.IntType(64)


def integrals(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """For each line of `values`, which are constant between its `knots`, their running integral.

    The result is (lines, pieces, 2), with a flat piece before the first knot and after the last.
    All lines share the knots if there is one row of them.
    """
    tables = np.empty((len(values), values.shape[1] + 2, 2), values.dtype)
    for_ranges(_integrate, len(values), values, knots, tables, cost=values.shape[1])
    return tables


@kernel
def _integrate(
    start: int, stop: int, values: np.ndarray, knots: np.ndarray, tables: np.ndarray
) -> None:
    count = values.shape[1]
    for i in range(start, stop):
        intercept, slope, own = 0.0, 0.0, min(i, len(knots) - 1)
        for k in range(count + 1):
            tables[i, k, 0], tables[i, k, 1] = intercept, slope
            ahead = values[i, k] if k < count else 0.0
            intercept += (slope - ahead) * knots[own, k]
            slope = ahead
        tables[i, count + 1, 0], tables[i, count + 1, 1] = intercept, 0.0


@inline_without_refcount
def mark_pieces(indices: np.ndarray, k: int, places: Any, tables: np.ndarray) -> None:
    """Store the whole parts of `places` from `k` on, within the tables also if they are NaN."""
    first, last = splat_like(tables, 0), splat_like(tables, tables.shape[1] - 1)
    places = where(first < places, places, first)
    _store_whole(indices, k, where(places < last, places, last))


@inline_without_refcount
def add_values(
    sums: np.ndarray, k: int, weight: Any, tables: np.ndarray, line: int, indices: Any, x: Any
) -> None:
    """Add the values at `x` of the marked pieces of one line's function, times `weight`."""
    intercepts, slopes = _load_pairs(tables, 2 * line * tables.shape[1], indices, k, x)
    store(sums, k, load_own(sums, k) + weight * (intercepts + slopes * x))


def _pointer(context: Any, builder: Any, to: Any, kind: Any, array: Any, index: Any) -> Any:
    data = cgutils.create_struct_proxy(kind)(context, builder, value=array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


@intrinsic
def _store_whole(_: Any, indices: Any, k: Any, values: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.fptosi(args[2], ir.VectorType(_INDEX, WIDTH))
        builder.store(whole, _pointer(context, builder, whole.type, indices, *args[:2]), align=4)

    return types.void(indices, types.intp, values), emit


@intrinsic
def _load_pairs(_: Any, tables: Any, start: Any, indices: Any, k: Any, like: Any) -> Any:
    """The first and the second values of the pairs that `indices` count from flat `start`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def shuffled(two: list[Any], order: list[int]) -> Any:
            return builder.shuffle_vector(*two, ir.VectorType(_INDEX, len(order))(order))

        pair = ir.VectorType(context.get_value_type(tables.dtype), 2)
        table = _pointer(context, builder, pair, tables, *args[:2])
        words = _pointer(context, builder, _WORD, indices, *args[2:4])
        pairs = []
        for half in range(WIDTH // 2):  # loads are scarce, so each takes two little-endian indices
            word = builder.load(builder.gep(words, [_WORD(half)]), align=4)
            for index in (builder.and_(word, _WORD(2**32 - 1)), builder.lshr(word, _WORD(32))):
                pairs.append(builder.load(builder.gep(table, [index]), align=4))
        twos = [shuffled(pairs[n : n + 2], [0, 1, 2, 3]) for n in range(0, WIDTH, 2)]
        # In this order, no value has to cross between the halves of a register.
        fours = [shuffled(twos[n::2], list(range(WIDTH))) for n in (0, 1)]
        both = [shuffled(fours, [n + m for m in (0, 2, 8, 10, 4, 6, 12, 14)]) for n in (0, 1)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(like, 2)(tables, types.intp, indices, types.intp, like), emit
