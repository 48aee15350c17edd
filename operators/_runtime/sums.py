"""Inner products in double precision, the same for any number of threads."""

import numpy as np

from ipotts.operators._runtime.arrays import Array, namespace, on_device
from ipotts.operators._runtime.jit import fast_kernel


def dot(first: Array, second: Array) -> float:
    """The real inner product of two arrays of one shape and type.

    BLAS would sum float32 in float32, and leave its threads spinning against ours.
    """
    if on_device(first):
        return float((first.conj() * second).real.sum(dtype=np.float64))
    real = first.real.dtype
    return _dot(*(namespace(a).ascontiguousarray(a).ravel().view(real) for a in (first, second)))


@fast_kernel
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += np.float64(first[i]) * second[i]
    return total
