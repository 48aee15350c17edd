"""Line integrals with their weights and geometry, as the estimates take them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ipotts.estimate.noise import differences, median_deviation
from ipotts.scans.geometry import Geometry

_UNDERSHOOT = 0.1  # of the highest value; uneven air and fringes at edges stay above this


@dataclass(frozen=True, eq=False)
class Rays:
    """A sinogram as the estimates take it.

    Attributes:
        values, weights: (views, bins), with air at 0 and missing values filled in.
        noise: The standard deviation of a ray of weight 1.
        open_ends: How many ends of the detector show air in nearly all views.
        is_signed: Whether the image may be negative.
    """

    values: np.ndarray
    weights: np.ndarray
    geometry: Geometry
    noise: float
    open_ends: int
    is_signed: bool = False

    @classmethod
    def of(
        cls, values: np.ndarray, weights: np.ndarray, geometry: Geometry, open_ends: int
    ) -> Self:
        """With the noise that `values` show, and signed if they fall clearly below air."""
        noise = noise_of(values, weights)
        is_signed = np.percentile(values, 1) < -4 * noise - _UNDERSHOOT * abs(top_of(values))
        return cls(values, weights, geometry, noise, open_ends, bool(is_signed))

    @property
    def is_whole(self) -> bool:
        """Whether the object stays on the detector."""
        return self.open_ends == 2

    @property
    def is_blank(self) -> bool:
        """Whether all rays read the same, but for rounding."""
        return bool(np.ptp(self.values) <= 1e-6 * np.abs(self.values).max())

    @property
    def center(self) -> float:
        """The geometry's, or the middle of the detector."""
        return self.geometry._central_bin

    @property
    def radius(self) -> float:
        """From the axis to the far end of the detector, in bins."""
        return max(self.center, self.geometry.n_detectors - 1 - self.center) + 0.5

    def with_geometry(self, **changes: Any) -> Self:
        return replace(self, geometry=replace(self.geometry, **changes))

    def about(self, center: float) -> Self:
        """With the axis at this bin, or at the detector's nearest end."""
        return self.with_geometry(center=float(np.clip(center, 0, self.geometry.n_detectors - 1)))

    def of_views(self, views: np.ndarray) -> Self:
        kept = replace(self, values=self.values[views], weights=self.weights[views])
        return kept.with_geometry(angles=self.geometry.angles[views])

    def spread(self, count: int) -> np.ndarray:
        """The numbers of at most `count` views, evenly spread in the order of their angles."""
        order = np.argsort(self.geometry.angles, kind="stable")
        places = np.linspace(0, len(order) - 1, min(count, len(order))).round().astype(int)
        return np.sort(order[places])

    def factor_for(self, bins: int) -> int:
        """The least binning that leaves at most so many bins across the field of view."""
        return max(1, min(int(np.ceil(2 * self.radius / bins)), self.geometry.n_detectors // 4))

    def binned(self, factor: int) -> Self:
        """On bins `factor` times as wide. Each is as trustworthy as the mean of its parts."""
        if factor == 1:
            return self
        values, weights = in_bins(self.values, factor), in_bins(self.weights, factor)
        weights /= np.maximum(weights * in_bins(1 / _or_one(self.weights), factor), 1)
        width, center = factor * self.geometry.detector_spacing, (self.center + 0.5) / factor - 0.5
        coarse = replace(self, values=values, weights=weights, noise=self.noise / factor**0.5)
        return coarse.with_geometry(
            n_detectors=values.shape[1], detector_spacing=width, center=None
        ).about(center)


def in_bins(values: np.ndarray, factor: int) -> np.ndarray:
    """The means of runs of `factor` bins. Those left over at the end are dropped."""
    count = values.shape[1] // factor
    return values[:, : count * factor].reshape(len(values), count, factor).mean(axis=2)


def top_of(values: np.ndarray) -> float:
    """The highest line integral, but for outliers."""
    return float(np.percentile(values, 99.5))


def noise_of(values: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
    """The standard deviation of white noise. Stretches of one value are padding, and left out."""
    bends = differences(values, None, 2)
    if not bends.size:
        return 0.0
    roots = np.sqrt(np.broadcast_to(weights, values.shape))[:, 1:-1]
    is_padding = (bends == 0) & (values[:, 1:-1] != 0)
    counted = (bends * roots)[(roots > 0) & ~is_padding]
    return median_deviation(counted) if counted.size else 0.0


def _or_one(weights: np.ndarray) -> np.ndarray:
    return np.where(weights > 0, weights, 1.0)
