"""NumPy and CuPy arrays behind one interface."""

import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A NumPy array, or a CuPy array where the code runs on either."""
Map = Callable[[Array], Array]


def on_device(array: Any) -> bool:
    """Whether `array` is a CuPy array. Never imports CuPy."""
    # Another thread may be halfway through importing it.
    return isinstance(array, getattr(sys.modules.get("cupy"), "ndarray", ()))


def namespace(array: Any) -> Any:
    """The module, NumPy or CuPy, whose functions work on `array`."""
    return sys.modules["cupy"] if on_device(array) else np


def to_host(array: Any) -> Any:
    """Copy a CuPy array to the host; return anything else as it is."""
    return array.get() if on_device(array) else array


def to_device_of(array: Any, other: Array) -> Array:
    """`array` in the memory where `other` lives."""
    return namespace(other).asarray(array) if on_device(other) else to_host(array)


class ConstantArray:
    """A constant array that is converted once for each precision and place where it is used."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        self._copies: dict[tuple[Any, int | None], Array] = {}

    def like(self, array: Array, dtype: Any = None) -> Array:
        """The values in the memory of `array`, and in its precision unless `dtype` is given."""
        dtype = np.finfo(array.dtype).dtype if dtype is None else np.dtype(dtype)
        key = dtype, array.device.id if on_device(array) else None
        if key not in self._copies:
            if np.iscomplexobj(self.values):
                dtype = np.result_type(dtype, np.complex64)
            self._copies[key] = to_device_of(np.ascontiguousarray(self.values, dtype), array)
        return self._copies[key]
