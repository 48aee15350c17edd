"""Convolution with a point-spread function."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipotts.operators._base import Operator, Window
from ipotts.operators._left_out import scattered_tiles
from ipotts.operators.blur.correlation import correlate, direct_passes
from ipotts.operators.blur.psf import disk_psf, gaussian_psf, motion_psf
from ipotts.runtime.arrays import Array, ConstantArray, Map, namespace, on_device, to_host
from ipotts.runtime.checks import Shape, as_floats, as_shape
from ipotts.runtime.transforms import fast_shape, filter_by_cosines, filter_by_fourier, transform

Boundary = Literal["reflect", "wrap", "constant", "unknown"]
_BOUNDARIES = get_args(Boundary)
# Of the PSF's width. A narrower taper lets the frame's errors shorten every step, and a wider one
# leaves more of the image to slow, plain steps.
_TAPER = 0.5
_FRAME_GAIN = 1.5  # in units of the inverse of the largest eigenvalue; stable below 2
_MOSTLY_INSIDE = 0.85
# Of the largest eigenvalue. At a smaller shift, saving the second step misplaces edges.
_WELL_POSED = 0.02


class Blur(Operator):
    """Convolution in 1D to 3D: `(A x)[i] = Σ_k psf[k] · x[i + size // 2 − k]`.

    The PSF's origin is its index `size // 2`, and it is not normalized. The adjoint correlates
    with the PSF, and adds what falls outside the frame back where the boundary took it from.

    Args:
        shape: The shape of the blurred frame.
        psf: The point-spread function, with as many axes as `shape`.
        boundary: `"reflect"`, `"wrap"` or `"constant"` (zero), as in `scipy.ndimage.convolve`.
            `"unknown"` is for a frame cut from a larger scene, as any photograph is: the image
            is larger than the frame by the PSF's size less one, and `crop` returns the frame.

    Examples:
        >>> Blur.gaussian((64, 64), 1.0, boundary="unknown")
        Blur((72, 72) -> (64, 64))
    """

    runs_on_device = has_exact_adjoint = True

    def __init__(
        self, shape: int | Sequence[int], psf: ArrayLike, *, boundary: Boundary = "reflect"
    ) -> None:
        self.range_shape = as_shape(shape, ndim=(1, 2, 3))
        self.psf = np.array(to_host(as_floats(psf, "psf")), dtype=np.float64)
        if self.psf.ndim != len(self.range_shape):
            raise ValueError(
                f"psf has {self.psf.ndim} axes and shape {self.range_shape} has "
                f"{len(self.range_shape)}; leave a channel axis out of both"
            )
        if not np.isfinite(self.psf).all() or not self.psf.any():
            raise ValueError("psf must be finite, and neither empty nor all zero")
        if boundary not in _BOUNDARIES:
            raise ValueError(f"boundary must be one of {_BOUNDARIES}, got {boundary!r}")
        self.boundary = boundary
        self._margins = [((k - 1) // 2, k // 2) for k in self.psf.shape]
        self._scene = tuple(
            n + k - 1 for n, k in zip(self.range_shape, self.psf.shape, strict=True)
        )
        self.domain_shape = self._scene if boundary == "unknown" else self.range_shape

    @classmethod
    def gaussian(
        cls,
        shape: int | Sequence[int],
        sigma: float | Sequence[float],
        *,
        boundary: Boundary = "reflect",
    ) -> Self:
        """The blur of `scipy.ndimage.gaussian_filter`; `sigma` in pixels, one or one per axis."""
        return cls(shape, gaussian_psf(as_shape(shape), sigma), boundary=boundary)

    @classmethod
    def disk(cls, shape: Sequence[int], radius: float, *, boundary: Boundary = "reflect") -> Self:
        """The even disc of a lens out of focus. `radius` is in pixels, and need not be whole."""
        frame = as_shape(shape, ndim=[2])
        return cls(frame, disk_psf(frame, radius), boundary=boundary)

    @classmethod
    def motion(
        cls,
        shape: Sequence[int],
        length: float,
        angle: float = 0.0,
        *,
        boundary: Boundary = "reflect",
    ) -> Self:
        """A straight streak of `length` pixels, `angle` degrees anticlockwise from horizontal."""
        frame = as_shape(shape, ndim=[2])
        return cls(frame, motion_psf(frame, length, angle), boundary=boundary)

    def crop(self, image: NDArray[Any]) -> NDArray[Any]:
        """The part of `image` that lies in the frame. Channels may come last or first."""
        ndim = len(self.domain_shape)
        first = image.shape[:ndim] == self.domain_shape
        if not first and image.shape[-ndim:] != self.domain_shape:
            raise ValueError(f"crop takes an image of shape {self.domain_shape}, got {image.shape}")
        if self.boundary != "unknown":
            return image
        frame = [slice(a, a + n) for (a, _), n in zip(self._margins, self.range_shape, strict=True)]
        channels = [] if first else [slice(None)] * (image.ndim - ndim)
        return image[(*channels, *frame)]

    def _forward(self, image: Array) -> Array:
        if self._is_circular:
            return filter_by_fourier(image, self._spectrum.like(image), image.shape, image.shape)
        if self.boundary != "unknown":
            mode = "symmetric" if self.boundary == "reflect" else self.boundary
            image = namespace(image).pad(image, self._margins, mode=mode)
        if self._passes and not on_device(image):
            return reduce(correlate, map(np.flip, self._passes), image)
        gain = self._spectrum.like(image)
        return filter_by_fourier(image, gain, self._fast_shape, self.range_shape)

    def _adjoint(self, data: Array) -> Array:
        if self._is_circular:
            return filter_by_fourier(data, self._spectrum.like(data).conj(), data.shape, data.shape)
        if self._passes and not on_device(data):
            padded = np.pad(data, [(k - 1, k - 1) for k in self.psf.shape])
            image = reduce(correlate, self._passes, padded)
        else:
            gain = self._spectrum.like(data).conj()
            image = filter_by_fourier(data, gain, self._fast_shape, self._scene)
        if self.boundary != "unknown":
            for axis, (before, _) in enumerate(self._margins):
                image = _fold(image, axis, before, self.range_shape[axis], self.boundary)
        return image

    @cached_property
    def _passes(self) -> list[np.ndarray] | None:
        return direct_passes(self.psf)

    @cached_property
    def _is_circular(self) -> bool:
        """Whether a transform of the frame itself does the work, with no margins."""
        return self.boundary == "wrap" and not self._passes

    @cached_property
    def _fast_shape(self) -> Shape:
        return self.range_shape if self._is_circular else fast_shape(self._scene)

    @cached_property
    def _period(self) -> Shape:
        """Of the preconditioner, whose taper leaves little to wrap around."""
        return fast_shape(self.range_shape)

    @cached_property
    def _spectrum(self) -> ConstantArray:
        if self._is_circular:
            return ConstantArray(self._periodic_spectrum(self.range_shape))
        # Correlating with the flipped PSF leaves the frame at the start of the padded array.
        return ConstantArray(transform("rfftn", np.flip(self.psf), s=self._fast_shape).conj())

    def _periodic_spectrum(self, shape: Shape) -> np.ndarray:
        places = ((np.arange(k) - k // 2) % n for k, n in zip(self.psf.shape, shape, strict=True))
        wrapped = np.zeros(shape)
        np.add.at(wrapped, np.ix_(*places), self.psf)
        return transform("rfftn", wrapped)

    @cached_property
    def _eigenvalues(self) -> ConstantArray:
        """Those of AᵀA in the Fourier or the cosine basis, from the response to an impulse."""
        impulse = np.zeros(self.domain_shape)
        impulse.flat[0] = 1
        basis = "rfftn" if self.boundary == "wrap" else "dctn"
        return ConstantArray(
            np.abs(transform(basis, self(impulse)) / transform(basis, impulse)) ** 2
        )

    @cached_property
    def _peak_power(self) -> float:
        return float(self._power.values.max())

    @cached_property
    def _power(self) -> ConstantArray:
        return ConstantArray(np.abs(self._periodic_spectrum(self._period)) ** 2)

    @cached_property
    def _is_mirror_symmetric(self) -> bool:
        return all(
            size % 2 and np.allclose(self.psf, np.flip(self.psf, axis), rtol=1e-9, atol=1e-14)
            for axis, size in enumerate(self.psf.shape)
        )

    def regularized_inverse(self, shift: float) -> Map | None:
        def by_fourier(image: Array) -> Array:
            gain = 1 / (self._eigenvalues.like(image) + shift)
            return filter_by_fourier(image, gain, self.domain_shape, self.domain_shape)

        def by_cosines(image: Array) -> Array:
            return filter_by_cosines(image, 1 / (self._eigenvalues.like(image) + shift))

        if self.boundary == "wrap":
            return by_fourier
        return by_cosines if self.boundary == "reflect" and self._is_mirror_symmetric else None

    def preconditioner(self, shift: float) -> Map:
        """The periodic inverse, which fades into a constant at the frame, where it is wrong."""
        flat = _FRAME_GAIN / (self._peak_power + float(shift))

        def apply(data: Array) -> Array:
            gain, taper = 1 / (self._power.like(data) + float(shift)), self._taper.like(data)
            inner = filter_by_fourier(taper * data, gain, self._period, self.range_shape)
            return taper * inner + flat * (1 - taper * taper) * data

        return apply

    @cached_property
    def _taper(self) -> ConstantArray:
        profiles = []
        for size, width in zip(self.range_shape, self.psf.shape, strict=True):
            depth = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
            profiles.append(np.sin(np.pi / 2 * np.minimum(depth / (_TAPER * width), 1)))
        return ConstantArray(reduce(np.multiply.outer, profiles))

    def _has_close_preconditioner(self, shift: float) -> bool:
        return shift > _WELL_POSED * self._peak_power and self._is_mostly_inside

    @cached_property
    def _is_mostly_inside(self) -> bool:
        return self.psf.ndim > 1 and bool(np.mean(self._taper.values**2) > _MOSTLY_INSIDE)

    def _cropped(self, window: Window) -> tuple[Operator, Window, Window] | None:
        """Only data that see nothing beyond the image are kept, since the part has no boundary."""
        pixels, measured = [], []
        for span, size, (before, after) in zip(
            window, self.range_shape, self._margins, strict=True
        ):
            start, stop, origin = span.start, span.stop, 0
            if self.boundary != "unknown":
                start, stop, origin = max(start, before), min(stop, size - after), before
            if stop - start < min(before + after + 1, size):
                return None
            measured.append(slice(start, stop))
            pixels.append(slice(start - origin, stop - origin + before + after))
        frame = [span.stop - span.start for span in measured]
        return type(self)(frame, self.psf, boundary="unknown"), tuple(pixels), tuple(measured)

    def _tile_width(self) -> int:
        return 1

    def _left_out(self) -> np.ndarray:
        """None near the frame, where a miss tells of the scene beyond it and would outweigh all."""
        inner = np.zeros(self.range_shape, bool)
        margins = [min(k // 2, n // 4) for k, n in zip(self.psf.shape, inner.shape, strict=True)]
        inner[tuple(slice(m, n - m) for m, n in zip(margins, inner.shape, strict=True))] = True
        return scattered_tiles(inner.shape, self._tile_width()) & inner

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        squared = Blur(self.range_shape, self.psf**2, boundary=self.boundary)
        return np.maximum(squared.adjoint(weights), 0)


def _fold(padded: Array, axis: int, before: int, size: int, boundary: str) -> Array:
    """The adjoint of padding one axis. The margins may be longer than the frame."""
    padded = padded.swapaxes(0, axis)
    frame = padded[before : before + size]
    if boundary != "constant":
        for tile in range(-before // size, (len(padded) - before) // size + 1):
            origin = before + tile * size
            start, stop = max(origin, 0), min(origin + size, len(padded))
            if tile and start < stop:
                target = frame[::-1] if boundary == "reflect" and tile % 2 else frame
                target[start - origin : stop - origin] += padded[start:stop]
    return namespace(frame).ascontiguousarray(frame.swapaxes(0, axis))
