"""Estimate the beam hardening of an object of one material from the views at hand.

Hardening makes long paths look too short. A coarse reconstruction in two values gives the length of
each path, a parabola through lengths and measurements gives the correction, and the corrected
measurements give a better reconstruction.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import zoom
from scipy.optimize import Bounds, minimize, nnls

from ipotts.io._geometry import Geometry
from ipotts.operators import FanBeam, Radon

# Two numbers are sought, so a coarse image from some of the views will do.
_COARSE_BINS = 96
_MOST_VIEWS = 24
_ROUNDS = 30
# The weight of total variation, and the gradient below which it is rounded off.
_FLATNESS = 0.01
_SMOOTHING = 0.03
# Stage by stage, how hard values are pushed to 0 or 1. Pushing early would freeze a wrong shape.
_PUSHES = (0.0, 0.5, 1.5)
_REFITS = 3
# A narrow arc has false optima, so several values are tried for the material: these shares of the
# typical value in an unbounded reconstruction, made with a middling correction.
_LEVELS = (1.0, 0.88, 1.13, 0.77, 1.28)
_NUDGES = (1.06, 0.94, 1.03, 0.97, 1.0, 1.0)  # of the best one's paths, to leave its optimum
_FIRST_HARDENING = 0.4
_CLOSE_FIT = 0.008  # after which no other value is tried


class Fit(NamedTuple):
    """The c of p + c·p², and the misfit of one material as a share of the longest path."""

    hardening: float
    misfit: float


class _Guess(NamedTuple):
    """A two-valued image, with the corrected measurements that fit its paths best."""

    image: np.ndarray
    lengths: np.ndarray
    fit: Fit


def find_hardening(sinogram: np.ndarray, geometry: Geometry) -> Fit:
    """Fit an object of one material to a sinogram whose air is at 0."""
    from skimage.filters import threshold_otsu

    top = float(np.percentile(sinogram, 99.5))
    if top <= 0:
        return Fit(0.0, np.inf)
    linear, square, operator = _coarse(sinogram / top, geometry)
    powers = np.column_stack([linear.ravel(), square.ravel()])

    def improve(image: np.ndarray, lengths: np.ndarray, pushes: Sequence[float]) -> _Guess:
        for push in pushes:
            image = _reconstruct(operator, lengths, image, push, 1.0)
        paths = operator(_two_valued(image))
        factors = nnls(powers, paths.ravel())[0]
        if factors[0] <= 0:
            return _Guess(image, lengths, Fit(0.0, np.inf))
        lengths = (powers @ factors).reshape(paths.shape)
        misfit = float(np.std(lengths - paths) / paths.max())
        return _Guess(image, lengths, Fit(float(factors[1] / factors[0] / top), misfit))

    width = max(1, np.count_nonzero(linear > 0.05, axis=1).max()) * operator.pixel_size
    lengths = (linear + _FIRST_HARDENING * square) * width
    free = _reconstruct(operator, lengths, np.zeros(operator.domain_shape), 0.0, np.inf)
    if np.ptp(free) == 0:
        return Fit(0.0, np.inf)
    guesses = []
    for level in np.multiply(_LEVELS, np.median(free[free > threshold_otsu(free)])):
        guesses.append(improve(np.minimum(free / level, 1), lengths / level, _PUSHES))
        if guesses[-1].fit.misfit <= _CLOSE_FIT:
            break
    best = min(guesses, key=lambda guess: guess.fit.misfit)
    for factor in _NUDGES:
        if best.fit.misfit > _CLOSE_FIT:
            nudged = improve(best.image, best.lengths * factor, _PUSHES)
            best = min(best, nudged, key=lambda guess: guess.fit.misfit)
    for _ in range(_REFITS):
        best = improve(best.image, best.lengths, _PUSHES[1:2])
    return best.fit


def _reconstruct(
    operator: Radon | FanBeam, lengths: np.ndarray, start: np.ndarray, push: float, high: float
) -> np.ndarray:
    """Lower the ramp-filtered misfit + flatness·(total variation + push·Σ u(1 − u))."""
    ramp = operator.preconditioner(0.0)
    offsets = np.arange(len(start)) - (len(start) - 1) / 2
    seen = np.hypot(offsets, offsets[:, None]) <= len(start) / 2  # the field of view

    def embedded(values: np.ndarray) -> np.ndarray:
        image = np.zeros(start.shape)
        image[seen] = values
        return image

    def objective(values: np.ndarray) -> tuple[float, np.ndarray]:
        image = embedded(values)
        residual = operator(image) - lengths
        filtered = ramp(residual)
        down = np.diff(image, axis=0, append=image[-1:])
        across = np.diff(image, axis=1, append=image[:, -1:])
        size = np.sqrt(down**2 + across**2 + _SMOOTHING**2)
        bend = np.diff(down / size, axis=0, prepend=0) + np.diff(across / size, axis=1, prepend=0)
        prior = np.sum(size + push * image * (1 - image))
        gradient = operator.adjoint(filtered) + _FLATNESS * (push * (1 - 2 * image) - bend)
        return np.sum(residual * filtered) / 2 + _FLATNESS * prior, gradient[seen]

    options = {"maxiter": _ROUNDS, "maxcor": 4}
    found = minimize(objective, start[seen], jac=True, bounds=Bounds(0, high), options=options)
    return embedded(found.x)


def _two_valued(image: np.ndarray) -> np.ndarray:
    """The share of each pixel that lies above one half, which keeps outlines finer than pixels."""
    fine = zoom(image, 3, order=1, mode="nearest", grid_mode=True) > 0.5
    return fine.reshape(len(image), 3, -1, 3).mean(axis=(1, 3))


def _coarse(
    sinogram: np.ndarray, geometry: Geometry
) -> tuple[np.ndarray, np.ndarray, Radon | FanBeam]:
    """The binned values and their binned squares in some views, and the projector to match."""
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller's own operator will speak of the angles
        return groups.mean(axis=2), (groups**2).mean(axis=2), coarse.operator()
