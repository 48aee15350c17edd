"""The extrapolation that accelerates ascent on a dual."""

import numpy as np

from ipotts.runtime.jit import fast_kernel


@fast_kernel
def extrapolate(
    start: int, stop: int, current: np.ndarray, previous: np.ndarray, momentum: float
) -> None:
    """Save `current` in `previous`, and carry it further along its change. Both are flat."""
    new, old = current[start:stop], previous[start:stop]
    for n in range(len(new)):
        value = new[n]
        new[n] = value + momentum * (value - old[n])
        old[n] = value
