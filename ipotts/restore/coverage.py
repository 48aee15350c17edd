"""From boundaries to the image that they give, and back from that image's gradient."""

import numpy as np

from ipotts.refine.segmentation import label_sums, paint
from ipotts.restore.band import Band
from ipotts.runtime.jit import fast_kernel, inline
from ipotts.runtime.threads import for_ranges

REACH = np.float32(0.5**0.5)  # an edge further than this from a pixel's centre misses the pixel
_MOST_STEP = 0.4  # the variance that a pass may add over all axes; more would no longer smooth


def cover(labels: np.ndarray, values: np.ndarray, band: Band, distances: np.ndarray) -> np.ndarray:
    """The image, (C, pixels), in which each node blends its two segments by their shares of it."""
    table = np.ascontiguousarray(values.T, np.float32)
    image = paint(labels, values, np.dtype(np.float32))
    arguments = band.pixels, band.first, band.second, distances, table, image
    for_ranges(_blend, len(band.pixels), *arguments, cost=3 * len(table))
    return image


def pull_back(
    gradient: np.ndarray, labels: np.ndarray, values: np.ndarray, band: Band, distances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The adjoint of the derivative of `cover`: gradients for the distances and for the values."""
    sums, slopes = label_sums(labels, len(values), gradient), np.zeros_like(distances)
    pair = band.pixels, band.first, band.second
    _pull_back(gradient.reshape(-1, len(labels)), labels, values, *pair, distances, slopes, sums)
    return slopes, sums


def soften(image: np.ndarray, variance: float) -> np.ndarray:
    """Blur `image`, (C, *grid), by steps of diffusion. A negative variance sharpens it.

    The map is its own adjoint.
    """
    passes = int(np.ceil(abs(variance) * (image.ndim - 1) / 2 / _MOST_STEP))
    for _ in range(passes):
        image = diffuse(image, 1.0, variance / passes)
    return image


def diffuse(image: np.ndarray, kept: float, variance: float) -> np.ndarray:
    """kept·image + (variance / 2)·(its Laplacian), with nothing flowing through the frame."""
    padded = np.ascontiguousarray(image).reshape(
        len(image), *[1] * (4 - image.ndim), *image.shape[1:]
    )
    out, width = np.empty_like(padded), image.shape[-1]
    factors = np.float32(kept), np.float32(variance / 2)
    for_ranges(_diffuse_rows, image.size // width, padded, *factors, out, cost=width / 2)
    return out.reshape(image.shape)


@inline
def _share(distance: np.float32) -> tuple[np.float32, np.float32]:
    """The part of a pixel behind an edge at this distance, and its derivative.

    It is exact for a diagonal edge and within 0.05 for any other, and unlike theirs it is smooth.
    """
    rest = max(np.float32(1) - abs(distance) / REACH, np.float32(0))
    corner = rest * rest / np.float32(2)
    return (np.float32(1) - corner if distance > 0 else corner), rest / REACH


@fast_kernel
def _blend(
    start: int,
    stop: int,
    pixels: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    distances: np.ndarray,
    table: np.ndarray,
    image: np.ndarray,
) -> None:
    for c in range(len(table)):
        for i in range(start, stop):
            base = table[c, second[i]]
            image[c, pixels[i]] = base + _share(distances[i])[0] * (table[c, first[i]] - base)


@fast_kernel
def _pull_back(
    gradient: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
    pixels: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    distances: np.ndarray,
    slopes: np.ndarray,
    sums: np.ndarray,
) -> None:
    for i in range(len(pixels)):
        share, slope = _share(distances[i])
        gained = share - (labels[pixels[i]] == first[i])  # by the first, over whole pixels
        if gained != 0:
            for c in range(len(gradient)):
                own = gradient[c, pixels[i]]
                slopes[i] += own * slope * (values[first[i], c] - values[second[i], c])
                sums[first[i], c] += own * gained
                sums[second[i], c] -= own * gained


@fast_kernel
def _diffuse_rows(
    start: int, stop: int, image: np.ndarray, kept: float, rate: float, out: np.ndarray
) -> None:
    _, depth, height, width = image.shape
    middle = kept - np.float32(6) * rate
    for row in range(start, stop):
        c, z, y = row // (depth * height), row // height % depth, row % height
        here, line = image[c, z, y], out[c, z, y]
        above, below = image[c, z, max(y - 1, 0)], image[c, z, min(y + 1, height - 1)]
        front, back = image[c, max(z - 1, 0), y], image[c, min(z + 1, depth - 1), y]
        for x in range(width):
            line[x] = middle * here[x] + rate * (above[x] + below[x] + front[x] + back[x])
        for x in range(width - 2):
            line[x + 1] += rate * (here[x] + here[x + 2])
        line[0] += rate * (here[0] + here[min(1, width - 1)])
        if width > 1:
            line[width - 1] += rate * (here[width - 2] + here[width - 1])
