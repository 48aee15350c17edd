"""Transposition in tiles that stay in cache, which NumPy's own does not do."""

import numpy as np

from ipotts.runtime.jit import kernel
from ipotts.runtime.threads import for_ranges

_TILE = 8  # rows a power of two apart share a cache set, which holds about this many


def transposed(image: np.ndarray) -> np.ndarray:
    """A contiguous copy of `image.T`."""
    result = np.zeros(image.shape[::-1], image.dtype)
    add_transposed(image, result)
    return result


def add_transposed(source: np.ndarray, target: np.ndarray) -> None:
    """`target += source.T`."""
    for_ranges(_add_rows, len(target), source, target, cost=target.shape[1] / 2)


@kernel
def _add_rows(start: int, stop: int, source: np.ndarray, target: np.ndarray) -> None:
    for top in range(start, stop, _TILE):
        rows = target[top : min(top + _TILE, stop)]
        for j in range(len(source)):
            column = source[j, top:]
            for i in range(len(rows)):
                rows[i, j] += column[i]
