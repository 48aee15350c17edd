"""Inner products in double precision and sums of arrays, the same for any number of threads."""

import numpy as np

from ipotts.runtime.arrays import Array, on_device
from ipotts.runtime.jit import fast_kernel, kernel
from ipotts.runtime.threads import for_ranges

_CHUNK = 1 << 17  # values to a partial sum; shorter arrays are not worth a thread
_NS_PER_VALUE = 0.5


def dot(first: Array, second: Array) -> float:
    """The real inner product of two arrays of one shape and type.

    BLAS would sum float32 in float32, and leave its threads spinning against ours.
    """
    if on_device(first):
        return float((first.conj() * second).real.sum(dtype=np.float64))
    real = first.real.dtype
    pair = [np.ascontiguousarray(array).ravel().view(real) for array in (first, second)]
    sums = np.empty(-(-len(pair[0]) // _CHUNK))
    if len(sums) == 1:
        _dot_chunks(0, 1, *pair, sums)
        return float(sums[0])
    for_ranges(_dot_chunks, len(sums), *pair, sums, cost=_NS_PER_VALUE * _CHUNK)
    return float(sums.sum())


def add_scaled(first: Array, factor: float, second: Array, out: Array | None = None) -> Array:
    """`first + factor · second` in one pass, for one shape. `out` may be either of them."""
    arrays = first, second, first if out is None else out
    if first.size < _CHUNK or not all(_is_plain(array, first.dtype) for array in arrays):
        total = first + factor * second
        if out is not None:
            out[...] = total
        return total if out is None else out
    out = np.empty_like(first) if out is None else out
    flat = (array.reshape(-1) for array in (first, second, out))
    for_ranges(_add_range, out.size, out.dtype.type(factor), *flat, cost=_NS_PER_VALUE)
    return out


def _is_plain(array: Array, dtype: np.dtype) -> bool:
    is_real = array.dtype == dtype and dtype.kind == "f"
    return is_real and not on_device(array) and array.flags.c_contiguous


@fast_kernel
def _dot_chunks(
    start: int, stop: int, first: np.ndarray, second: np.ndarray, sums: np.ndarray
) -> None:
    for chunk in range(start, stop):
        part = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
        left, right, total = first[part], second[part], 0.0
        for i in range(len(left)):
            total += np.float64(left[i]) * right[i]
        sums[chunk] = total


@kernel
def _add_range(
    start: int, stop: int, factor: float, first: np.ndarray, second: np.ndarray, out: np.ndarray
) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        out[i] = first[i] + factor * second[i]
