"""Parallel projection on a CUDA device."""

import numpy as np

from ipotts.operators.tomography.radon_kernels import PHASES, ViewGroup
from ipotts.runtime.arrays import Array, ConstantArray, namespace
from ipotts.runtime.checks import Shape
from ipotts.runtime.cuda import CudaSource

SOURCE = CudaSource(__file__)


class _Positions:
    """Where rows or bins fall on the fine line; −1 for those that are not before `end`.

    They are found once on the host, since most GPUs are slow in the double precision it takes.
    """

    def __init__(self, lines: np.ndarray, count: int, end: int) -> None:
        positions = lines[:, :1] + lines[:, 1:] * np.arange(count)
        firsts = np.floor(positions)
        self._firsts = ConstantArray(
            np.where((firsts >= 0) & (firsts < end), firsts, -1).astype(np.int32)
        )
        self._shares = ConstantArray(positions - firsts)

    def like(self, array: Array) -> tuple[Array, Array]:
        return self._firsts.like(array, np.int32), self._shares.like(array)


class DeviceViews:
    """The views of one group, for a contiguous image that is transposed if the group says so."""

    def __init__(self, group: ViewGroup, domain_shape: Shape, n_bins: int) -> None:
        self.transposed = group.transposed
        self._shape = domain_shape[::-1] if group.transposed else domain_shape
        self._n_views, self._n_taps = group.taps.shape
        self._width, self._n_bins = group.width, n_bins
        self._rows = _Positions(group.rows, self._shape[0], PHASES * group.width)
        self._bins = _Positions(group.bins, n_bins, PHASES * group.width - self._n_taps)
        self._views, self._steps, self._taps = map(
            ConstantArray, (group.views, group.bins, group.taps)
        )

    def project(self, image: Array, sinogram: Array) -> None:
        """Write these views of `image` to `sinogram`."""
        real, lines = image.dtype, self._lines(image)
        rows = *self._shape, *self._rows.like(image), self._width
        SOURCE.launch("shear_rows", real, lines.size // PHASES, image, *rows, lines)
        views = self._views.like(image, np.int64), self._n_bins
        arguments = lines, self._width, *views, *self._filter(image), sinogram
        SOURCE.launch("filter_lines", real, self._n_views * self._n_bins, *arguments)

    def back_project(self, sinogram: Array) -> Array:
        """The transpose of `project`."""
        real, lines = sinogram.dtype, self._lines(sinogram)
        views = self._views.like(lines, np.int64), self._n_bins, self._steps.like(lines, np.float64)
        arguments = sinogram, *views, *self._filter(lines), self._width, lines
        SOURCE.launch("spread_views", real, lines.size, *arguments)
        image = namespace(lines).empty(self._shape, real)
        rows = self._n_views, self._width, *self._rows.like(lines), *self._shape
        SOURCE.launch("gather_rows", real, image.size, lines, *rows, image)
        return image

    def _lines(self, like: Array) -> Array:
        return namespace(like).empty((self._n_views, PHASES, self._width), like.dtype)

    def _filter(self, like: Array) -> tuple[Array, Array, Array, int]:
        return *self._bins.like(like), self._taps.like(like), self._n_taps
