"""The cone-beam projector."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipotts.operators.tomography import cone_kernels as kernels
from ipotts.operators.tomography.cone_cuda import DeviceLayers
from ipotts.operators.tomography.divergent import Divergent
from ipotts.operators.tomography.projector import as_sinogram
from ipotts.operators.tomography.tilt import REACH, Tilt
from ipotts.runtime.arrays import Array, ConstantArray, Map, namespace, on_device, to_device_of
from ipotts.runtime.checks import as_number, as_shape

# A layer is so thin that the steepest ray climbs this many voxels within it, and no thicker than
# this share of the source's distance. Thinner layers place shadows better, and take longer.
_CLIMB, _MOST_THICKNESS = 0.4, 0.01
_LAYER_PHASE = 0.381966  # keeps the layers' borders off the depths that a regular grid has
_MOST_TILT = 10.0  # degrees; the filters of FDK and of the preconditioner run along the rows
_MOST_RATIO = 500  # between a voxel's shadow and a detector pixel


class ConeBeam(Divergent):
    """Cone-beam projections of a volume on a flat detector. Data are (views, rows, bins).

    The volume is (slices, rows, columns), each slice oriented as in `FanBeam`, and the source
    circles in the central plane. Slices and detector rows count in the same direction. Each pixel
    of the detector holds the mean line integral over its area, through cubic voxels (separable
    footprints; Long, Fessler and Balter, 2010). The adjoint is the exact transpose, and no matrix
    is stored.

    Args:
        shape: The volume's slices, rows and columns.
        angles: One per view, in degrees.
        source_distance: From the axis to the source, which must lie outside the volume.
        detector_distance: From the axis to the detector.
        detector_shape: The detector's rows and bins.
        detector_spacing: The width of a pixel on the detector, or its (height, width).
        pixel_size: The width of a voxel. All lengths share one unit.
        center: Where the ray through the axis meets the detector at a right angle: a bin, or
            (row, bin), counted from 0. The middle by default. The attributes `center_row` and
            `center` hold the two.
        tilt: The angle in degrees, up to 10, by which the detector is turned in its own plane
            about `center`. If it is positive, the axis projects onto higher bins in higher rows.
        elevation: How far the volume's middle lies from the central plane, towards higher slices.

    Examples:
        >>> cone = ConeBeam((40, 32, 32), range(0, 360, 12), source_distance=100,
        ...                 detector_distance=100, detector_shape=(48, 36), detector_spacing=2)
        >>> cone.rows_for(range(30, 40))
        range(32, 48)
        >>> cone.slab(range(30, 40))
        ConeBeam((10, 32, 32) -> (30, 16, 36))
    """

    def __init__(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        *,
        source_distance: float,
        detector_distance: float,
        detector_shape: Sequence[int],
        detector_spacing: float | Sequence[float],
        pixel_size: float = 1,
        center: float | Sequence[float] | None = None,
        tilt: float = 0,
        elevation: float = 0,
    ) -> None:
        rows, bins = as_shape(detector_shape, "detector_shape", ndim=[2])
        height, width = _as_pair(detector_spacing, "detector_spacing", detector_spacing)
        row, middle = _as_pair(center, "center", (rows - 1) / 2)
        super().__init__(as_shape(shape, ndim=[3]), angles, bins, width, pixel_size, middle)
        self._place_source(source_distance, detector_distance)
        self.range_shape = (len(self.angles), rows, bins)
        self.row_spacing = as_number(height, "detector_spacing", above=0)
        self.center_row = as_number(row, "center")
        self.tilt, self.elevation = as_number(tilt, "tilt"), as_number(elevation, "elevation")
        if abs(self.tilt) > _MOST_TILT:
            raise ValueError(f"tilt must be within ±{_MOST_TILT:g} degrees, got {tilt:g}")
        shadow = self.pixel_size * self._length / self.source_distance
        if not all(1 / _MOST_RATIO <= shadow / step <= _MOST_RATIO for step in (height, width)):
            raise ValueError(
                f"detector_spacing is {detector_spacing} and a voxel's shadow {shadow:g}, over "
                f"{_MOST_RATIO} times apart; check that all lengths have the same unit"
            )
        self._steepest = max(map(abs, self._slopes(range(rows))))  # slabs keep it, to match

    @property
    def detector_shape(self) -> tuple[int, int]:
        """The detector's rows and bins."""
        return self.range_shape[1], self.range_shape[2]

    def rows_for(self, slices: range, radius: float = math.inf) -> range:
        """The detector's rows on which these slices cast a shadow in any view. It may be empty.

        Only what lies within `radius` of the axis counts, here and in `slices_for`.
        """
        heights = np.array([slices.start, slices.stop]) * self.pixel_size + self._bottom
        along = np.outer(heights, self._length / self._depths(radius))
        rows = np.add.outer(along / math.cos(math.radians(self.tilt)), -self._leans)
        rows = rows / self.row_spacing + self.center_row + 0.5
        first, last = np.clip([rows.min(), rows.max()], 0, self.range_shape[1])
        return range(math.floor(first), math.ceil(last))

    def slices_for(self, rows: range, radius: float = math.inf) -> range:
        """The slices that the rays of these rows cross. They may lie beyond the volume's ends."""
        slices = (
            np.outer(self._slopes(rows), self._depths(radius)) - self._bottom
        ) / self.pixel_size
        return range(math.floor(slices.min()), math.ceil(slices.max()))

    def slab(self, slices: range, rows: range | None = None) -> Self:
        """The operator for these slices alone, whose data are `data[:, rows.start : rows.stop]`.

        `slices` may reach beyond the volume's ends. `rows` are by default `rows_for(slices)`.
        Their rays also cross other slices, which `slices_for` names.
        """
        rows = self.rows_for(slices) if rows is None else rows
        if not slices or slices.step != 1:
            raise ValueError(f"slices must be a range of neighbours, got {slices}")
        if not rows or rows.step != 1 or rows.start < 0 or rows.stop > self.range_shape[1]:
            raise ValueError(f"{slices} needs a range of the detector's rows, got {rows}")
        slab = copy.copy(self)
        slab.domain_shape = (len(slices), *self.domain_shape[1:])
        slab.range_shape = (len(self.angles), len(rows), self.n_detectors)
        slab.elevation = self._bottom + self.pixel_size * (slices.start + slices.stop) / 2
        slab.center_row = self.center_row - rows.start
        return slab

    @property
    def _length(self) -> float:
        return self.source_distance + self.detector_distance

    @property
    def _bottom(self) -> float:
        return self.elevation - self.pixel_size * self.domain_shape[0] / 2

    def _depths(self, radius: float = math.inf) -> np.ndarray:
        """The least and the greatest distance of the volume from the source, along a view."""
        radius = min(radius, self.pixel_size * math.hypot(*self.domain_shape[1:]) / 2)
        return self.source_distance + np.array([-radius, radius])

    @property
    def _leans(self) -> np.ndarray:
        """How far a tilted row sees below and above its middle, as lengths along the columns."""
        ends = np.array([-0.5, self.n_detectors - 0.5]) - self.center
        leans = np.sort(ends * self.detector_spacing * math.tan(math.radians(self.tilt)))
        return leans + np.array([-REACH, REACH]) * self.row_spacing * bool(self.tilt)

    def _slopes(self, rows: range) -> tuple[float, float]:
        """The least and the greatest rise of these rows' rays, for a unit of depth."""
        ends = (np.array([rows.start, rows.stop]) - 0.5 - self.center_row) * self.row_spacing
        slopes = np.add.outer(ends, self._leans) * math.cos(math.radians(self.tilt)) / self._length
        return float(slopes.min()), float(slopes.max())

    @cached_property
    def _tilt(self) -> Tilt:
        center, spacing = (self.center_row, self.center), (self.row_spacing, self.detector_spacing)
        return Tilt(self.tilt, self.detector_shape, center, spacing)

    @cached_property
    def _layers(self) -> kernels.Layers:
        self._require_memory()
        detector, (near, far) = self._tilt, self._depths() / self.pixel_size
        thickness = max(1.0, min(_CLIMB / self._steepest, _MOST_THICKNESS * (near + far) / 2))
        nearest = (math.floor(near / thickness - _LAYER_PHASE) + _LAYER_PHASE) * thickness
        depths = np.arange(nearest, far + thickness, thickness) + thickness / 2
        steps = self._length / detector.spacing[0] / np.maximum(depths, near + thickness / 4)
        firsts = detector.center[0] + 0.5 + steps * self._bottom / self.pixel_size
        edges, focal = np.column_stack([firsts, steps]), self._length / detector.spacing[1]
        return kernels.Layers(
            self._homographies_for(focal, detector.center[1] + 0.5),
            focal,
            nearest,
            thickness,
            edges,
            *kernels.shadows_on_rows(edges, self.domain_shape[0], detector.shape[0]),
        )

    @cached_property
    def _paths(self) -> ConstantArray:
        """For each pixel of the detector, the length of its ray within a voxel's depth."""
        rows = (np.arange(self.range_shape[1]) - self.center_row) * self.row_spacing
        bins = (np.arange(self.n_detectors) - self.center) * self.detector_spacing
        return ConstantArray(
            self.pixel_size * np.hypot(1, np.hypot.outer(rows, bins) / self._length)
        )

    @cached_property
    def _device_layers(self) -> DeviceLayers:
        return DeviceLayers(self._layers, self.domain_shape, (len(self.angles), *self._tilt.shape))

    def _forward(self, image: Array) -> Array:
        if on_device(image):
            shadows = self._device_layers.project(image)
        else:
            shadows = kernels.project(image, self._layers, (len(self.angles), *self._tilt.shape))
        return self._tilt.turned(shadows) * self._paths.like(image)

    def _adjoint(self, data: Array) -> Array:
        return self._spread(data * self._paths.like(data))

    def _spread(self, data: Array) -> Array:
        upright = namespace(data).ascontiguousarray(self._tilt.upright(data))
        if on_device(data):
            return self._device_layers.back_project(upright)
        return kernels.back_project(upright, self._layers, self.domain_shape)

    def _finer(self, factor: int) -> Self:
        """The same volume in voxels that are `factor` times narrower."""
        finer = copy.copy(self)
        finer.domain_shape = tuple(factor * n for n in self.domain_shape)
        finer.pixel_size = self.pixel_size / factor
        return finer

    def _coarsened(self) -> tuple[Self, Map] | None:
        if found := super()._coarsened():
            coarse, from_middle = found[0], self.center_row - (self.range_shape[1] - 1) / 2
            coarse.row_spacing = 2 * self.row_spacing
            coarse.center_row = (coarse.range_shape[1] - 1 + from_middle) / 2
        return found

    def fbp(self, sinogram: ArrayLike) -> NDArray[Any]:
        """The method of Feldkamp, Davis and Kress (1984), for full and for short scans."""
        data = as_sinogram(sinogram, self.range_shape)
        # The sum of a voxel's footprints falls with its squared depth, just as the method asks.
        scale = self.source_distance * self.row_spacing / (self._length * self.pixel_size)
        weights = (scale * self._redundancy_weights()[:, None]).astype(data.dtype)
        return self._spread(
            self._ramp_filter(data * to_device_of(weights, data) / self._paths.like(data))
        )


def _as_pair(value: Any, name: str, first: Any) -> tuple[Any, Any]:
    """`value` for rows and for bins. A single one is for bins, and the rows get `first`."""
    if np.ndim(value) == 0:
        return first, value
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be a number, or one for rows and one for bins; got {value}")
    return value[0], value[1]
