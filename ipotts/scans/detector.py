"""Undo what the detector did: its gain and offset, and dead bins."""

import numpy as np
from scipy.ndimage import median_filter

from ipotts.scans.air import detector_ends

_STUCK_CONTRAST = 0.1  # of the sinogram's range


def looks_like_counts(values: np.ndarray) -> bool:
    """Whether the object is darker than the detector's ends, as it is before the logarithm."""
    ends = np.ma.masked_invalid(detector_ends(values)).compressed()
    if not ends.size:
        return False
    low, high = np.nanpercentile(values, [0.5, 99.5])
    return bool(low >= 0 and np.median(ends) - low > 2 * (high - np.median(ends)))


def open_beam(values: np.ndarray) -> float:
    """The counts of a ray through air, where there are no flats; 0 if the ends are missing."""
    levels = np.ma.median(np.ma.masked_invalid(detector_ends(values)), axis=1).compressed()
    return float(np.percentile(levels, 75)) if levels.size else 0.0


def find_stuck(values: np.ndarray) -> np.ndarray:
    """The bins that read the same in every view, and far from what their neighbours read."""
    constant = np.ptp(values, axis=0) == 0
    if len(values) < 3 or not constant.any():
        return np.zeros_like(constant)
    nearby = median_filter(values, (1, 5), mode="mirror")
    apart = np.median(np.abs(values - nearby), axis=0) > _STUCK_CONTRAST * np.ptp(nearby)
    return constant & apart & (np.ptp(nearby, axis=0) > 0)


def fill(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Interpolate the missing values along the detector, or across a view that has none."""
    filled = np.where(missing, 0, values)
    empty = missing.all(axis=1)
    for view in np.flatnonzero(missing.any(axis=1) & ~empty):
        known = np.flatnonzero(~missing[view])
        filled[view] = np.interp(np.arange(values.shape[1]), known, values[view, known])
    measured = np.flatnonzero(~empty)
    for view in np.flatnonzero(empty):
        filled[view] = filled[measured[np.abs(measured - view).argmin()]]
    return filled
