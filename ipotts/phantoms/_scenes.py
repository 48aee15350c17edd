"""Piecewise-constant test images with values from 0 to 1."""

from collections.abc import Sequence

import numpy as np

from ipotts.phantoms._simulate import pixel_means
from ipotts.runtime.checks import as_count, as_shape
from ipotts.runtime.memory import require_memory

# Contrast in tenths (whole numbers, so that sums are exact), half-axes, centre, tilt in degrees.
_SHEPP_LOGAN = (
    (10, 0.69, 0.92, 0.0, 0.0, 0),
    (-8, 0.6624, 0.874, 0.0, -0.0184, 0),
    (-2, 0.11, 0.31, 0.22, 0.0, -18),
    (-2, 0.16, 0.41, -0.22, 0.0, 18),
    (1, 0.21, 0.25, 0.0, 0.35, 0),
    (1, 0.046, 0.046, 0.0, 0.1, 0),
    (1, 0.046, 0.046, 0.0, -0.1, 0),
    (1, 0.046, 0.023, -0.08, -0.605, 0),
    (1, 0.023, 0.023, 0.0, -0.606, 0),
    (1, 0.023, 0.046, 0.06, -0.605, 0),
)
_HALF_AXES = (0.12, 0.4)  # of a random shape, where the image spans -1 to 1
_REACH = 0.95  # shapes stay inside this radius, where every view of a scan sees them
_LEAST_VALUE = 0.2  # keeps every shape visible against the background
_WORKING_COPIES = 6


def shepp_logan(n: int, *, oversample: int = 1) -> np.ndarray:
    """The Shepp-Logan head phantom with Toft's modified contrasts, `n` by `n` pixels.

    Each pixel takes the value at its centre, so the image is exactly piecewise constant. With
    `oversample`, it takes the mean of that many samples along each axis, as a camera's pixel would.

    Examples:
        >>> np.unique(shepp_logan(256))
        array([0. , 0.1, 0.2, 0.3, 0.4, 1. ])
    """
    rows, x = _grid((n, n), oversample)
    y = -rows
    tenths = np.zeros((rows.size, x.size))
    for contrast, a, b, x0, y0, tilt in _SHEPP_LOGAN:
        cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
        along = (x - x0) * cos + (y - y0) * sin
        across = (y - y0) * cos - (x - x0) * sin
        tenths[(along / a) ** 2 + (across / b) ** 2 <= 1] += contrast
    return pixel_means(tenths, oversample) / 10


def random_shapes(
    shape: int | Sequence[int],
    *,
    n_shapes: int = 10,
    channels: int | None = None,
    seed: int = 0,
    oversample: int = 1,
) -> np.ndarray:
    """Overlapping, rotated ellipses and rectangles on a background of 0.

    All shapes lie inside the inscribed ellipse. A seed gives the same scene at every size.

    Args:
        shape: The side of a square image, or the shape of an image or volume.
        n_shapes: How many shapes to draw; smaller ones cover larger ones.
        channels: The number of channels, which come last, or None for a grey image.
        seed: Selects the scene.
        oversample: Each pixel is the mean of this many samples along each axis. Above 1, edges run
            through the pixels, as they do in a real image.
    """
    sizes = tuple(shape) if isinstance(shape, Sequence) else (shape, shape)
    if len(sizes) not in (2, 3):
        raise ValueError(f"shape must have 2 or 3 sizes, got {shape!r}")
    n_shapes = as_count(n_shapes, "n_shapes", least=0)
    channels = None if channels is None else as_count(channels, "channels")
    grid = _grid(sizes, oversample, channels or 1)
    sizes = tuple(axis.size for axis in grid)
    ndim = len(sizes)
    rng = np.random.default_rng(seed)
    half_axes = rng.uniform(*_HALF_AXES, (n_shapes, ndim))
    outlines = [_random_outline(rng, half) for half in half_axes]
    # Shuffled, evenly spaced values: no two shapes are alike by chance.
    steps = np.linspace(1, _LEAST_VALUE, n_shapes)
    values = np.stack([rng.permutation(steps) for _ in range(channels or 1)], axis=-1)

    image = np.zeros((*sizes, channels or 1))
    for index in np.argsort(-half_axes.prod(axis=1)):
        centre, to_unit, is_box = outlines[index]
        offsets = [axis - middle for axis, middle in zip(grid, centre, strict=True)]
        reach = np.zeros(sizes)
        for row in to_unit:
            square = sum(factor * offset for factor, offset in zip(row, offsets, strict=True)) ** 2
            reach = np.maximum(reach, square) if is_box else reach + square
        image[reach <= 1] = values[index]
    image = np.stack([pixel_means(one, oversample) for one in np.moveaxis(image, -1, 0)], axis=-1)
    return image if channels else image[..., 0]


def _random_outline(
    rng: np.random.Generator, half_axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """A shape's centre, the matrix that maps it to the unit ball or cube, and whether a box."""
    ndim = len(half_axes)
    is_box = bool(rng.integers(2))
    rotation = np.linalg.qr(rng.standard_normal((ndim, ndim))).Q
    room = _REACH - (np.linalg.norm(half_axes) if is_box else half_axes.max())
    heading = rng.standard_normal(ndim)
    centre = heading / np.linalg.norm(heading) * room * rng.random() ** (1 / ndim)
    return centre, rotation / half_axes[:, None], is_box


def _grid(sizes: tuple[int, ...], oversample: int, channels: int = 1) -> tuple[np.ndarray, ...]:
    """Open coordinate arrays of the samples, with every axis spanning -1 to 1."""
    factor = as_count(oversample, "oversample")
    sizes = tuple(factor * size for size in as_shape(sizes, "a phantom's sizes"))
    pixels = float(np.prod(sizes, dtype=float))
    require_memory(8 * pixels * (channels + _WORKING_COPIES), f"a phantom of shape {sizes}")
    centres = [(2 * np.arange(size) + 1 - size) / size for size in sizes]
    return tuple(np.meshgrid(*centres, indexing="ij", sparse=True))
