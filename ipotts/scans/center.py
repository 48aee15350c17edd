"""Find the bin onto which the rotation axis projects.

A first guess comes from the views' centroids, from opposite rays, or from trying places along the
detector. It is then refined against a reconstruction, on ever finer bins.
"""

from dataclasses import replace

import numpy as np

from ipotts.estimate.unknowns import fit_unknowns
from ipotts.scans.arcs import NARROW_ARC, NEARLY_FULL_TURN, NEARLY_HALF_TURN, leverage, sinusoids
from ipotts.scans.geometry import Geometry
from ipotts.scans.opposites import Opposites
from ipotts.scans.rays import Rays
from ipotts.scans.sketch import MOST_VIEWS, Sketch

# Bins across the field of view: to try places, to come near, and to finish. Finer ones cost with
# their square, and moved the centre of measured scans by about a tenth of a bin.
_SEARCH_BINS, _COARSE_BINS, _FINE_BINS = 32, 128, 340
_REACH, _TOLERANCE = 1.5, 0.04  # of the fit, in its own bins
_CLEAR_GAIN = 1.0  # of the misfit: what a centre must save in weak data to be believed
_PAIRED = 0.25  # of the views; if fewer have an opposite, one bad view could decide
_GAIN, _CUT_GAIN = 3.0, 20.0  # of the first step; an image absorbs more of a cut object's error
_FEW_VIEWS = 15  # with fewer, an object wider than the detector fits many centres
_TURN_RANGE, _ARC_RANGE = 0.45, 0.25  # of the detector, on each side: where places are tried
_MOST_PLAY = 0.1  # of the detector; a centre that can move further is not in the data


def find_center(rays: Rays, bins: int = _FINE_BINS) -> float | None:
    """The centre to a fraction of a bin, or None if these views do not show it.

    On a narrow arc, a change of the object's shape imitates any centre.
    """
    weakness = leverage(rays.geometry.angles)
    if weakness > NARROW_ARC or rays.geometry.n_detectors < 8 or rays.is_blank:
        return None
    # Opposite rays need no model of what lies outside the field of view.
    opposites = Opposites(rays.values, rays.geometry)
    if not rays.is_whole and opposites.share >= _PAIRED and (center := opposites.best_center()):
        return center
    few = rays.of_views(rays.spread(MOST_VIEWS))
    center, play = refine_center(few.about(guess_center(rays)), _COARSE_BINS)
    if play > _MOST_PLAY * rays.geometry.n_detectors:
        return None
    is_weak = weakness > NEARLY_HALF_TURN or (len(rays.values) < _FEW_VIEWS and not rays.is_whole)
    if is_weak and not _is_clearly_better(few, center):
        return None
    found = few.about(center)
    if found.factor_for(bins) < found.factor_for(_COARSE_BINS):
        center = refine_center(found, bins, rounds=3)[0]
    return center


def guess_center(rays: Rays) -> float:
    """A centre that is near enough to be refined."""
    center = center_of_centroids(rays.values, rays.geometry) if rays.is_whole else None
    if center is None:
        center = Opposites(rays.values, rays.geometry).best_center()
    if center is None:
        center = _best_place(rays.of_views(rays.spread(MOST_VIEWS)))
    return center


def refine_center(rays: Rays, bins: int, rounds: int = 6) -> tuple[float, float]:
    """From the centre of `rays`, on at most so many bins. Also returns its `Fit.play`."""
    factor = rays.factor_for(bins)
    coarse = rays.binned(factor)
    sketch = Sketch(coarse, is_local=not rays.open_ends)
    fit = fit_unknowns(
        lambda center: sketch.problem(coarse.about(float(center))),
        sketch.solve,
        coarse.center,
        reach=_REACH,
        tolerance=_TOLERANCE,
        rounds=rounds,
        gain=_GAIN if rays.open_ends else _CUT_GAIN,
    )
    return rays.about((float(fit.unknowns) + 0.5) * factor - 0.5).center, factor * float(fit.play)


def centroids(sinogram: np.ndarray) -> np.ndarray | None:
    """The bin at each view's centre of mass, or None if a view has no mass."""
    mass = sinogram.sum(axis=1)
    return sinogram @ np.arange(sinogram.shape[1]) / mass if (mass > 0).all() else None


def center_of_centroids(
    sinogram: np.ndarray, geometry: Geometry, worst_error: float = np.inf
) -> float | None:
    """The centroids of a whole object run on a sinusoid about the axis."""
    if (places := centroids(sinogram)) is None:
        return None
    design = sinusoids(geometry.angles)
    fit, misfit, rank, _ = np.linalg.lstsq(design, places)
    if rank < design.shape[1] or not misfit.size:
        return None
    # The misfit is mostly systematic, so more views are not counted as making it smaller.
    error = np.sqrt(misfit[0] * np.sum(np.linalg.pinv(design)[0] ** 2))
    return float(fit[0]) if error <= worst_error and 0 <= fit[0] < sinogram.shape[1] - 1 else None


def _best_place(rays: Rays) -> float:
    """The best of some centres. Only more than half a turn can have its axis near an end."""
    bins = rays.geometry.n_detectors
    middle = replace(rays.about((bins - 1) / 2), open_ends=min(rays.open_ends, 1))
    factor = middle.factor_for(_SEARCH_BINS)
    coarse = middle.binned(factor)
    share = _TURN_RANGE if leverage(rays.geometry.angles) < NEARLY_FULL_TURN else _ARC_RANGE
    steps = int(share * coarse.geometry.n_detectors / _REACH)
    places = coarse.center + _REACH * np.arange(-steps, steps + 1)
    sketch = Sketch(coarse.about(places[0]), is_local=not rays.open_ends)
    costs = [sketch.draw(coarse.about(place)).cost for place in places]
    return float((places[np.argmin(costs)] + 0.5) * factor - 0.5)


def _is_clearly_better(rays: Rays, center: float) -> bool:
    factor = rays.factor_for(_COARSE_BINS)
    moved = rays.about(center).binned(factor)
    sketch = Sketch(moved, is_local=not rays.open_ends)
    found = sketch.draw(moved)
    return sketch.draw(rays.binned(factor)).cost - found.cost > _CLEAR_GAIN * found.misfit
