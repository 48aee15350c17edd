"""The fan-beam projector."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipotts.operators.tomography import fan_kernels as kernels
from ipotts.operators.tomography.divergent import Divergent
from ipotts.operators.tomography.fan_cuda import DeviceRays
from ipotts.operators.tomography.projector import SliceProjector, as_sinogram
from ipotts.runtime.arrays import Map, to_device_of, to_host
from ipotts.runtime.checks import as_shape

# A view is taken in one pass while all its rays lie this close to vertical, or to horizontal.
# Wider fans take two passes, since accuracy falls as rays graze the rows.
_STEEPEST_SLANT = np.deg2rad(52)
# Rays meet a row on its centre line only, an error that falls with the number of rows. Small
# images are cheap, so their rows are sliced to keep it below about 0.3 %.
_LEAST_ROWS = 160
_MOST_SLICES = 8


class FanBeam(Divergent, SliceProjector):
    """Fan-beam projections on a flat detector, as ASTRA's `fanflat`. Sinograms are (views, bins).

    With x to the right and y up, view θ has its source at `source_distance`·(sin θ, −cos θ), and
    its bins run along (cos θ, sin θ). Each bin holds the mean line integral over its width
    (distance-driven; De Man and Basu, 2004). The adjoint is the exact transpose, and no matrix is
    stored.

    Args:
        shape: The image's rows and columns.
        angles: One per view, in degrees.
        source_distance: From the axis to the source, which must lie outside the image.
        detector_distance: From the axis to the detector.
        n_detectors: The number of bins.
        detector_spacing: The width of a bin on the detector.
        pixel_size: The width of a pixel. All lengths share one unit.
        center: The bin, counted from 0, onto which the axis projects; the middle by default.
    """

    def __init__(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        *,
        source_distance: float,
        detector_distance: float,
        n_detectors: int,
        detector_spacing: float,
        pixel_size: float = 1,
        center: float | None = None,
    ) -> None:
        shape = as_shape(shape, ndim=[2])
        super().__init__(shape, angles, n_detectors, detector_spacing, pixel_size, center)
        self._require_memory()
        self._place_source(source_distance, detector_distance)
        self._least_rows = _LEAST_ROWS

    @cached_property
    def _homographies(self) -> np.ndarray:
        return self._homographies_for(self._focal_bins, self.center)

    @cached_property
    def _groups(self) -> list[kernels.RayGroup]:
        """Steep rays cross the image's rows, and the others the rows of its transpose."""
        rays = np.deg2rad(self.angles)[:, None] - self._fan_angles
        upward, sideways = np.abs(np.cos(rays)), np.abs(np.sin(rays))
        least_upward, least_sideways = upward.min(1, keepdims=True), sideways.min(1, keepdims=True)
        one_pass = np.maximum(least_upward, least_sideways) >= np.cos(_STEEPEST_SLANT)
        steep = np.where(one_pass, least_upward >= least_sideways, upward >= sideways)
        paths = self.pixel_size / np.where(steep, upward, sideways)
        slices = min(-(-self._least_rows // min(self.domain_shape)), _MOST_SLICES)
        turns = np.deg2rad(self.angles)
        bins = np.arange(self.n_detectors + 1) - 0.5 - self.center
        edges = turns[:, None] - np.arctan(bins / self._focal_bins)
        radius = self.source_distance / self.pixel_size
        sources = radius * np.column_stack([np.cos(turns), np.sin(turns)])
        sources += (np.array(self.domain_shape) - 1) / 2
        return [
            kernels.make_group(
                views=views,
                transposed=transposed,
                slices=slices,
                shape=self.domain_shape[:: -1 if transposed else 1],
                homographies=self._homographies[views][..., [*order, 2]],
                sources=sources[views][:, order],
                edges=np.tan(np.pi / 2 - edges[views] if transposed else edges[views]),
                paths=(paths * (steep != transposed))[views],
            )
            for transposed, order in [(False, [0, 1]), (True, [1, 0])]
            if len(views := np.flatnonzero((steep != transposed).any(axis=1)))
        ]

    def _project(self, image: np.ndarray) -> np.ndarray:
        return kernels.project(image, self._groups, self.range_shape)

    def _back_project(self, sinogram: np.ndarray) -> np.ndarray:
        return kernels.back_project(sinogram, self._groups, self.domain_shape)

    def _make_device_passes(self) -> list[DeviceRays]:
        return [DeviceRays(group, self.domain_shape) for group in self._groups]

    def _lines(self, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fan = np.arctan((bins - self.center) / self._focal_bins)
        return np.deg2rad(self.angles) - fan, self.source_distance / self.pixel_size * np.sin(fan)

    def _coarsened(self) -> tuple[Self, Map] | None:
        if found := super()._coarsened():
            found[0]._least_rows = 1  # a coarse model is wanted for its speed
        return found

    def fbp(self, sinogram: ArrayLike) -> NDArray[Any]:
        """Filtered back-projection with the ramp filter, for full and for short scans."""
        sinogram = as_sinogram(sinogram, self.range_shape)
        weights = self._redundancy_weights() * np.cos(self._fan_angles)
        filtered = np.ascontiguousarray(self._ramp_filter(to_host(sinogram) * weights))
        image = kernels.back_project_by_depth(filtered, self._homographies, self.domain_shape)
        image *= self._focal_bins * self.source_distance / self.pixel_size**2
        return to_device_of(image.astype(sinogram.dtype), sinogram)
