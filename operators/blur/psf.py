"""Common point-spread functions, each of odd size and unit sum."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ipotts.runtime.checks import as_number
from ipotts.runtime.memory import require_memory

_GAUSSIAN_REACH = 4.0  # in standard deviations, as in scipy.ndimage
_STREAK_SAMPLES_PER_PIXEL = 64
_BYTES_PER_ENTRY = 200  # the PSF, and the spectra and padded images that it brings with it


def gaussian_psf(ndim: int, sigma: float | Sequence[float]) -> np.ndarray:
    """A sampled Gaussian. A `sigma` of zero leaves that axis sharp."""
    sigmas = [as_number(s, "sigma") for s in (sigma if np.iterable(sigma) else [sigma] * ndim)]
    if len(sigmas) != ndim or min(sigmas) < 0:
        raise ValueError(f"sigma must be one or {ndim} numbers, none negative, got {sigma!r}")
    radii = [int(_GAUSSIAN_REACH * s + 0.5) for s in sigmas]
    require_memory(_BYTES_PER_ENTRY * np.prod([2.0 * r + 1 for r in radii]), f"sigma {sigma}")
    profiles = [
        np.exp(-0.5 * (np.arange(-r, r + 1) / (s or 1)) ** 2)
        for r, s in zip(radii, sigmas, strict=True)
    ]
    psf = reduce(np.multiply.outer, profiles)
    return psf / psf.sum()


def motion_psf(length: float, angle: float) -> np.ndarray:
    """A streak whose brightness in each pixel is the time that it spends there."""
    length = as_number(length, "length", above=0)
    radians = np.deg2rad(as_number(angle, "angle"))
    require_memory(_BYTES_PER_ENTRY * length * length, f"length {length:g}")
    samples = 2 * int(np.ceil(length * _STREAK_SAMPLES_PER_PIXEL / 2))
    along = (np.arange(samples) - (samples - 1) / 2) * (length / samples)
    pixels = np.rint(np.outer([-np.sin(radians), np.cos(radians)], along)).astype(int)
    radii = pixels.max(axis=1, keepdims=True)
    psf = np.zeros(2 * radii.ravel() + 1)
    np.add.at(psf, tuple(pixels + radii), 1 / samples)
    return psf
