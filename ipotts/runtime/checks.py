"""Checks of arguments, with messages that name them."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ipotts.runtime.arrays import Array, on_device
from ipotts.runtime.missing import as_array

Shape = tuple[int, ...]


def as_shape(shape: Any, name: str = "shape", ndim: Sequence[int] | None = None) -> Shape:
    """A tuple of positive sizes."""
    sizes = tuple(shape) if np.iterable(shape) else (shape,)
    if not sizes or not all(isinstance(n, Integral) and int(n) > 0 for n in sizes):
        raise ValueError(f"{name} must be positive whole numbers, got {shape!r}")
    if ndim is not None and len(sizes) not in ndim:
        raise ValueError(
            f"{name} must have {' or '.join(map(str, ndim))} sizes, got {shape!r}; "
            "leave out a channel axis"
        )
    return tuple(int(n) for n in sizes)


def as_count(value: Any, name: str, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def as_number(value: Any, name: str, *, above: float | None = None) -> float:
    """A finite number, greater than `above` if that is given."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, got {value!r}")
    if above is not None and value <= above:
        raise ValueError(f"{name} must be greater than {above:g}, got {value!r}")
    return float(value)


def as_checked_array(values: Any, name: str) -> Array:
    """`as_array`, with an error that names the argument."""
    try:
        return as_array(values)
    except ValueError as error:
        if not isinstance(values, list | tuple):
            raise  # from computing a lazy array
        raise ValueError(f"{name} is not a rectangular array of numbers") from error


def as_floats(values: Any, name: str, *, allow_complex: bool = False) -> Array:
    """An array in single precision if `values` are in half or single, and otherwise in double.

    A mask is dropped, so take that from `as_checked_array` first where it counts.
    """
    array = as_checked_array(values, name)
    array = array if on_device(array) else np.asarray(array)
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind == "c" and allow_complex:
        return array.astype(np.complex64 if size == 8 else np.complex128, copy=False)
    if kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got {array.dtype}")
    return array.astype(np.float32 if kind == "f" and size <= 4 else np.float64, copy=False)
