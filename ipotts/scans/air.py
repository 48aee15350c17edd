"""What the ends of the detector show, where the beam usually misses the object."""

from typing import NamedTuple

import numpy as np

from ipotts.estimate.noise import differences, median_deviation

_END_SHARE = 0.02  # of the bins at each end; more would average better and meet the object sooner
# As shares of the sinogram's highest value: how far air may vary, and how far it may lie from 0.
_RIPPLE = 0.01
_HIGHEST = 0.25
_LEAST_CLEAR_SHARE = 0.95


class Air(NamedTuple):
    """The air's level and standard error, and whether the object stays on the detector."""

    level: float
    error: float
    surrounds: bool


def detector_ends(values: np.ndarray) -> np.ndarray:
    """The outermost bins, from the outside in: a row for each end of each view."""
    width = max(2, round(_END_SHARE * values.shape[1]))
    return np.concatenate([values[:, :width], values[:, ::-1][:, :width]])


def find_air(sinogram: np.ndarray) -> Air | None:
    """Measure the lowest ends of a sinogram of line integrals; None if they are not air."""
    if sinogram.shape[1] < 8:
        return None
    ends = detector_ends(sinogram)
    noise = median_deviation(differences(ends, None))
    top = np.percentile(sinogram, 99.5)
    levels = np.median(ends, axis=1)
    lowest = np.percentile(levels, 10)
    clear = levels <= lowest + _RIPPLE * abs(top) + 5 * noise / np.sqrt(ends.shape[1])
    level, count = float(np.median(ends[clear])), clear.sum()
    rise = np.median(ends[clear, -1] - ends[clear, 0])
    if level > _HIGHEST * top or rise > _RIPPLE / 2 * abs(top) + 5 * noise / np.sqrt(count):
        return None
    return Air(
        level, 1.25 * noise / np.sqrt(count * ends.shape[1]), clear.mean() >= _LEAST_CLEAR_SHARE
    )
