"""A blurred image as one channel, and coarser or smaller views of it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from ipotts.runtime.checks import Shape

_MOST_SAMPLES = 100_000  # for the mixture of channels


class Grey(NamedTuple):
    """Gaps in `values` are filled from the nearest pixel that is `known`."""

    values: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, channels: np.ndarray, mixture: np.ndarray | None = None) -> "Grey":
        """From (C, *frame), which may be masked. By default the mixture has the most contrast."""
        known = ~np.logical_or.reduce(np.ma.getmaskarray(channels))
        mixture = strongest_mixture(channels) if mixture is None else mixture
        values = np.einsum("c,c...", mixture, np.ma.filled(channels, 0))
        if known.any() and not known.all():
            nearest = ndimage.distance_transform_edt(
                ~known, return_distances=False, return_indices=True
            )
            values = values[tuple(nearest)]
        return cls(values, known)

    def binned(self, factor: float) -> "Grey":
        """On pixels that are `factor` times as wide. The last ones may be cut short."""
        if factor == 1:
            return self
        return Grey(area_means(self.values, factor), area_means(1.0 * self.known, factor) > 0.5)

    def part(self, window: tuple[slice, ...]) -> "Grey":
        return Grey(self.values[window], self.known[window])

    def busiest(self, size: Shape) -> tuple[slice, ...]:
        """The window that has the most edges in all directions, but few that are missing."""
        size = tuple(np.minimum(size, self.values.shape))
        smooth = ndimage.gaussian_filter(self.values, 1.5)
        # Sums of slopes, and not of their squares, or one glaring edge would decide.
        slopes = (np.abs(ndimage.sobel(smooth, axis)) * self.known for axis in range(len(size)))
        inside = tuple(
            slice(n // 2, m - (n - 1) // 2) for n, m in zip(size, smooth.shape, strict=True)
        )
        score = np.prod([ndimage.uniform_filter(one, size)[inside] for one in slopes], axis=0)
        corner = np.unravel_index(score.argmax(), score.shape)
        return tuple(slice(start, start + n) for start, n in zip(corner, size, strict=True))


def strongest_mixture(channels: np.ndarray) -> np.ndarray:
    """Weights for the channels, whose magnitudes add up to 1, and whose sum is not negative."""
    if len(channels) == 1:
        return np.ones(1)
    flat = channels.reshape(len(channels), -1)[:, :: 1 + channels[0].size // _MOST_SAMPLES]
    flat = np.ma.filled(flat - flat.mean(axis=1, keepdims=True), 0)
    mixture = np.linalg.eigh(np.einsum("ap,bp", flat, flat, dtype=float))[1][:, -1]
    return mixture / np.copysign(np.abs(mixture).sum(), mixture.sum())


def magnitude(values: np.ndarray) -> float:
    """What to divide by, so that squares stay within single precision."""
    return float(np.abs(np.ma.filled(values, 0)).max()) or 1.0


def area_means(values: np.ndarray, width: float, shape: Shape | None = None) -> np.ndarray:
    """The means over new pixels of this `width`, from the first corner on; perhaps only `shape`."""
    for axis, size in enumerate(values.shape):
        count = math.ceil(size / width - 1e-9) if shape is None else shape[axis]
        edges = np.minimum(width * np.arange(count + 1), size)
        ends = np.union1d(edges, np.arange(math.ceil(edges[-1])))
        middles = (ends[1:] + ends[:-1]) / 2
        rows = np.searchsorted(edges, middles) - 1
        shares = np.diff(ends) / np.diff(edges)[rows]
        means = sparse.csr_array((shares, (rows, middles.astype(int))), shape=(count, size))
        moved = np.moveaxis(values, axis, 0)
        values = np.moveaxis(
            (means @ moved.reshape(size, -1)).reshape(count, *moved.shape[1:]), 0, axis
        )
    return values
