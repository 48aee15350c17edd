"""Offsets that a bin has in all views, which would become rings."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ipotts.scans.arcs import THIRD_OF_TURN, leverage
from ipotts.scans.rays import Rays, noise_of, top_of
from ipotts.scans.sketch import MOST_VIEWS, Sketch

_WINDOW = 9  # bins; removes stripes up to four wide, and as wide a ring around the axis
_ROUNDS = 3  # each recovers part of what the last reconstruction took for rings
# A faulty bin is off by this many times the noise and its neighbours, and by this share of the
# highest value, in this share of the views. Lower limits would cost useful rays.
_NOISES, _LEAST_HEIGHT, _MOST_VIEWS = 3.0, 0.01, 0.6
_LEAST_VIEWS = 10  # in fewer, thin parts of the object meet in one bin by chance
_TWIN_SHARE = 0.3  # of a stripe's height; a ring's other side may be split between two bins


def find_stripes(sinogram: np.ndarray) -> np.ndarray:
    """Each bin's offset from its neighbours, as far as most views share it."""
    # A median filter passes a slope unchanged, stripe and all, so take the trend out first.
    slopes = np.diff(sinogram, axis=1, prepend=sinogram[:, :1])
    bends = np.median(slopes - median_filter(slopes, (1, _WINDOW), mode="mirror"), axis=0)
    return _narrow_part(np.cumsum(bends))


def refine_stripes(rays: Rays, offsets: np.ndarray) -> np.ndarray:
    """Better `offsets` than those that were taken from `rays`, from what an image cannot explain.

    In few views the object's own edges do not average out, and are mistaken for stripes.
    """
    if len(rays.values) > 2 * MOST_VIEWS:
        return offsets
    sketch, change = Sketch(rays), np.zeros_like(offsets)
    for _ in range(_ROUNDS):
        cleaned = replace(rays, values=rays.values - change)
        misses = cleaned.values - sketch.draw(cleaned).prediction
        change = _narrow_part(offsets + change + np.median(misses, axis=0)) - offsets
    return offsets + change


def suspect_bins(values: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """True for bins that stand clearly out in most views, steadily or at random."""
    # On a shorter arc, a thin part of the object can stay in one bin.
    if leverage(angles) > THIRD_OF_TURN or len(values) < _LEAST_VIEWS:
        return np.zeros(values.shape[1], bool)
    heights = _usual_heights(values)
    least = max(_NOISES * noise_of(values), _LEAST_HEIGHT * abs(top_of(values) - values.min()))
    return heights > np.maximum(least, _NOISES * median_filter(heights, _WINDOW, mode="mirror"))


def without_rings(suspects: np.ndarray, values: np.ndarray, center: float) -> np.ndarray:
    """Those `suspects` with no twin across the axis, as a tube or a wire around it has."""
    heights, faulty = _usual_heights(values), suspects.copy()
    for place in np.flatnonzero(suspects):
        across = heights[np.abs(np.arange(len(heights)) - (2 * center - place)) <= 1.5]
        faulty[place] = across.size and across.max() < _TWIN_SHARE * heights[place]
    return faulty


def _usual_heights(values: np.ndarray) -> np.ndarray:
    """By how much each bin at least stands out from its neighbours in most views."""
    apart = np.abs(values - median_filter(values, (1, 5), mode="nearest"))
    return np.quantile(apart, 1 - _MOST_VIEWS, axis=0)


def _narrow_part(profile: np.ndarray) -> np.ndarray:
    return profile - median_filter(profile, _WINDOW, mode="mirror")
