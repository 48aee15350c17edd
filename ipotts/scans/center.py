"""Find the bin onto which the rotation axis projects."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from ipotts.scans.geometry import Geometry

_WORST_ERROR = 0.5  # bins; a vaguer estimate is no better than the middle
_WIDEST_STEP = 3.0  # degrees; wider gaps between views are not interpolated
_MOST_VIEWS = 48  # that are compared with their opposites
_LEAST_OVERLAP = 0.1  # of the detector, between a view and its mirror image


def find_center(sinogram: np.ndarray, geometry: Geometry, is_whole: bool) -> float | None:
    """The centre to a fraction of a bin, or None if these views do not determine it.

    `is_whole` says that the object stays on the detector in all views.
    """
    opposites = _Opposites(sinogram, geometry)
    if is_whole and opposites.share < 0.25:
        center = center_of_centroids(sinogram, geometry)
        if center is not None:
            return center
    return opposites.best_center() if opposites.share else None


def center_of_centroids(sinogram: np.ndarray, geometry: Geometry) -> float | None:
    """The views' centroids run on a sinusoid about the axis; a fan adds its second harmonic."""
    mass = sinogram.sum(axis=1)
    if (mass <= 0).any():
        return None
    centroids = sinogram @ np.arange(sinogram.shape[1]) / mass
    orders = [1] if geometry.source_distance is None else [1, 2]
    phases = np.outer(np.deg2rad(geometry.angles), orders)
    design = np.column_stack([np.ones(len(mass)), np.cos(phases), np.sin(phases)])
    fit, misfit, rank, _ = np.linalg.lstsq(design, centroids)
    if rank < design.shape[1] or not misfit.size:
        return None
    # The misfit is mostly systematic, so more views are not counted as making it smaller.
    error = np.sqrt(misfit[0] * np.sum(np.linalg.pinv(design)[0] ** 2))
    return float(fit[0]) if error <= _WORST_ERROR and 0 <= fit[0] < sinogram.shape[1] - 1 else None


class _Opposites:
    """Compares rays with the same lines measured from the other side.

    Attributes:
        share: Of the views, those whose central ray was measured twice.
    """

    def __init__(self, sinogram: np.ndarray, geometry: Geometry) -> None:
        self.geometry = geometry
        self.angles, first = np.unique(np.round(geometry.angles % 360, 6) % 360, return_index=True)
        # Smoothing keeps interpolation, which averages noise, from favouring half bins.
        self.views = gaussian_filter1d(sinogram[first], 1.5, axis=1, mode="nearest")
        gaps = np.diff(self.angles, append=self.angles[0] + 360)
        self.reach = 1.01 * min(float(np.median(gaps)), _WIDEST_STEP)
        paired = np.flatnonzero(self._locate(self.angles + 180)[3])
        self.share = len(paired) / len(self.angles)
        self.chosen = paired[:: -(-len(paired) // _MOST_VIEWS) or 1]

    def best_center(self) -> float | None:
        from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

        bins = self.geometry.n_detectors
        margin = max(2.0, _LEAST_OVERLAP * bins / 2)
        grid = np.arange(margin, bins - 1 - margin, max(1.0, bins / 512))
        mismatch = np.array([self._mismatch(center) for center in grid])
        if len(grid) < 3 or not 0 < (best := int(mismatch.argmin())) < len(grid) - 1:
            return None
        if mismatch[best] > 0.5:  # unrelated rays give 1
            return None
        return float(minimize_scalar(self._mismatch, bounds=grid[[best - 1, best + 1]]).x)

    def _locate(self, angles: np.ndarray) -> tuple[np.ndarray, ...]:
        """The two nearest views, the share of the second, and whether they are near enough."""
        count = len(self.angles)
        around = np.searchsorted(self.angles, angles % 360)[..., None] + np.arange(-2, 2)
        offsets = (self.angles[around % count] - angles[..., None] + 180) % 360 - 180
        order = np.argsort(np.abs(offsets), axis=-1)[..., :2]
        first, second = np.moveaxis(np.take_along_axis(around, order, -1) % count, -1, 0)
        near, far = np.moveaxis(np.take_along_axis(offsets, order, -1), -1, 0)
        usable = (np.abs(far) <= 2 * self.reach) & (far != near)
        share = np.divide(near, near - far, out=np.zeros_like(near), where=usable)
        return first, second, share, np.abs(near) <= np.where(usable, self.reach, 0.1)

    def _mismatch(self, center: float) -> float:
        bins = np.arange(self.geometry.n_detectors)
        bins = bins[np.abs(bins - center) <= min(center, bins[-1] - center)]
        fan = self.geometry.fan_angles(center)[bins]
        turns = 180 - 2 * (fan if fan.any() else fan[:1])
        first, second, share, known = self._locate(self.angles[self.chosen, None] + turns)
        mirrored = (
            map_coordinates(self.views, np.broadcast_arrays(views, 2 * center - bins), order=1)
            for views in (first, second)
        )
        other = (1 - share) * next(mirrored) + share * next(mirrored)
        known = np.broadcast_to(known, other.shape)
        own, other = self.views[self.chosen][:, bins][known], other[known]
        spread = own.var() + other.var() if own.size > 4 else 0
        return float(np.var(own - other) / spread) if spread > 0 else 1.0
