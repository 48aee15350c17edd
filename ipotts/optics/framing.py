"""Where a PSF lies in its array, and on what grid. Its origin is the index `size // 2`."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

_CORE, _BODY = 0.3, 0.1  # of the peak: what places a PSF, and what gives it its shape
_LEAST_PICTURE = 8  # pixels along an axis; a smaller array is cut so closely that it tells little
# A PSF is compact if it is at most this many times longer than wide, and correlates this well with
# itself turned by half a turn. Camera shake fails one or the other.
_MOST_ELONGATION, _LEAST_SYMMETRY = 2.0, 0.85
_LEAST_FRACTION, _LEAST_SHIFT = 0.15, 0.75  # pixels; less is not worth moving a PSF for
_LOST_LIGHT = 2e-3  # that trimming may cut off; it stays in the image as a faint haze
_FAINT = 1e-3  # of the peak; fainter tails count as dark, and may be cut off at the image's size
_WORTH_TRIMMING = 0.5  # of the entries, at most, are left


def wrapped_axes(psf: np.ndarray) -> list[int]:
    """The axes along which the origin is at index 0 and the light wraps around, as for an FFT."""
    axes, starts_in_corner = [], psf.flat[0] >= _BODY * psf.max()
    for axis, size in enumerate(psf.shape):
        profile = np.moveaxis(psf, axis, 0).reshape(size, -1).max(axis=1) / psf.max()
        if size < 3:
            continue
        middle, sides = profile[size // 2], profile[[1, -1]]
        is_spot = profile[0] >= 0.5 > middle and sides.min() > _BODY * sides.max()
        is_streak = starts_in_corner and size >= _LEAST_PICTURE and middle < _FAINT
        if is_spot or is_streak:
            axes.append(axis)
    return axes


def centre_offset(psf: np.ndarray) -> np.ndarray:
    """From the origin to the middle of the bright core, in pixels."""
    core = (psf - _CORE * psf.max()).clip(0)
    offset = ndimage.center_of_mass(core) - np.array(psf.shape) // 2
    # A kernel of a few entries was written down, and its fractions of a pixel are meant.
    least = _LEAST_FRACTION if max(psf.shape) >= _LEAST_PICTURE else _LEAST_SHIFT
    whole = np.where(np.abs(offset) < least, 0, np.rint(offset))
    return np.where(np.abs(offset - whole) < least, whole, offset) + 0.0


def is_compact(psf: np.ndarray) -> bool:
    """Whether it is a spot, a disc or a ring, whose place in the array is an accident."""
    body = (psf - _BODY * psf.max()).clip(0)
    if psf.ndim == 3:  # a microscope's PSF is long and often lopsided in depth
        body = body.sum(axis=0)
    places = np.argwhere(body)
    weights = body[tuple(places.T)]
    centre = np.average(places, axis=0, weights=weights)
    moments = ((places - centre).T * weights) @ (places - centre) / weights.sum()
    variances = np.linalg.eigvalsh(moments) + 1 / 12  # that of a pixel
    turned = ndimage.map_coordinates(body, (2 * centre - places).T, order=1, mode="grid-constant")
    symmetry = weights @ turned / (np.linalg.norm(weights) * np.linalg.norm(turned) or 1)
    return bool(variances[-1] <= _MOST_ELONGATION**2 * variances[0] and symmetry >= _LEAST_SYMMETRY)


def shifted(psf: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """With its origin `offset` further on. The array grows to make room for whole pixels."""
    whole = offset.astype(int)
    psf = np.pad(psf, [(2 * max(-k, 0), 2 * max(k, 0)) for k in whole])
    for axis in np.flatnonzero(offset - whole):
        psf = _light_between(psf, _edges(psf.shape[axis]) + (offset - whole)[axis], int(axis))
    return psf


def trimmed(psf: np.ndarray, frame: Sequence[int]) -> np.ndarray:
    """Without its negligible tails, if that makes it much smaller."""
    sizes, window = np.abs(psf), []
    for axis, (size, length) in enumerate(zip(psf.shape, frame, strict=True)):
        planes = np.moveaxis(sizes, axis, 0).reshape(size, -1)
        distances = np.abs(np.arange(size) - size // 2)
        beyond = 1 - np.cumsum(np.bincount(distances, planes.sum(axis=1))) / sizes.sum()
        visible = distances[planes.max(axis=1) >= _FAINT * sizes.max()].max()
        reach = min(np.argmax(beyond <= _LOST_LIGHT / psf.ndim), max(length // 2, visible))
        window.append(slice(size // 2 - reach, size // 2 + reach + 1))
    kept = psf[tuple(window)]
    return kept if kept.size <= _WORTH_TRIMMING * psf.size else psf


def resampled(psf: np.ndarray, ratios: Sequence[float]) -> np.ndarray:
    """The light that falls into pixels which are `ratios` times as wide."""
    for axis, ratio in enumerate(ratios):
        if ratio != 1 and psf.shape[axis] > 1:
            reach = int(np.ceil((psf.shape[axis] // 2 + 0.5) / ratio - 0.5))
            psf = _light_between(psf, ratio * _edges(2 * reach + 1), axis)
    return psf


def on_wider_pixels(psf: np.ndarray, width: float) -> np.ndarray:
    """`resampled` alike along all axes, with unit sum. With a `width` of 1 it stays as it is."""
    if width == 1:
        return psf
    psf = resampled(psf, [width] * psf.ndim)
    return psf / psf.sum()


def in_box(kernel: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """A PSF padded or cut to `shape`, with the same origin."""
    for axis, size in enumerate(shape):
        places = np.arange(size) - size // 2 + kernel.shape[axis] // 2
        is_inside = (places >= 0) & (places < kernel.shape[axis])
        kernel = kernel.take(places, axis, mode="clip") * is_inside.reshape(
            -1, *[1] * (len(shape) - 1 - axis)
        )
    return kernel


def centred(kernel: np.ndarray) -> np.ndarray:
    """Moved by whole pixels to its centre of mass, in the least box of odd sizes."""
    centre = np.rint(ndimage.center_of_mass(kernel)).astype(int)
    reaches = np.abs(np.argwhere(kernel) - centre).max(axis=0)
    padded = np.pad(kernel, [(r, r) for r in reaches])
    return padded[tuple(slice(c, c + 2 * r + 1) for c, r in zip(centre, reaches, strict=True))]


def difference(kernel: np.ndarray, other: np.ndarray) -> float:
    """The norm of their difference, over that of the first."""
    shape = np.maximum(kernel.shape, other.shape).tolist()
    return float(
        np.linalg.norm(in_box(kernel, shape) - in_box(other, shape)) / np.linalg.norm(kernel)
    )


def _edges(size: int) -> np.ndarray:
    """Of the pixels along an axis, measured from the origin."""
    return np.arange(size + 1) - size // 2 - 0.5


def _light_between(psf: np.ndarray, edges: np.ndarray, axis: int) -> np.ndarray:
    """The running sum is interpolated without overshoot, so that no light becomes negative."""
    from scipy.interpolate import PchipInterpolator  # slow to import, and seldom needed

    own, sums = _edges(psf.shape[axis]), np.insert(np.cumsum(psf, axis), 0, 0, axis)
    with np.errstate(over="ignore"):
        return np.diff(PchipInterpolator(own, sums, axis)(edges.clip(own[0], own[-1])), axis=axis)
