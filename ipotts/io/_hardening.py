"""Estimate the beam hardening of an object of one material from the views at hand.

Hardening makes long paths look too short. A coarse reconstruction in two values gives the length of
each path, a cubic through lengths and measurements gives the correction, and the corrected
measurements give a better reconstruction.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.ndimage import zoom

from ipotts.io._geometry import Geometry
from ipotts.operators import FanBeam, Radon

# Few numbers are sought, so a coarse image from some of the views will do.
_COARSE_BINS = 96
_MOST_VIEWS = 20
_ROUNDS = 50
# The weight of total variation, and the gradient below which it is rounded off.
_FLATNESS = 0.01
_SMOOTHING = 0.05
# Stage by stage, how hard values are pushed to 0 or 1. Pushing early would freeze a wrong shape.
_PUSHES = (0.0, 0.5, 1.5)
# A narrow arc has false optima, so several values are tried for the material: these shares of the
# typical value in an unbounded reconstruction. The best one's paths are then nudged.
_LEVELS = (1.0, 0.88, 1.13, 0.77, 1.28)
_NUDGES = (1.0, 1.05, 0.95, 1.0)
_REFITS = 3
_MIDDLING_HARDENING = 0.4  # where the search starts, as a share of the longest path
# Misfits, as shares of the longest path, at which searching on is needless or hopeless.
_CLOSE_FIT, _NO_FIT = 0.008, 0.07


class Fit(NamedTuple):
    """The c and d of p + c·p² + d·p³.

    `strength` is what they add to the largest measurement, and `misfit` what one material leaves
    unexplained, both as shares of that measurement.
    """

    hardening: tuple[float, float]
    strength: float
    misfit: float


class _Guess(NamedTuple):
    """A two-valued image, with the corrected measurements that fit its paths best."""

    image: np.ndarray
    lengths: np.ndarray
    terms: np.ndarray
    misfit: float


class OneMaterial:
    """Fits an object of one material to a sinogram whose air is at 0 and that is not empty."""

    def __init__(self, sinogram: np.ndarray, geometry: Geometry) -> None:
        self._top = float(np.percentile(sinogram, 99.5))
        scaled = (sinogram / self._top).astype(np.float32)
        self._powers, self._operator = _coarse(scaled, geometry)
        self._ramp = self._operator.preconditioner(0.0)
        size = self._operator.domain_shape[0]
        offsets = np.arange(size) - (size - 1) / 2
        self._seen = np.hypot(offsets, offsets[:, None]) <= size / 2  # the field of view
        image = np.random.default_rng(0).random((size, size), np.float32)
        for _ in range(10):  # power iteration
            image = self._operator.adjoint(self._ramp(self._operator(image / image.std())))
        self._step = 1 / (1.1 * float(image.std()) + 8 * _FLATNESS / _SMOOTHING)

    def fit(self, hardened: bool) -> Fit:
        """The best fit found with beam hardening, or without."""
        from skimage.filters import threshold_otsu

        linear, square = self._powers[..., 0], self._powers[..., 1]
        width = max(1, np.count_nonzero(linear > 0.05, axis=1).max())
        lengths = linear + hardened * _MIDDLING_HARDENING * square
        lengths *= width * self._operator.pixel_size
        free = self._reconstruct(lengths, np.zeros(self._seen.shape, np.float32), 0.0, np.inf)
        if not np.ptp(free) > 0:
            return Fit((0.0, 0.0), 0.0, np.inf)
        typical = float(np.median(free[free > threshold_otsu(free)]))
        best, by_misfit = _Guess(free, lengths, np.zeros(2), np.inf), attrgetter("misfit")
        for level in (share * typical for share in _LEVELS):
            if best.misfit > _CLOSE_FIT:
                guess = self._improve(free / level, lengths / level, _PUSHES, hardened)
                best = min(best, guess, key=by_misfit)
        for factor in _NUDGES:
            if _CLOSE_FIT < best.misfit < _NO_FIT:
                guess = self._improve(best.image, best.lengths * factor, _PUSHES, hardened)
                best = min(best, guess, key=by_misfit)
        for _ in range(_REFITS):
            best = self._improve(best.image, best.lengths, _PUSHES[1:2], hardened)
        # A loose fit has lost small holes, and makes up for them with too much hardening.
        terms = best.terms
        if best.misfit > _CLOSE_FIT and terms.sum() > _MIDDLING_HARDENING:
            terms = terms * _MIDDLING_HARDENING / terms.sum()
        c, d = (terms / [self._top, self._top**2]).tolist()
        return Fit((c, d), float(terms.sum()), best.misfit)

    def _improve(
        self, image: np.ndarray, lengths: np.ndarray, pushes: Sequence[float], hardened: bool
    ) -> _Guess:
        from scipy.optimize import nnls

        for push in pushes:
            image = self._reconstruct(lengths, image, push, 1.0)
        paths = self._operator(_two_valued(image))
        powers = self._powers * [1, hardened, hardened]
        factors = nnls(powers.reshape(-1, 3), paths.ravel())[0]
        if factors[0] <= 0:
            return _Guess(image, lengths, np.zeros(2), np.inf)
        lengths = (powers @ factors).astype(np.float32)
        misfit = np.std(lengths - paths) / paths.max()
        return _Guess(image, lengths, factors[1:] / factors[0], float(misfit))

    def _reconstruct(
        self, lengths: np.ndarray, image: np.ndarray, push: float, high: float
    ) -> np.ndarray:
        """Lower the ramp-filtered misfit + flatness·(total variation + push·Σ u(1 − u)): FISTA."""
        ceiling = np.where(self._seen, np.float32(high), np.float32(0))
        ahead = image = np.minimum(image, ceiling)
        for count in range(_ROUNDS):
            gradient = self._operator.adjoint(self._ramp(self._operator(ahead) - lengths))
            gradient += _FLATNESS * (push * (1 - 2 * ahead) - _curvature(ahead))
            previous, image = image, np.clip(ahead - self._step * gradient, 0, ceiling)
            ahead = image + count / (count + 3) * (image - previous)
        return image


def _curvature(image: np.ndarray) -> np.ndarray:
    """The negative gradient of the smoothed total variation."""
    down, across = np.zeros((2, *image.shape), image.dtype)
    down[:-1], across[:, :-1] = image[1:] - image[:-1], image[:, 1:] - image[:, :-1]
    size = np.sqrt(down**2 + across**2 + _SMOOTHING**2)
    down, across = down / size, across / size
    total = down + across
    total[1:] -= down[:-1]
    total[:, 1:] -= across[:, :-1]
    return total


def _two_valued(image: np.ndarray) -> np.ndarray:
    """The share of each pixel that lies above one half, which keeps outlines finer than pixels."""
    fine = zoom(image, 3, order=1, mode="nearest", grid_mode=True) > 0.5
    return fine.reshape(len(image), 3, -1, 3).mean(axis=(1, 3))


def _coarse(sinogram: np.ndarray, geometry: Geometry) -> tuple[np.ndarray, Radon | FanBeam]:
    """The first three powers of some views, binned, and the projector to match."""
    factor = max(1, round(geometry.n_detectors / _COARSE_BINS))
    bins = geometry.n_detectors // factor
    first = (geometry.n_detectors - bins * factor) // 2
    views = np.unique(np.linspace(0, len(sinogram) - 1, _MOST_VIEWS).round().astype(int))
    center = (geometry.n_detectors - 1) / 2 if geometry.center is None else geometry.center
    coarse = replace(
        geometry,
        angles=geometry.angles[views],
        n_detectors=bins,
        detector_spacing=geometry.detector_spacing * factor,
        center=float(np.clip((center - first + 0.5) / factor - 0.5, 0, bins - 1)),
    )
    groups = sinogram[views, first : first + bins * factor].reshape(len(views), bins, factor)
    powers = np.stack([np.mean(groups**power, axis=2) for power in (1, 2, 3)], axis=-1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller's own operator will speak of the angles
        return powers, coarse.operator()
