"""Correlation by direct sums, which beats the FFT for a small, thin or separable window."""

from functools import reduce

import numpy as np

from ipotts.runtime.jit import fast_kernel
from ipotts.runtime.threads import for_ranges

_MOST_TAPS = 160  # over all passes; about what two FFTs cost for each pixel
_NS_PER_TAP = 0.06
_STRETCH = 1024  # values of a row at a time, which stay in the nearest cache


def direct_passes(window: np.ndarray) -> list[np.ndarray] | None:
    """Windows that in turn do the work of `window`, or None if the FFT is faster."""
    peak = np.unravel_index(np.abs(window).argmax(), window.shape)
    profiles = [
        window[tuple(slice(None) if a == axis else slice(i, i + 1) for a, i in enumerate(peak))]
        / (window[peak] if axis else 1)
        for axis in range(window.ndim)
    ]
    is_separable = np.allclose(reduce(np.multiply, profiles), window, rtol=1e-13, atol=0)
    passes = min([window], profiles if is_separable else [window], key=_count_taps)
    return passes if _count_taps(passes) <= _MOST_TAPS else None


def _count_taps(passes: list[np.ndarray]) -> int:
    return sum(int(np.count_nonzero(window)) for window in passes)


def correlate(array: np.ndarray, window: np.ndarray) -> np.ndarray:
    """`out[i] = Σ_k window[k] · array[i + k]`, wherever the whole window fits."""
    out = np.empty(np.subtract(array.shape, window.shape) + 1, array.dtype)
    where = np.nonzero(window)
    taps = np.ravel_multi_index(where, array.shape), window[where].astype(array.dtype)
    source, rows = (a.reshape((1,) * (3 - a.ndim) + a.shape) for a in (array, out))
    cost = _NS_PER_TAP * len(where[0]) * out.shape[-1]
    count = out.size // out.shape[-1]
    for_ranges(_correlate_rows, count, np.ascontiguousarray(source), *taps, rows, cost=cost)
    return out


@fast_kernel
def _correlate_rows(
    start: int,
    stop: int,
    source: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    flat, grouped = source.ravel(), len(offsets) // 4 * 4
    for row in range(start, stop):
        z, y = divmod(row, out.shape[1])
        for x in range(0, out.shape[2], _STRETCH):
            sums = out[z, y, x : x + _STRETCH]
            first = np.uint64((z * source.shape[1] + y) * source.shape[2] + x)
            for i in range(len(sums)):
                sums[i] = 0
            for k in range(0, grouped, 4):  # four taps to a store, which is the dearer part
                a, b = first + np.uint64(offsets[k]), first + np.uint64(offsets[k + 1])
                c, d = first + np.uint64(offsets[k + 2]), first + np.uint64(offsets[k + 3])
                p, q, r, s = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
                for i in range(np.uint64(len(sums))):
                    sums[i] += p * flat[a + i] + q * flat[b + i] + r * flat[c + i] + s * flat[d + i]
            for k in range(grouped, len(offsets)):
                a, p = first + np.uint64(offsets[k]), weights[k]
                for i in range(np.uint64(len(sums))):
                    sums[i] += p * flat[a + i]
