"""Estimate the beam hardening of an object of one material from the views at hand.

Hardening makes long paths look too short. A coarse reconstruction in two values gives the length of
each path, a parabola through lengths and measurements gives the correction, and the corrected
measurements give a better reconstruction.
"""

import warnings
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
_PUSHES = (0.0, 0.3, 1.0, 1.0, 2.0)
# A narrow arc has false optima, so start from no hardening and from strong hardening.
_STARTS = (0.0, 0.6)
_CLOSE_FIT = 0.01  # after which no other start is tried
_LEVEL_PERCENTILE = 90


class Fit(NamedTuple):
    """The c of p + c·p², and the misfit of one material as a share of the longest path."""

    hardening: float
    misfit: float


def find_hardening(sinogram: np.ndarray, geometry: Geometry) -> Fit:
    """Fit an object of one material to a sinogram whose air is at 0."""
    top = float(np.percentile(sinogram, 99.5))
    best = Fit(0.0, np.inf)
    if top <= 0:
        return best
    linear, square, operator = _coarse(sinogram / top, geometry)
    for start in _STARTS:
        if best.misfit > _CLOSE_FIT:
            best = min(best, _alternate(linear, square, operator, start), key=lambda f: f.misfit)
    return Fit(best.hardening / top, best.misfit)


def _alternate(
    linear: np.ndarray, square: np.ndarray, operator: Radon | FanBeam, start: float
) -> Fit:
    from skimage.filters import threshold_otsu

    width = max(1, np.count_nonzero(linear > 0.05, axis=1).max()) * operator.pixel_size
    lengths = (linear + start * square) * width / (1 + start)
    image = _reconstruct(operator, lengths, np.zeros(operator.domain_shape), 0.0, np.inf)
    if np.ptp(image) == 0:
        return Fit(0.0, np.inf)
    # Missing views smear the object, so its own value is among the highest.
    level = np.percentile(image[image > threshold_otsu(image)], _LEVEL_PERCENTILE)
    image, lengths = np.minimum(image / level, 1), lengths / level
    powers = np.column_stack([linear.ravel(), square.ravel()])
    for push in _PUSHES:
        image = _reconstruct(operator, lengths, image, push, 1.0)
        paths = operator(_two_valued(image))
        factors = nnls(powers, paths.ravel())[0]
        if factors[0] <= 0:
            return Fit(0.0, np.inf)
        lengths = (powers @ factors).reshape(linear.shape)
    return Fit(float(factors[1] / factors[0]), float(np.std(lengths - paths) / paths.max()))


def _reconstruct(
    operator: Radon | FanBeam, lengths: np.ndarray, start: np.ndarray, push: float, high: float
) -> np.ndarray:
    """Lower the ramp-filtered misfit + flatness·(total variation + push·Σ u(1 − u))."""
    ramp = operator.preconditioner(0.0)

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        image = flat.reshape(start.shape)
        residual = operator(image) - lengths
        filtered = ramp(residual)
        down = np.diff(image, axis=0, append=image[-1:])
        across = np.diff(image, axis=1, append=image[:, -1:])
        size = np.sqrt(down**2 + across**2 + _SMOOTHING**2)
        bend = np.diff(down / size, axis=0, prepend=0) + np.diff(across / size, axis=1, prepend=0)
        prior = np.sum(size + push * image * (1 - image))
        gradient = operator.adjoint(filtered) + _FLATNESS * (push * (1 - 2 * image) - bend)
        return np.sum(residual * filtered) / 2 + _FLATNESS * prior, gradient.ravel()

    options = {"maxiter": _ROUNDS, "maxcor": 4}
    found = minimize(objective, start.ravel(), jac=True, bounds=Bounds(0, high), options=options)
    return found.x.reshape(start.shape)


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
