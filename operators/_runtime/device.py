"""Finding a CUDA device."""

from typing import Any

import numpy as np

from ipotts.operators._runtime.arrays import Array, on_device


class NoDeviceError(RuntimeError, ValueError):
    """A CUDA device was asked for, and cannot be used."""


def place_for(device: str | None, data: Any) -> Array:
    """An empty array on `device`, or for None where `data` is, to put other arrays beside."""
    if device not in (None, "cpu", "cuda"):
        raise ValueError(f'device must be "cpu", "cuda" or None, got {device!r}')
    if device == "cuda" or (device is None and on_device(data)):
        return require_cupy().empty(0, np.float32)
    return np.empty(0, np.float32)


def require_cupy() -> Any:
    """CuPy with a device to run on, or one line on what is missing."""
    try:
        import cupy
    except ImportError as error:
        raise NoDeviceError("device cuda needs CuPy; install the extra cuda12 or cuda13") from error
    try:
        cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        raise NoDeviceError(f"device cuda is not available: {error}") from error
    return cupy
