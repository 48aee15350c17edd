"""The shift of each view along the rotation axis.

Turning moves no matter along the axis, so every view has the same profile along it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from ipotts.scans.align import resample

_LEAST_ROWS = 16  # a shorter profile matches nearly anywhere
_MOST_DRIFT = 0.25  # of the rows; more would leave too little overlap to match
_ROUNDS = 3  # the first matches the middle view, and the others the mean of the aligned ones
_CLEARLY_BETTER = 0.5  # of the mismatch without shifts; matching noise gains less


def find_drift(profiles: np.ndarray) -> np.ndarray | None:
    """By how many rows each of `profiles`, (views, rows), lies beyond the median one.

    None if they agree about as well as they are, or have no features to match.
    """
    if profiles.shape[1] < _LEAST_ROWS:
        return None
    # Slopes are free of each view's offset.
    slopes = gaussian_filter1d(profiles, 1.0, axis=1, order=1, mode="nearest")
    aligned = slopes[[len(slopes) // 2]]
    for _ in range(_ROUNDS):
        shifts = _best_shifts(slopes, aligned.mean(axis=0))
        shifts -= np.median(shifts)
        aligned = resample(slopes, shifts, mode="constant")
    is_real = aligned.var(axis=0).sum() < _CLEARLY_BETTER * slopes.var(axis=0).sum()
    return shifts if is_real else None


def _best_shifts(profiles: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The peaks of the correlations, placed between the rows by a parabola."""
    reach = int(_MOST_DRIFT * len(reference))
    windows = sliding_window_view(np.pad(profiles, ((0, 0), (reach, reach))), len(reference), 1)
    scores = np.einsum("vsr,r->vs", windows, reference)
    best = scores[:, 1:-1].argmax(axis=1) + 1
    low, middle, high = np.take_along_axis(scores, best[:, None] + [-1, 0, 1], axis=1).T
    bend = low + high - 2 * middle
    between = np.divide(low - high, 2 * bend, out=np.zeros(len(best)), where=bend < 0)
    return best - reach + between.clip(-1, 1)
