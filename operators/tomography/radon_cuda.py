"""Parallel projection on a CUDA device."""

import numpy as np

from ipotts.operators.tomography.radon_kernels import PHASES, Plan
from ipotts.runtime.arrays import Array, Table, namespace
from ipotts.runtime.checks import Shape
from ipotts.runtime.cuda import Source

SOURCE = Source(__file__)


class _Positions:
    """Where rows or bins fall on the fine line; −1 for those that are not before `end`.

    They are found once on the host, since most GPUs are slow in the double precision it takes.
    """

    def __init__(self, lines: np.ndarray, count: int, end: int) -> None:
        positions = lines[:, :1] + lines[:, 1:] * np.arange(count)
        firsts = np.floor(positions)
        self._firsts = Table(np.where((firsts >= 0) & (firsts < end), firsts, -1).astype(np.int32))
        self._shares = Table(positions - firsts)

    def like(self, array: Array) -> tuple[Array, Array]:
        return self._firsts.like(array, np.int32), self._shares.like(array)


class Pass:
    """The views of one plan, for a contiguous image that is transposed if the plan says so."""

    def __init__(self, plan: Plan, domain_shape: Shape, n_bins: int) -> None:
        self.transposed = plan.transposed
        self._shape = domain_shape[::-1] if plan.transposed else domain_shape
        self._n_views, self._n_taps = plan.taps.shape
        self._width, self._n_bins = plan.width, n_bins
        self._rows = _Positions(plan.rows, self._shape[0], PHASES * plan.width)
        self._bins = _Positions(plan.bins, n_bins, PHASES * plan.width - self._n_taps)
        self._views, self._steps, self._taps = map(Table, (plan.views, plan.bins, plan.taps))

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
