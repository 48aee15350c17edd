"""Offsets that a bin has in all views, which would become rings."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ipotts.scans.arcs import THIRD_OF_TURN, leverage
from ipotts.scans.rays import Rays, noise_of, top_of
from ipotts.scans.sketch import MOST_VIEWS, Sketch

_WINDOW = 9  # bins; removes stripes up to four wide, and as wide a ring around the axis
_ROUNDS = 3  # each recovers part of what the last reconstruction took for rings
# A faulty bin is off by this many times the noise and this share of the highest value, in this
# share of the views. Lower limits would cost rays that do more good than harm.
_NOISES, _LEAST_HEIGHT, _MOST_VIEWS = 3.0, 0.01, 0.75
_BY_CHANCE = 2  # views more, since a few can agree by chance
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
    """The offset of each bin that stands clearly out in most views, and 0 for the others."""
    # On a shorter arc, a thin part of the object can stay in one bin.
    if leverage(angles) > THIRD_OF_TURN or values.shape[1] < 2 * _WINDOW:
        return np.zeros(values.shape[1])
    offsets = find_stripes(values)
    padded = np.pad(values, ((0, 0), (2, 2)), mode="reflect")
    apart = values - (padded[:, :-4] + padded[:, 4:]) / 2
    agreeing = np.sum(apart * offsets > offsets**2 / 2, axis=0)
    is_steady = agreeing >= _MOST_VIEWS * len(values) + _BY_CHANCE
    least = max(_NOISES * noise_of(values), _LEAST_HEIGHT * abs(top_of(values) - values.min()))
    return np.where(is_steady & (np.abs(offsets) > least), offsets, 0)


def without_rings(suspects: np.ndarray, values: np.ndarray, center: float) -> np.ndarray:
    """True for `suspects` with no twin across the axis, as a tube or a wire around it has."""
    offsets, faulty = find_stripes(values), np.zeros(len(suspects), bool)
    for place in np.flatnonzero(suspects):
        across = offsets[np.abs(np.arange(len(offsets)) - (2 * center - place)) <= 1.5]
        faulty[place] = across.size and (across / suspects[place]).max() < _TWIN_SHARE
    return faulty


def _narrow_part(profile: np.ndarray) -> np.ndarray:
    return profile - median_filter(profile, _WINDOW, mode="mirror")
