"""The parallel-beam projector."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipotts.operators._base import Operator
from ipotts.operators.tomography import radon_kernels as kernels
from ipotts.operators.tomography import radon_runs as runs
from ipotts.operators.tomography.projector import SliceProjector, as_sinogram
from ipotts.operators.tomography.radon_cuda import DeviceViews
from ipotts.runtime.arrays import Array, Map, to_device_of
from ipotts.runtime.checks import as_shape

# Between the widths of bins and pixels. The footprint of a wider bin would fill the memory.
_MOST_RATIO = 500

# Projecting from the jumps pays for an image of this size, whose runs are at least this long.
_LEAST_PIXELS_FOR_JUMPS, _PIXELS_PER_JUMP = 600**2, 80


class Radon(SliceProjector):
    """Parallel-beam projections, as ASTRA's `parallel` geometry. Sinograms are (views, bins).

    With x to the right and y up, both from the image's centre, view θ integrates along the lines
    x·cos θ + y·sin θ = s. Each bin holds the mean of those integrals over its width, through
    square pixels. The adjoint is the exact transpose, and no matrix is stored.

    Args:
        shape: The image's rows and columns, or a volume's slices, rows and columns. A volume's data
            are (views, slices, bins), as for `ConeBeam`.
        angles: One per view, in degrees.
        n_detectors: The number of bins, `max(shape)` by default.
        detector_spacing: The width of a bin.
        pixel_size: The width of a pixel, in the same unit.
        center: The bin, counted from 0, onto which the axis projects; the middle by default.

    Examples:
        >>> import numpy as np
        >>> Radon((2, 3), [0])(np.ones((2, 3))).round(3)
        array([[2., 2., 2.]])
    """

    def __init__(
        self,
        shape: Sequence[int],
        angles: ArrayLike,
        *,
        n_detectors: int | None = None,
        detector_spacing: float = 1,
        pixel_size: float = 1,
        center: float | None = None,
    ) -> None:
        shape = as_shape(shape, ndim=[2, 3])
        super().__init__(shape, angles, n_detectors, detector_spacing, pixel_size, center)
        self._require_memory()
        if not 1 / _MOST_RATIO <= self.detector_spacing / self.pixel_size <= _MOST_RATIO:
            raise ValueError(
                f"detector_spacing is {detector_spacing:g} and pixel_size {pixel_size:g}, over "
                f"{_MOST_RATIO} times apart; check that they have the same unit"
            )
        self._axis = tuple((n - 1) / 2 for n in shape[-2:])

    @staticmethod
    def like_skimage(
        shape: Sequence[int], theta: ArrayLike, *, circle: bool = True
    ) -> "_SkimageRadon":
        """The operator of `skimage.transform.radon(image, theta, circle=circle)`.

        It takes that function's sinograms as they are, (bins, views), and has `fbp`.
        """
        shape = as_shape(shape, ndim=[2])
        if circle:
            bins = min(shape)
            axis = tuple((n - bins + 1) // 2 + bins // 2 for n in shape)
        else:
            bins = int(np.ceil(np.sqrt(2) * max(shape)))
            axis = tuple(n // 2 for n in shape)
        radon = Radon(shape, theta, n_detectors=bins, center=bins // 2)
        radon._axis = axis
        return _SkimageRadon(radon)

    @cached_property
    def _groups(self) -> list[kernels.ViewGroup]:
        """Steep rays cross the image's rows, and the others the rows of its transpose."""
        cos, sin = np.cos(np.deg2rad(self.angles)), np.sin(np.deg2rad(self.angles))
        steep = np.abs(cos) >= np.abs(sin)
        along, across = np.where(steep, cos, -sin), np.where(steep, -sin, cos)
        return [
            kernels.make_group(
                views=views,
                transposed=transposed,
                shape=self.domain_shape[-2:][:: -1 if transposed else 1],
                axis=self._axis[:: -1 if transposed else 1],
                slopes=across[views] / along[views],
                bin_widths=self.detector_spacing / (self.pixel_size * along[views]),
                path_lengths=self.pixel_size / np.abs(along[views]),
                center=self.center,
            )
            for transposed in (False, True)
            if len(views := np.flatnonzero(steep != transposed))
        ]

    def _project(self, image: np.ndarray) -> np.ndarray:
        return kernels.project(image, self._groups, self._sinogram_shape)

    def _back_project(self, sinogram: np.ndarray) -> np.ndarray:
        return kernels.back_project(sinogram, self._groups, self.domain_shape[-2:])

    def _on_labels(self, labels: np.ndarray, count: int) -> tuple[Map, Map] | None:
        if labels.ndim > 2 or labels.size < _LEAST_PIXELS_FOR_JUMPS:
            return None
        if np.count_nonzero(np.diff(labels.ravel())) * _PIXELS_PER_JUMP > labels.size:
            return None
        groups = self._groups
        jumps = [runs.find_jumps(labels, group.transposed) for group in groups]
        return (
            lambda values: runs.project(values, jumps, groups, self.range_shape),
            lambda sinogram: runs.back_project(sinogram, jumps, groups, count),
        )

    def _make_device_passes(self) -> list[DeviceViews]:
        return [
            DeviceViews(group, self.domain_shape[-2:], self.n_detectors) for group in self._groups
        ]

    def _lines(self, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normals, (down, right) = np.deg2rad(self.angles), self._axis_offset
        along = (bins - self.center) * self.detector_spacing / self.pixel_size
        return normals, along + right * np.cos(normals) - down * np.sin(normals)

    @property
    def _axis_offset(self) -> np.ndarray:
        return self._axis - (np.array(self.domain_shape[-2:]) - 1) / 2

    def _coarsened(self) -> tuple[Self, Map] | None:
        if found := super()._coarsened():
            middle = (np.array(found[0].domain_shape[-2:]) - 1) / 2
            found[0]._axis = tuple((middle + self._axis_offset / 2).tolist())
        return found

    def fbp(self, sinogram: ArrayLike) -> NDArray[Any]:
        """Filtered back-projection with the ramp filter."""
        sinogram = as_sinogram(sinogram, self.range_shape)
        widths = (self._view_widths(180) / self.pixel_size**2).astype(sinogram.dtype)
        widths = widths.reshape(-1, *[1] * (sinogram.ndim - 1))
        return self.adjoint(self._ramp_filter(sinogram) * to_device_of(widths, sinogram))


class _SkimageRadon(Operator):
    """A `Radon` whose sinograms are (bins, views)."""

    has_exact_adjoint = True

    def __init__(self, radon: Radon) -> None:
        self._radon = radon
        self.domain_shape, self.range_shape = radon.domain_shape, radon.range_shape[::-1]
        self.runs_on_device = radon.runs_on_device

    def _forward(self, image: Array) -> Array:
        return self._radon(image).T.copy()

    def _adjoint(self, data: Array) -> Array:
        return self._radon.adjoint(data.T)

    def fbp(self, sinogram: ArrayLike) -> NDArray[Any]:
        """Filtered back-projection with the ramp filter."""
        return self._radon.fbp(as_sinogram(sinogram, self.range_shape).T)

    def preconditioner(self, shift: float) -> Map:
        apply = self._radon.preconditioner(shift)
        return lambda sinogram: apply(sinogram.T).T

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return self._radon.gram_diagonal(weights.T)

    def _coarsened(self) -> tuple[Operator, Map] | None:
        if (found := self._radon._coarsened()) is None:
            return None
        coarse, average = found
        return coarse, lambda sinogram: average(sinogram.T)

    def _outline(self, data: np.ndarray) -> np.ndarray | None:
        return self._radon._outline(data.T)

    def _left_out(self) -> np.ndarray:
        return self._radon._left_out().T

    def _without_offsets(self, misses: np.ndarray, judged: np.ndarray) -> np.ndarray:
        return self._radon._without_offsets(misses.T, judged.T).T
