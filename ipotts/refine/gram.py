"""A local model of BᵀB, by which moves are proposed for any operator.

    (BᵀB)[p, q] ≈ root[p] · stencil[q − p] · root[q]

It is exact for the identity, for masks and inside a blurred image, and leaves out the far
reach of projections. Whatever it proposes is checked against the true energy.
"""

from typing import NamedTuple

import numpy as np

from ipotts.model.problem import Problem
from ipotts.refine.segmentation import label_sizes
from ipotts.runtime.jit import fast_kernel, inline_without_refcount
from ipotts.runtime.threads import for_ranges

# By number of axes. A longer reach models more, and costs more for each pixel that moves.
_MOST_REACH = {1: 256, 2: 15, 3: 4}
_NEGLIGIBLE = 0.005
_SAMPLES_PER_LABEL = 12  # a label's mass only scales steps, so a rough figure will do


class Gram(NamedTuple):
    """Arrays have three grid axes, of which the leading ones may have length 1."""

    diagonal: np.ndarray  # (C, *grid); the squares of the roots
    stencil: np.ndarray  # odd in size, 1 at its centre


def local_gram(problem: Problem) -> Gram:
    """Measure the model, from the response to a single pixel in the middle."""
    shape, operator = problem.grid.shape, problem.system.operator
    padding = (1,) * (3 - len(shape))
    diagonal = problem.system.sensitivity.values.reshape(-1, *padding, *shape)
    stencil = np.ones((1,) * len(shape), problem.dtype)
    if not problem.system.is_diagonal:
        middle = tuple(n // 2 for n in shape)
        impulse = problem.zeros()
        impulse[(slice(None), *middle)] = 1
        response = operator.adjoint(operator(impulse.reshape(-1, *operator.domain_shape)[0]))
        response = response.reshape(-1, *shape).sum(axis=0)
        if response[middle] > 0:
            stencil = _trimmed(response / response[middle], middle)
    return Gram(diagonal, np.ascontiguousarray(stencil.reshape(padding + stencil.shape)))


def _trimmed(response: np.ndarray, middle: tuple[int, ...]) -> np.ndarray:
    extent = np.abs(np.argwhere(np.abs(response) > _NEGLIGIBLE) - middle).max(axis=0)
    room = (np.array(response.shape) - 1) // 2
    reach = np.minimum(np.minimum(extent, room), _MOST_REACH[response.ndim])
    window = response[tuple(slice(m - r, m + r + 1) for m, r in zip(middle, reach, strict=True))]
    return (window + np.flip(window)) / 2


def label_masses(gram: Gram, labels: np.ndarray, sensitivities: np.ndarray) -> np.ndarray:
    """About |B·1_label|² for each label and channel, given the sums of the diagonal."""
    if gram.stencil.size == 1:
        return sensitivities
    gaps = label_sizes(labels, len(sensitivities)) // _SAMPLES_PER_LABEL
    pixels = np.empty(_SAMPLES_PER_LABEL * len(gaps), np.int64)
    pixels = pixels[: _sample_pixels(labels, gaps, gaps // 2, pixels)]
    owners, overlaps = labels[pixels], np.empty(len(pixels))
    grid = labels.reshape(gram.diagonal.shape[1:])
    arguments = grid, gram.stencil, pixels, owners, overlaps
    for_ranges(_overlaps, len(pixels), *arguments, cost=gram.stencil.size)
    totals, counts = (
        np.bincount(owners, weights, len(sensitivities)) for weights in (overlaps, None)
    )
    return sensitivities * np.maximum(totals / np.maximum(counts, 1), 1e-3)[:, None]


@inline_without_refcount
def window(shape: tuple[int, ...], stencil: np.ndarray, pixel: int) -> tuple[tuple[int, ...], ...]:
    """Where the stencil lies when centred on `pixel`: its corner, and the part on the grid."""
    z, y, x = pixel // (shape[1] * shape[2]), pixel // shape[2] % shape[1], pixel % shape[2]
    z, y, x = z - stencil.shape[0] // 2, y - stencil.shape[1] // 2, x - stencil.shape[2] // 2
    stops = (
        min(z + stencil.shape[0], shape[0]),
        min(y + stencil.shape[1], shape[1]),
        min(x + stencil.shape[2], shape[2]),
    )
    return (z, y, x), (max(z, 0), max(y, 0), max(x, 0)), stops


@fast_kernel
def _sample_pixels(
    labels: np.ndarray, gaps: np.ndarray, waits: np.ndarray, pixels: np.ndarray
) -> int:
    """List each label's pixels at these gaps, after these first waits. Returns their number."""
    count = 0
    for p in range(len(labels)):
        label = np.uint32(labels[p])
        waits[label] -= 1
        if waits[label] < 0:
            pixels[count], waits[label] = p, gaps[label]
            count += 1
    return count


@fast_kernel
def _overlaps(
    start: int,
    stop: int,
    labels: np.ndarray,
    stencil: np.ndarray,
    pixels: np.ndarray,
    owners: np.ndarray,
    overlaps: np.ndarray,
) -> None:
    for i in range(start, stop):
        corner, low, high = window(labels.shape, stencil, pixels[i])
        label, total = owners[i], stencil.dtype.type(0)
        for z in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                row = labels[z, y, low[2] : high[2]]
                taps = stencil[z - corner[0], y - corner[1], low[2] - corner[2] :]
                for x in range(len(row)):
                    total += taps[x] * (row[x] == label)
        overlaps[i] = total
