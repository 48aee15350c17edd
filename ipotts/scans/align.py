"""The shift of each view along the detector, as a wobbling stage or a drifting sample leaves it."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import map_coordinates

from ipotts.estimate.unknowns import fit_unknowns
from ipotts.scans.arcs import sinusoids
from ipotts.scans.center import centroids
from ipotts.scans.rays import Rays
from ipotts.scans.sketch import Sketch

# Bins across the field of view at each stage. Coarse ones catch shifts that are wider than an edge.
_STAGES = 32, 64, 128, 256
_REACH, _TOLERANCE = 1.0, 0.02  # of the fit, in its own bins
# Shifts that change slowly are absorbed by the image, and must not run away. If the object is cut,
# no centroids give them, and they need longer steps.
_MOST_GAIN, _MOST_CUT_GAIN = 3.0, 20.0


def find_shifts(rays: Rays, most_bins: int = _STAGES[-1], rounds: int = 5) -> np.ndarray:
    """By how many bins each view lies beyond where the centre of `rays` would put it.

    Moving the whole object shifts the views along a sinusoid. No data can tell that, so it is
    left out. The constant part is that of a better centre.
    """
    shifts, stages = np.zeros(len(rays.values)), [min(one, most_bins) for one in _STAGES]
    if rays.is_whole and (places := centroids(rays.values)) is not None:
        shifts, stages = _without_motion(places - rays.center, rays), stages[-2:]
    for factor in sorted({rays.factor_for(bins) for bins in stages}, reverse=True):
        change = _refine(shifted(rays, shifts).binned(factor), rounds)
        shifts = _without_motion(shifts + factor * change, rays)
    return shifts


def shifted(rays: Rays, shifts: np.ndarray) -> Rays:
    """With the `shifts` undone. What comes from beyond the detector is air, or else unknown."""
    beyond = "nearest" if rays.is_whole else "constant"
    weights = resample(rays.weights, shifts, 1, beyond)
    weights[resample(1.0 * (rays.weights == 0), shifts, 1) > 0.25] = 0
    return replace(rays, values=resample(rays.values, shifts), weights=weights.round(12))


def resample(
    values: np.ndarray, shifts: np.ndarray, order: int = 3, mode: str = "nearest"
) -> np.ndarray:
    """Each view read `shifts` bins further on, through a spline of this order."""
    places = np.arange(values.shape[1]) + np.reshape(shifts, (-1, 1))
    views = zip(values, places, strict=True)
    return np.array([map_coordinates(view, [at], order=order, mode=mode) for view, at in views])


def split_center(shifts: np.ndarray, rays: Rays) -> tuple[float, np.ndarray]:
    """The centre that leaves `shifts` with mean 0, and what is left of them."""
    center = rays.about(rays.center + float(shifts.mean())).center
    return center, shifts - (center - rays.center)


def _refine(rays: Rays, rounds: int) -> np.ndarray:
    sketch = Sketch(rays, is_local=not rays.is_whole)
    return fit_unknowns(
        lambda shifts: sketch.problem(replace(rays, values=resample(rays.values, shifts))),
        sketch.solve,
        np.zeros((len(rays.values), 1)),
        reach=_REACH,
        tolerance=_TOLERANCE,
        rounds=rounds if rays.is_whole else 2 * rounds,
        most_gain=_MOST_GAIN if rays.is_whole else _MOST_CUT_GAIN,
    ).unknowns.ravel()


def _without_motion(shifts: np.ndarray, rays: Rays) -> np.ndarray:
    """On a short arc a constant is nearly a sinusoid, so the mean is taken out beforehand."""
    waves = sinusoids(rays.geometry.angles)[:, 1:]
    motion = waves @ np.linalg.lstsq(waves - waves.mean(axis=0), shifts - shifts.mean())[0]
    return shifts - motion if np.ptp(motion) + abs(motion.mean()) < rays.radius else shifts
