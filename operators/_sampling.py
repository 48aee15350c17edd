"""Operators that pick, average or transform samples."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipotts.operators._base import Operator, Window
from ipotts.operators._left_out import scattered_tiles
from ipotts.runtime.arrays import Array, ConstantArray, Map, namespace, to_host
from ipotts.runtime.checks import Shape, as_floats, as_shape
from ipotts.runtime.transforms import transform

_LOWEST_LEFT_OUT = 0.06  # cycles per pixel; a few lower frequencies would decide any trial


def _as_mask(mask: Any) -> np.ndarray:
    values = to_host(as_floats(mask, "mask"))
    as_shape(values.shape, "the shape of mask")
    if not np.all((values == 0) | (values == values.max())) or not 0 <= values.max() < np.inf:
        raise ValueError("mask must be boolean, True where a sample was measured")
    return values > 0


class Rearrangement(Operator):
    """An operator that only moves entries, so that its adjoint is its inverse."""

    runs_on_device = has_exact_adjoint = _rearranges = True

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return self._adjoint(weights)

    def gram_is_diagonal(self) -> bool:
        return True


class Identity(Rearrangement):
    """The image itself: denoising and segmentation."""

    _takes_stacks = True

    def __init__(self, shape: int | Sequence[int]) -> None:
        self.domain_shape = self.range_shape = as_shape(shape)

    def _forward(self, image: Array) -> Array:
        return image.copy()

    def _adjoint(self, data: Array) -> Array:
        return data.copy()

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return weights

    def _cropped(self, window: Window) -> tuple[Operator, Window, Window]:
        return Identity([span.stop - span.start for span in window]), window, window


class Reshape(Rearrangement):
    """The same entries, in C order, in another shape."""

    def __init__(self, domain_shape: Shape, range_shape: Shape) -> None:
        self.domain_shape, self.range_shape = domain_shape, range_shape

    def _forward(self, image: Array) -> Array:
        return image.reshape(self.range_shape).copy()

    def _adjoint(self, data: Array) -> Array:
        return data.reshape(self.domain_shape).copy()


class MoveAxis(Rearrangement):
    """`numpy.moveaxis(image, source, destination)`."""

    def __init__(self, shape: Shape, source: int, destination: int) -> None:
        self._axes = source, destination
        self.domain_shape = shape
        self.range_shape = np.moveaxis(np.broadcast_to(0, shape), *self._axes).shape

    def _forward(self, image: Array) -> Array:
        return namespace(image).moveaxis(image, *self._axes).copy()

    def _adjoint(self, data: Array) -> Array:
        return namespace(data).moveaxis(data, *self._axes[::-1]).copy()


class _Masked(Operator):
    runs_on_device = has_exact_adjoint = True

    def __init__(self, mask: ArrayLike) -> None:
        self.mask = _as_mask(mask)
        self.domain_shape = self.range_shape = self.mask.shape

    @cached_property
    def _table(self) -> ConstantArray:
        return ConstantArray(self.mask)


class Mask(_Masked):
    """Inpainting: the image where `mask` is True, and zero elsewhere. It is its own adjoint."""

    def _forward(self, image: Array) -> Array:
        return image * self._table.like(image)

    def _adjoint(self, data: Array) -> Array:
        return self._forward(data)

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return weights * self.mask

    def gram_is_diagonal(self) -> bool:
        return True


class Fourier(_Masked):
    """Undersampled spectra of a real image: `mask * numpy.fft.fftn(image, norm="ortho")`.

    `mask` is in NumPy's order, with frequency zero at index 0: pass a centred mask, and centred
    data, through `numpy.fft.ifftshift`. The adjoint is the real part of the inverse transform.
    """

    is_complex = True

    @cached_property
    def _gram_spectrum(self) -> ConstantArray:
        # A real image ties each frequency to its opposite, so each sample counts half for both.
        opposite = np.roll(np.flip(self.mask), 1, axis=tuple(range(self.mask.ndim)))
        return ConstantArray(
            (0.5 * self.mask + 0.5 * opposite)[..., : self.mask.shape[-1] // 2 + 1]
        )

    def _forward(self, image: Array) -> Array:
        return transform("fftn", image, norm="ortho") * self._table.like(image)

    def _adjoint(self, data: Array) -> Array:
        return transform("ifftn", data * self._table.like(data), norm="ortho").real.copy()

    def regularized_inverse(self, shift: float) -> Map:
        def solve(image: Array) -> Array:
            spectrum = transform("rfftn", image) / (self._gram_spectrum.like(image) + shift)
            return transform("irfftn", spectrum, s=self.domain_shape)

        return solve

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return np.full(self.domain_shape, np.mean(weights * self.mask))

    def _left_out(self) -> np.ndarray:
        """A frequency goes with its opposite, which tells the same. The lowest are all needed."""
        frequencies = np.meshgrid(*map(np.fft.fftfreq, self.mask.shape), indexing="ij", sparse=True)
        chosen = scattered_tiles(self.mask.shape, 1) & (frequencies[-1] > 0)
        chosen |= np.roll(np.flip(chosen), 1, axis=tuple(range(chosen.ndim)))
        return chosen & self.mask & (sum(f**2 for f in frequencies) > _LOWEST_LEFT_OUT**2)


class Downsample(Operator):
    """Super-resolution: the mean of each block of `factor` pixels, one factor or one per axis.

    The adjoint spreads each value evenly over its block.
    """

    runs_on_device = has_exact_adjoint = True

    def __init__(self, shape: int | Sequence[int], factor: int | Sequence[int]) -> None:
        self.domain_shape = as_shape(shape)
        factors = as_shape(factor, "factor", ndim=sorted({1, len(self.domain_shape)}))
        self.factor = factors * (len(self.domain_shape) // len(factors))
        if any(n % f for n, f in zip(self.domain_shape, self.factor, strict=True)):
            raise ValueError(f"shape {self.domain_shape} is not a multiple of factor {factor}")
        self.range_shape = tuple(np.floor_divide(self.domain_shape, self.factor).tolist())
        self._block = int(np.prod(self.factor))

    def _forward(self, image: Array) -> Array:
        for axis, factor in enumerate(self.factor):
            before = (slice(None),) * axis
            image = sum(image[(*before, slice(k, None, factor))] for k in range(factor))
        return image / self._block

    def _adjoint(self, data: Array) -> Array:
        for axis, factor in enumerate(self.factor):
            data = namespace(data).repeat(data, factor, axis=axis)
        return data / self._block

    def preconditioner(self, shift: float) -> Map:
        return lambda data: data / (1 / self._block + shift)

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return self._adjoint(weights) / self._block
