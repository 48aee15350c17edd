"""Go through an array in parts, so that a stack larger than memory can be written."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ipotts.io._stored import StoredArray

_BLOCK_BYTES = 2**24  # larger blocks mean fewer reads, and more memory


def blocks(array: StoredArray, least_ndim: int = 2) -> Iterator[tuple[Any, np.ndarray]]:
    """Consecutive sub-arrays with at least the last `least_ndim` axes, each with its index."""
    depth = 0
    while (
        array.ndim - depth > least_ndim
        and math.prod(array.shape[depth:]) * array.dtype.itemsize > _BLOCK_BYTES
    ):
        depth += 1
    for key in np.ndindex(array.shape[:depth]):
        yield key or ..., np.asarray(array[key])


def planes(array: StoredArray, dtype: DTypeLike, ndim: int = 2) -> Iterator[np.ndarray]:
    """The sub-arrays of the last `ndim` axes in order, as `dtype`."""
    for _, block in blocks(array, ndim):
        yield from np.ascontiguousarray(block, dtype).reshape(-1, *array.shape[-ndim:])


def copy_into(target: Any, array: StoredArray) -> None:
    """Fill an array in a file that takes assignments to its parts."""
    for key, block in blocks(array):
        target[key] = block


def exact_type(array: StoredArray, choices: Iterable[str]) -> np.dtype | None:
    """The first of `choices` that holds every value exactly, or None."""
    for dtype in (np.dtype(name) for name in choices):
        if dtype == array.dtype or all(_survives(block, dtype) for _, block in blocks(array)):
            return dtype
    return None


def _survives(block: np.ndarray, dtype: np.dtype) -> bool:
    if block.dtype.kind == "c":
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        cast = block.astype(dtype)
        # The way back catches rounding, and the direct comparison a change of sign.
        both = (cast == block) & (cast.astype(block.dtype) == block)
    return bool((both | np.isnan(block)).all())
