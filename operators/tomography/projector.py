"""What parallel, fan and cone beams share: their geometry's checks and their filters."""

import copy
import inspect
import math
import warnings
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from ipotts.operators._base import Operator
from ipotts.operators._left_out import spread_views, without_stripes
from ipotts.operators.tomography.outline import fit_ellipse, shadow_edges
from ipotts.runtime.arrays import Array, ConstantArray, Map, namespace, on_device, to_host
from ipotts.runtime.checks import Shape, as_count, as_floats, as_number
from ipotts.runtime.memory import require_memory
from ipotts.runtime.threads import for_ranges, using_workers
from ipotts.runtime.transforms import transform

# A gap of more than this many typical steps is a missing wedge, which no view should fill.
_WIDEST_GAP = 4.0
# Frequencies that the pixel grid barely holds would otherwise be amplified without limit.
_SPECTRUM_FLOOR = 0.25
# Two views are averaged if they are no further apart than this, in pixels at the image's edge.
_CLOSE_VIEWS = 1.5
# Thinning leaves views up to this far apart, in the same unit, and at least so many. Wider steps
# leave streaks in a reconstruction by total variation, which trials compare with.
_SPARSE_VIEWS, _FEWEST_VIEWS = 8.0, 40
_NS_PER_PIXEL = 0.3
_BYTES_PER_VALUE = 24  # of the image and the data, with the copies that a projection makes

_checks_angles = ContextVar("checks_angles", default=True)


class DevicePass(Protocol):
    """The rays that cross the rows of an image, or of its transpose, on a CUDA device."""

    transposed: bool

    def project(self, image: Array, sinogram: Array) -> None: ...

    def back_project(self, sinogram: Array) -> Array: ...


class Projector(Operator):
    """Line integrals, averaged over each bin of a flat detector.

    Data are (views, bins) for an image, and (views, rows, bins) for a volume.
    """

    runs_on_device = has_exact_adjoint = True

    def __init__(
        self,
        shape: Shape,
        angles: Any,
        n_detectors: int | None,
        detector_spacing: float,
        pixel_size: float,
        center: float | None,
    ) -> None:
        self.domain_shape = shape
        self.angles = _as_angles(angles)
        bins = max(shape[-2:]) if n_detectors is None else n_detectors
        self.n_detectors = as_count(bins, "n_detectors")
        self.range_shape = (len(self.angles), *shape[:-2], self.n_detectors)
        self.detector_spacing = as_number(detector_spacing, "detector_spacing", above=0)
        self.pixel_size = as_number(pixel_size, "pixel_size", above=0)
        self.center = (self.n_detectors - 1) / 2 if center is None else as_number(center, "center")

    @cached_property
    def _padded_bins(self) -> int:
        from scipy.fft import next_fast_len

        return next_fast_len(2 * self.n_detectors, real=True)

    @property
    def _lags(self) -> np.ndarray:
        lags = np.arange(self._padded_bins)
        return np.minimum(lags, self._padded_bins - lags)

    def _filter_views(self, sinogram: Array, gain: Array) -> Array:
        spectrum = transform("rfft", sinogram, n=self._padded_bins) * gain
        return transform("irfft", spectrum, n=self._padded_bins)[..., : self.n_detectors]

    def _ramp_filter(self, sinogram: Array) -> Array:
        # Built in space (Kak and Slaney, equation 3.61), which gets the mean value right.
        taps = -(self._lags % 2) / (np.pi * np.maximum(self._lags, 1)) ** 2
        taps[0] = 0.25
        return self._filter_views(
            sinogram, ConstantArray(transform("rfft", taps).real).like(sinogram)
        )

    def _view_widths(self, period: float) -> np.ndarray:
        """The angle in radians that each view stands for, where views repeat after `period`°."""
        order = np.argsort(self.angles % period)
        ordered = self.angles[order] % period
        gaps = np.diff(ordered, append=ordered[0] + period)
        typical = np.median(gaps[gaps > period * 1e-5])
        gaps[gaps > _WIDEST_GAP * typical] = typical
        widths = np.empty_like(gaps)
        widths[order] = np.deg2rad(gaps + np.roll(gaps, 1)) / 2
        return widths

    @cached_property
    def _view_spectrum(self) -> ConstantArray:
        """The spectrum of AAᵀ along the detector, from a spike on the axis in every view."""
        axis = int(np.clip(round(self.center), 0, self.n_detectors - 1))
        spikes = np.zeros(self.range_shape, np.float32)
        spikes[..., axis] = 1
        rows = self(self.adjoint(spikes)).mean(axis=0).reshape(-1, self.n_detectors)
        response = np.zeros(self._padded_bins)
        response[: self.n_detectors] = rows[rows[:, axis].argmax()]
        taper = np.maximum(1 - 2 * self._lags / self.n_detectors, 0)
        spectrum = transform("rfft", np.roll(response, -axis) * taper).real
        return ConstantArray(np.maximum(spectrum, _SPECTRUM_FLOOR * response[axis]))

    def preconditioner(self, shift: float) -> Map:
        spectrum, shift = self._view_spectrum, float(shift)
        return lambda sinogram: self._filter_views(sinogram, 1 / (spectrum.like(sinogram) + shift))

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        # A pixel's entries are about equal in all views that see it: scale by the middle one's.
        middle = tuple(n // 2 for n in self.domain_shape)
        pixel = np.zeros(self.domain_shape, np.float32)
        pixel[middle] = 1
        column = self(pixel)
        entry = np.sum(column**2) / max(np.sum(column), np.finfo(np.float32).tiny)
        return np.maximum(entry * self.adjoint(weights.astype(np.float32)), 0)

    def _coarsened(self) -> tuple[Self, Map] | None:
        if min(*self.domain_shape, *self.range_shape[1:]) < 2:
            return None
        coarse = copy.copy(self)
        coarse.domain_shape = tuple(n // 2 for n in self.domain_shape)
        coarse.pixel_size, coarse.detector_spacing = 2 * self.pixel_size, 2 * self.detector_spacing
        coarse.n_detectors, coarse.center = self.n_detectors // 2, (self.center - 0.5) / 2
        gaps = np.deg2rad(np.abs(np.diff(self.angles)))[::2]
        are_close = gaps.max(initial=0) * max(coarse.domain_shape[-2:]) / 2 <= _CLOSE_VIEWS
        firsts = np.arange(0, len(self.angles), 2 if are_close else 1)
        lasts = np.minimum(firsts + are_close, len(self.angles) - 1)
        coarse.angles = (self.angles[firsts] + self.angles[lasts]) / 2
        coarse.range_shape = (len(firsts), *(n // 2 for n in self.range_shape[1:]))

        def average(sinogram: np.ndarray) -> np.ndarray:
            views = (sinogram[firsts] + sinogram[lasts])[..., : 2 * coarse.n_detectors]
            views = (views[..., ::2] + views[..., 1::2]) / 4
            return views if views.ndim == 2 else self._halved_rows(views)

        return coarse, average

    def _halved_rows(self, views: np.ndarray) -> np.ndarray:
        """The means over the coarse detector's rows, which share their middle with these."""
        pairs = (views[:, :-1] + views[:, 1:]) / 2
        return (pairs[:, :-1:2] + pairs[:, 1::2]) / 2 if views.shape[1] % 2 else pairs[:, ::2]

    def _left_out(self) -> np.ndarray:
        return spread_views(self.range_shape, self.angles)

    def _without_offsets(self, misses: np.ndarray, judged: np.ndarray) -> np.ndarray:
        return without_stripes(misses, judged)

    def _require_memory(self) -> None:
        sizes = (math.prod(map(float, shape)) for shape in (self.domain_shape, self.range_shape))
        require_memory(_BYTES_PER_VALUE * sum(sizes), repr(self))


class SliceProjector(Projector):
    """A projector whose rays stay within a slice. Its methods for one slice serve a volume too."""

    @abstractmethod
    def _project(self, image: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _back_project(self, sinogram: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _make_device_passes(self) -> Sequence[DevicePass]: ...

    @abstractmethod
    def _lines(self, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a bin in each view, the φ and s of its ray x·cos φ + y·sin φ = s, in pixels."""

    @cached_property
    def _device_passes(self) -> Sequence[DevicePass]:
        return self._make_device_passes()

    def _forward(self, image: Array) -> Array:
        if image.ndim == 3:
            return self._by_slice(self._forward, image, 0, self.range_shape)
        if not on_device(image):
            return self._project(image)
        sinogram = namespace(image).zeros(self._sinogram_shape, image.dtype)
        for rays in self._device_passes:
            rays.project(image.T.copy() if rays.transposed else image, sinogram)
        return sinogram

    def _adjoint(self, data: Array) -> Array:
        if data.ndim == 3:
            return self._by_slice(self._adjoint, data, 1, self.domain_shape)
        if not on_device(data):
            return self._back_project(data)
        image = namespace(data).zeros(self.domain_shape[-2:], data.dtype)
        for rays in self._device_passes:
            part = rays.back_project(data)
            image += part.T if rays.transposed else part
        return image

    @property
    def _sinogram_shape(self) -> Shape:
        return len(self.angles), self.n_detectors

    def _by_slice(self, function: Map, source: Array, axis: int, shape: Shape) -> Array:
        """The slices run along `axis` in `source`, and along axis 1 − `axis` of the result."""
        module = namespace(source)
        result = module.empty(shape, source.dtype)
        sources, targets = source.swapaxes(0, axis), result.swapaxes(0, 1 - axis)

        def apply(start: int, stop: int) -> None:
            with using_workers(1):
                for k in range(start, stop):
                    targets[k] = function(module.ascontiguousarray(sources[k]))

        if on_device(source):
            apply(0, len(sources))
        else:
            cost = _NS_PER_PIXEL * len(self.angles) * math.prod(self.domain_shape[1:])
            for_ranges(apply, len(sources), cost=cost)
        return result

    def _of_views(self, views: np.ndarray) -> Self:
        some = copy.copy(self)
        some.angles, some.range_shape = self.angles[views], (len(views), *self.range_shape[1:])
        return some

    def _view_stride(self) -> int:
        gap = np.deg2rad(np.abs(np.diff(self.angles))).max(initial=0) * max(self.domain_shape[-2:])
        return max(
            int(min(2 * _SPARSE_VIEWS / (gap or np.inf), len(self.angles) / _FEWEST_VIEWS)), 1
        )

    def _outline(self, data: np.ndarray) -> np.ndarray | None:
        if data.ndim > 2 or (edges := shadow_edges(data)) is None:
            return None
        (left, behind), (right, ahead) = map(self._lines, edges)
        return fit_ellipse(np.r_[left + np.pi, right], np.r_[-behind, ahead], self.domain_shape)


@contextmanager
def angles_checked() -> Iterator[None]:
    """For further projectors of a scan, whose first has already warned of its angles if need be.

    A filter of warnings would not be safe beside other threads.
    """
    token = _checks_angles.set(False)
    try:
        yield
    finally:
        _checks_angles.reset(token)


def as_sinogram(values: Any, shape: Shape) -> Array:
    """`values` as finite floats of `shape`."""
    sinogram = as_floats(values, "sinogram")
    if sinogram.shape != shape:
        raise ValueError(f"sinogram must have shape {shape}, got {sinogram.shape}")
    if not namespace(sinogram).isfinite(sinogram).all():
        raise ValueError("sinogram holds NaN or infinite values; fill them in first")
    return sinogram


def _as_angles(angles: Any) -> np.ndarray:
    degrees = np.array(to_host(as_floats(angles, "angles")), dtype=np.float64, ndmin=1)
    if degrees.ndim != 1 or degrees.size == 0 or not np.isfinite(degrees).all():
        raise ValueError("angles must be a non-empty list of finite numbers, in degrees")
    whole = np.allclose(degrees * 4, np.rint(degrees * 4))
    is_small = len(degrees) > 2 and np.abs(degrees).max() <= 2 * np.pi + 1e-6
    if is_small and not whole and _checks_angles.get():
        warnings.warn(
            "the angles look like radians, as none exceeds 2π, but they are read as degrees; "
            "convert them with numpy.rad2deg",
            stacklevel=_callers_level(),
        )
    return degrees


def _callers_level() -> int:
    """The `stacklevel` of the nearest code outside this package."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level
