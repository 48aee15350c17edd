"""Reading and searching one term's table of samples, inside a kernel.

`table` is (points, values, first_point, first_value, count, arity), from `table_of`.
"""

from typing import Any

import numpy as np

from ipotts.convex.envelope.layout import BINARY, Tables, TermIndex
from ipotts.runtime.jit import inline, inline_without_refcount
from ipotts.runtime.lanes import WIDTH, any_lane, first_lane, load, lowest, splat

_LANE_BITS = WIDTH.bit_length() - 1
# Row j holds bit j of each lane's number.
_BITS = (np.arange(WIDTH) >> np.arange(_LANE_BITS)[:, None] & 1).astype(np.float64).ravel()


@inline
def table_of(tables: Tables, layout: TermIndex, term: int) -> Any:
    """Where the samples of `term` are."""
    which = layout.table[term]
    return (
        tables.points,
        tables.values,
        tables.first_point[which],
        layout.first_value[term],
        tables.n_samples[which],
        tables.arity[which],
    )


@inline_without_refcount
def coordinate(table: Any, sample: int, axis: int) -> float:
    """One unit coordinate of a sample."""
    points, _, first_point, _, count, _ = table
    if first_point == BINARY:
        return float(sample >> axis & 1)
    return points[first_point + axis * count + sample]


@inline
def search_space(tables: Tables) -> np.ndarray:
    """Scratch memory for `lowest_sample`."""
    return np.empty(tables.n_samples.max() // WIDTH)


@inline_without_refcount
def lowest_sample(table: Any, slope: np.ndarray, level: float, shifts: np.ndarray) -> Any:
    """The sample with the least value − ⟨point, slope⟩ and that least; (−1, level) if not lower."""
    points, values, first_point, first_value, count, arity = table
    within = splat(0.0)
    if first_point == BINARY:
        # ⟨point, slope⟩ is a part from the lane's bits plus a part from the block's.
        for axis in range(_LANE_BITS):
            within = within + load(_BITS, axis * WIDTH) * splat(slope[axis])
        shifts[0], known = 0.0, np.uint64(1)
        for axis in range(_LANE_BITS, arity):
            step = slope[axis]
            for low in range(known):
                shifts[known + low] = shifts[low] + step
            known += known

    best = -1
    for block in range(count // WIDTH):
        start = block * WIDTH
        heights = load(values, first_value + start)
        if first_point == BINARY:
            heights = heights - within - splat(shifts[block])
        else:
            for axis in range(arity):
                along = load(points, first_point + axis * count + start)
                heights = heights - along * splat(slope[axis])
        if any_lane(heights < splat(level)):
            level = lowest(heights)
            best = start + first_lane(heights, level)
    return best, level
