"""The centre at which rays agree with the same lines measured from the other side."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from ipotts.scans.geometry import Geometry

_WIDEST_STEP = 3.0  # degrees; wider gaps between views are not interpolated
_MOST_VIEWS = 48  # that are compared with their opposites
_LEAST_OVERLAP = 0.1  # of the detector, between a view and its mirror image
_SMOOTHING = 1.5  # bins; it keeps interpolation, which averages noise, from favouring half bins
_MOST_MISMATCH = 0.5  # equal rays give 0, and unrelated ones 1


class Opposites:
    """Compares rays with the same lines measured from the other side.

    Attributes:
        share: Of the views, those whose central ray was measured twice.
    """

    def __init__(self, sinogram: np.ndarray, geometry: Geometry) -> None:
        self.geometry = geometry
        self.angles, first = np.unique(np.round(geometry.angles % 360, 6) % 360, return_index=True)
        self.views = gaussian_filter1d(sinogram[first], _SMOOTHING, axis=1, mode="nearest")
        gaps = np.diff(self.angles, append=self.angles[0] + 360)
        self.reach = 1.01 * min(float(np.median(gaps)), _WIDEST_STEP)
        paired = np.flatnonzero(self._locate(self.angles + 180)[3])
        self.share = len(paired) / len(self.angles)
        self.chosen = paired[:: -(-len(paired) // _MOST_VIEWS) or 1]

    def best_center(self) -> float | None:
        """None if there are no such rays, or if they agree nowhere."""
        if not self.share:
            return None
        from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

        bins = self.geometry.n_detectors
        margin = max(2.0, _LEAST_OVERLAP * bins / 2)
        grid = np.arange(margin, bins - 1 - margin, max(1.0, bins / 512))
        mismatch = np.array([self._mismatch(center) for center in grid])
        if len(grid) < 3 or not 0 < (best := int(mismatch.argmin())) < len(grid) - 1:
            return None
        if mismatch[best] > _MOST_MISMATCH:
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
