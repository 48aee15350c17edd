"""Distance-driven fan-beam projection.

The edges between the pixels of a row are mapped onto the detector, and a pixel's weight in a bin
is the share of the bin that lies between its two edges. Summing by parts leaves one term per
edge, times the step in the image there, so flat regions cost nothing to project.
"""

from typing import NamedTuple

import numpy as np

from ipotts.operators.tomography.transpose import add_transposed, transposed
from ipotts.runtime.checks import Shape
from ipotts.runtime.jit import fast_kernel, inline, kernel
from ipotts.runtime.threads import for_ranges

_ROWS_PER_BLOCK = 8  # back-projected together, so that a view is read from cache
_NS_PER_EDGE = 1.0


class RayGroup(NamedTuple):
    """The rays that cross rows the same way."""

    views: np.ndarray  # their rows in the sinogram
    transposed: bool
    slices: int  # each row is cut into this many thinner ones, which the next two refer to
    homographies: np.ndarray  # per view: from (row, column, 1) to (depth·bin, depth)
    paths: np.ndarray  # per view and bin: the path through one row, or 0 in the other group


def project(image: np.ndarray, groups: list[RayGroup], shape: Shape) -> np.ndarray:
    """The sinogram of `image`."""
    sinogram = np.zeros(shape, image.dtype)
    for group in groups:
        source = transposed(image) if group.transposed else image
        if group.slices > 1:
            source = source.repeat(group.slices, axis=0)
        edges = np.empty((2, source.shape[0], source.shape[1] + 1))
        counts = np.empty(len(source), np.int64)
        for_ranges(_list_edges, len(source), source, edges, counts, cost=source.shape[1])
        arguments = edges, counts, group.views, group.homographies, group.paths, sinogram
        for_ranges(_project_views, len(group.views), *arguments, cost=_NS_PER_EDGE * counts.sum())
    return sinogram


def back_project(sinogram: np.ndarray, groups: list[RayGroup], shape: Shape) -> np.ndarray:
    """The transpose of `project`."""
    image = np.zeros(shape, sinogram.dtype)
    for group in groups:
        rows, columns = shape[::-1] if group.transposed else shape
        target = np.empty((rows * group.slices, columns), image.dtype)
        tables = np.zeros((len(group.views), sinogram.shape[1] + 1, 2))
        tables[:, :-1, 1] = sinogram[group.views] * group.paths
        np.cumsum(tables[:, :-1, 1], axis=1, out=tables[:, 1:, 0])
        cost = _NS_PER_EDGE * len(tables) * target.shape[1]
        for_ranges(_gather_rows, len(target), tables, group.homographies, target, cost=cost)
        if group.slices > 1:
            target = target.reshape(rows, group.slices, columns).sum(axis=1)
        if group.transposed:
            add_transposed(target, image)
        else:
            image += target
    return image


def back_project_by_depth(views: np.ndarray, homographies: np.ndarray, shape: Shape) -> np.ndarray:
    """The sum of the views, each interpolated at the pixel and divided by its squared depth."""
    image = np.zeros(shape)
    padded = np.pad(views, ((0, 0), (1, 2)))
    for_ranges(
        _gather_by_depth, shape[0], padded, homographies, image, cost=3 * len(views) * shape[1]
    )
    return image


@kernel
def _list_edges(
    start: int, stop: int, image: np.ndarray, edges: np.ndarray, counts: np.ndarray
) -> None:
    """For each row, the columns at which it steps, and how far it falls there."""
    for i in range(start, stop):
        count, left = 0, 0.0
        for j in range(image.shape[1] + 1):
            right = image[i, j] if j < image.shape[1] else 0.0
            edges[0, i, count], edges[1, i, count] = j - 0.5, left - right
            count += left != right
            left = right
        counts[i] = count


@inline
def _cast_row(
    matrix: np.ndarray, i: int, columns: np.ndarray, n: int, bins: np.ndarray, shares: np.ndarray
) -> float:
    """Find the bin of `n` that each edge falls in, and how far in. Returns the row's direction."""
    top, top_slope = matrix[0, 0] * i + matrix[0, 2], matrix[0, 1]
    depth, depth_slope = matrix[1, 0] * i + matrix[1, 2], matrix[1, 1]
    for k in range(len(columns)):
        position = (top + top_slope * columns[k]) / (depth + depth_slope * columns[k]) + 0.5
        position = min(max(position, 0.0), float(n))
        bins[k] = np.int32(position)
        shares[k] = position - np.floor(position)
    return 1.0 if top_slope * depth > depth_slope * top else -1.0


@fast_kernel
def _project_views(
    start: int,
    stop: int,
    edges: np.ndarray,
    counts: np.ndarray,
    views: np.ndarray,
    homographies: np.ndarray,
    paths: np.ndarray,
    sinogram: np.ndarray,
) -> None:
    n = sinogram.shape[1]
    bins, shares = np.empty(edges.shape[2], np.uint32), np.empty(edges.shape[2])
    sums = np.empty((n + 1, 2))
    for v in range(start, stop):
        sums[:] = 0
        for i in range(len(counts)):
            sign = _cast_row(homographies[v], i, edges[0, i, : counts[i]], n, bins, shares)
            for k in range(counts[i]):
                fall, b = sign * edges[1, i, k], bins[k]
                sums[b, 0] += fall
                sums[b, 1] += fall * shares[k]
        beyond = 0.0
        for b in range(n - 1, -1, -1):
            beyond += sums[b + 1, 0]
            sinogram[views[v], b] += paths[v, b] * (beyond + sums[b, 1])


@fast_kernel
def _gather_rows(
    start: int, stop: int, tables: np.ndarray, homographies: np.ndarray, image: np.ndarray
) -> None:
    n = tables.shape[1] - 1
    columns = np.arange(image.shape[1] + 1) - 0.5
    bins, shares = np.empty(len(columns), np.uint32), np.empty(len(columns))
    for top in range(start, stop, _ROWS_PER_BLOCK):
        integrals = np.zeros((min(_ROWS_PER_BLOCK, stop - top), len(columns)))
        for v in range(len(tables)):
            for i in range(len(integrals)):
                sign = _cast_row(homographies[v], top + i, columns, n, bins, shares)
                for k in range(len(columns)):
                    b = bins[k]
                    integrals[i, k] += sign * (tables[v, b, 0] + shares[k] * tables[v, b, 1])
        for i in range(len(integrals)):
            for j in range(image.shape[1]):
                image[top + i, j] = integrals[i, j + 1] - integrals[i, j]


@fast_kernel
def _gather_by_depth(
    start: int, stop: int, padded: np.ndarray, homographies: np.ndarray, image: np.ndarray
) -> None:
    for i in range(start, stop):
        for v in range(len(padded)):
            m = homographies[v]
            for j in range(image.shape[1]):
                nearness = 1 / (m[1, 0] * i + m[1, 1] * j + m[1, 2])
                position = (m[0, 0] * i + m[0, 1] * j + m[0, 2]) * nearness + 1
                position = min(max(position, 0.0), padded.shape[1] - 2.0)
                b = int(position)
                value = padded[v, b] + (position - b) * (padded[v, b + 1] - padded[v, b])
                image[i, j] += value * nearness**2
