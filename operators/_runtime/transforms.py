"""Fourier and cosine transforms, threaded on the host and by CuPy on a device."""

from importlib import import_module
from typing import Any

from ipotts.operators._runtime.arrays import Array, on_device
from ipotts.operators._runtime.threads import worker_count

_LEAST_THREADED_SIZE = 40_000  # below this, waking SciPy's threads costs more than it saves


def transform(name: str, array: Array, **options: Any) -> Array:
    """Apply the function `name` of `scipy.fft`, or its namesake in `cupyx.scipy.fft`."""
    if on_device(array):
        return getattr(import_module("cupyx.scipy.fft"), name)(array, **options)
    workers = worker_count() if array.size >= _LEAST_THREADED_SIZE else 1
    return getattr(import_module("scipy.fft"), name)(array, workers=workers, **options)
