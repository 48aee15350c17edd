"""A projector whose detector blurs."""

from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ipotts.operators._base import Operator
from ipotts.operators.blur.psf import gaussian_psf
from ipotts.operators.tomography.projector import Projector
from ipotts.runtime.arrays import Array, ConstantArray, Map, namespace, on_device
from ipotts.runtime.checks import as_number

# Of a frequency's power, in the preconditioner. Less would amplify what the detector's ends add.
_LEAST_PASSED = 0.02
_FOOTPRINT_SQUARES = 0.66  # the sum of the squared shares that the bins take of a sharp pixel


class SoftDetector(Operator):
    """G·A, where G blurs each view by a Gaussian of `blur` bins, reflected at the detector's ends.

    The rows of a volume's views are blurred alike. G is symmetric, so the adjoint is Aᵀ·G.
    """

    runs_on_device = has_exact_adjoint = True

    def __init__(self, projector: Projector, blur: float) -> None:
        self.projector, self.blur = projector, as_number(blur, "blur", above=0)
        self.domain_shape, self.range_shape = projector.domain_shape, projector.range_shape

    def _blurred(self, data: Array) -> Array:
        for axis in range(1, data.ndim):
            data = self._blurred_along(data, axis)
        return data

    def _blurred_along(self, data: Array, axis: int) -> Array:
        if not on_device(data):
            return gaussian_filter1d(data, self.blur, axis=axis, mode="reflect")
        lines, length = data.swapaxes(0, axis), data.shape[axis]
        taps = gaussian_psf((length,), self.blur).tolist()
        margins = [(len(taps) // 2,) * 2] + [(0, 0)] * (data.ndim - 1)
        padded = namespace(data).pad(lines, margins, mode="symmetric")
        total: Array = sum(tap * padded[k : k + length] for k, tap in enumerate(taps))
        return namespace(data).ascontiguousarray(total.swapaxes(0, axis))

    def _forward(self, image: Array) -> Array:
        return self._blurred(self.projector(image))

    def _adjoint(self, data: Array) -> Array:
        return self.projector.adjoint(self._blurred(data))

    @cached_property
    def _view_spectrum(self) -> ConstantArray:
        frequencies = 2 * np.pi * np.fft.rfftfreq(self.projector._padded_bins)
        passed = np.exp(-((self.blur * frequencies) ** 2))
        return ConstantArray(
            self.projector._view_spectrum.values * np.maximum(passed, _LEAST_PASSED)
        )

    def preconditioner(self, shift: float) -> Map:
        spectrum, shift = self._view_spectrum, float(shift)
        return lambda data: self.projector._filter_views(data, 1 / (spectrum.like(data) + shift))

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        spike = np.zeros((1, self.range_shape[-1]))
        spike[0, self.range_shape[-1] // 2] = 1
        kept = min(1.0, float(np.sum(self._blurred(spike) ** 2)) / _FOOTPRINT_SQUARES)
        return kept ** (len(self.range_shape) - 1) * self.projector.gram_diagonal(weights)

    def _coarsened(self) -> tuple[Operator, Map] | None:
        if (found := self.projector._coarsened()) is None:
            return None
        return SoftDetector(found[0], self.blur / 2), found[1]

    def _of_views(self, views: np.ndarray) -> Operator | None:
        some = self.projector._of_views(views)
        return SoftDetector(some, self.blur) if isinstance(some, Projector) else None

    def _view_stride(self) -> int:
        return self.projector._view_stride()

    def _outline(self, data: np.ndarray) -> np.ndarray | None:
        return self.projector._outline(data)

    def _left_out(self) -> np.ndarray:
        return self.projector._left_out()

    def _without_offsets(self, misses: np.ndarray, judged: np.ndarray) -> np.ndarray:
        return self.projector._without_offsets(misses, judged)
