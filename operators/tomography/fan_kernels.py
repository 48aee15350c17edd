"""Distance-driven fan-beam projection.

The rays at a bin's two edges cut a stretch out of each row, and a pixel's weight in the bin is its
share of that stretch. So a projection reads each row's running integral at the edges of the bins,
and its transpose reads each view's running integral at the edges of the pixels.

A ray is named by its slope t, in columns a row, less that of its view's reference ray. In a row
that lies h below the source, it passes h·t to the right of the reference ray.
"""

from typing import Any, NamedTuple

import numpy as np

from ipotts.operators.tomography.pieces import add_values, integrals, mark_pieces
from ipotts.operators.tomography.transpose import add_transposed, transposed
from ipotts.runtime.arrays import ConstantArray
from ipotts.runtime.checks import Shape
from ipotts.runtime.jit import fast_kernel, inline_without_refcount
from ipotts.runtime.lanes import WIDTH, load_own, splat_like
from ipotts.runtime.threads import for_ranges

# Rows or views whose integrals are summed before their differences are taken. More would leave
# the nearest cache, and lose more digits in single precision.
_BAND = 8
_NS_PER_EDGE, _NS_PER_STEP = 0.45, 3.0
_FEW_STEPS = _NS_PER_EDGE / _NS_PER_STEP  # a pixel


class RayGroup(NamedTuple):
    """The rays that cross rows the same way. Columns count from the middle of the image."""

    views: np.ndarray  # their rows in the sinogram
    transposed: bool
    slices: int  # each row is cut into this many thinner ones, which all below refer to
    references: np.ndarray  # per view: that ray's column in row 0, its slope, h there, least |h|
    slopes: ConstantArray  # per view: t at the bins' edges, and `WIDTH` more for padding
    places: np.ndarray  # per view: a, b, c and d, where t lies in bin ⌊(a·t + b)/(c·t + d)⌋ − 1
    gains: ConstantArray  # per view and bin: the path through a row over the step in t, or 0
    spans: np.ndarray  # per view and band of rows: the first bin that sees it, and the end


def make_group(
    *,
    views: np.ndarray,
    transposed: bool,
    slices: int,
    shape: Shape,
    homographies: np.ndarray,
    sources: np.ndarray,
    edges: np.ndarray,
    paths: np.ndarray,
) -> RayGroup:
    """Lay out views of an image of `shape`, which like all else is already transposed if need be.

    Per view, `homographies` take (row, column, 1) to (depth·bin, depth), `sources` are (row,
    column), `edges` are the slopes at the bins' edges, and `paths` are 0 in the other group's bins.
    """
    rows, columns = shape[0] * slices, shape[1]
    middle, edges = (columns - 1) / 2, edges / slices
    matrices = homographies @ [[1 / slices, 0, (1 / slices - 1) / 2], [0, 1, middle], [0, 0, 1]]
    matrices[:, 0] += 1.5 * matrices[:, 1]
    steps = np.diff(edges)
    # A bin so wide that one of its rays runs along the rows cuts endless stretches out of them.
    is_used = (paths > 0) & (steps > 0 if transposed else steps < 0)
    gains = np.divide(paths / slices, steps, out=np.zeros_like(steps), where=is_used)
    is_edge = np.pad(is_used, ((0, 0), (0, 1))) | np.pad(is_used, ((0, 0), (1, 0)))
    edges = np.where(is_edge, edges, 0)
    slope = np.clip(edges.sum(axis=1) / np.maximum(is_edge.sum(axis=1), 1), -1 / slices, 1 / slices)
    height, aside = 0.5 - slices * (sources[:, 0] + 0.5), sources[:, 1] - middle
    # Rows nearly in line with the source meet none of these rays, and must not divide by their h.
    least = (np.abs(aside) - columns / 2) / (np.abs(edges).max(axis=1) + 1e-9)
    references = np.column_stack([aside + height * slope, slope, height, least.clip(1e-9)])
    rates, starts = matrices[..., 1], matrices[..., 0] + matrices[..., 1] * slope[:, None]
    return RayGroup(
        views,
        transposed,
        slices,
        references,
        ConstantArray(np.pad((edges - slope[:, None]) * is_edge, ((0, 0), (0, WIDTH)))),
        np.stack([rates, starts], axis=-1).reshape(-1, 4),
        ConstantArray(gains),
        _spans(matrices, rows, columns, paths.shape[1]),
    )


def _spans(matrices: np.ndarray, rows: int, columns: int, bins: int) -> np.ndarray:
    tops = np.arange(0, rows, _BAND)
    ends = tops, np.minimum(tops + _BAND, rows) - 1
    corners = [[row, 0 * row + side * columns / 2, 0 * row + 1] for row in ends for side in (-1, 1)]
    seen = matrices @ np.array(corners)[:, None]
    places = seen[:, :, 0] / seen[:, :, 1] - 1
    spans = np.stack([np.floor(places.min(axis=0)), np.ceil(places.max(axis=0))], axis=-1)
    return spans.clip(0, bins).astype(np.int32)


def project(image: np.ndarray, groups: list[RayGroup], shape: Shape) -> np.ndarray:
    """The sinogram of `image`."""
    sinogram = np.zeros(shape, image.dtype)
    for group in groups:
        source = transposed(image) if group.transposed else image
        if group.slices > 1:
            source = source.repeat(group.slices, axis=0)
        line = source.reshape(-1)
        is_flat = np.count_nonzero(line[1:] != line[:-1]) < _FEW_STEPS * line.size
        sinogram[group.views] += (_by_steps if is_flat else _by_integrals)(source, group)
    return sinogram


def _by_integrals(image: np.ndarray, group: RayGroup) -> np.ndarray:
    tables = integrals(image, _pixel_edges(image.shape[1])[None])
    views = np.zeros(group.gains.values.shape, image.dtype)
    _fill(_project_views, views, tables, group.references, group.slopes.like(image), group.spans)
    return views * group.gains.like(image)


def _by_steps(image: np.ndarray, group: RayGroup) -> np.ndarray:
    """The same, summed by parts. That leaves a term for each step, and none for a flat region."""
    width, gains = image.shape[1] + 1, group.gains.values
    padded = np.zeros(len(image) * width + 1, image.dtype)
    padded[1:].reshape(-1, width)[:, :-1] = image
    steps = np.flatnonzero(padded[:-1] != padded[1:])
    rows, columns = np.divmod(steps, width)
    falls = padded[steps].astype(float) - padded[steps + 1]
    edges = rows.astype(float), columns - (width - 1) / 2, falls
    geometry = group.references, group.places, group.slopes.values
    views, sums = np.empty(gains.shape), np.zeros((len(gains), gains.shape[1] + 2, 2))

    def fill(start: int, stop: int) -> None:
        scratch = np.empty((2, len(steps))), np.empty(len(steps), np.uint32)
        _project_steps(start, stop, *edges, *geometry, *scratch, sums, views)

    for_ranges(fill, len(views), cost=_NS_PER_STEP * (len(steps) + gains.shape[1]))
    return views * np.abs(gains)


def back_project(sinogram: np.ndarray, groups: list[RayGroup], shape: Shape) -> np.ndarray:
    """The transpose of `project`."""
    image = np.zeros(shape, sinogram.dtype)
    for group in groups:
        rows, columns = shape[::-1] if group.transposed else shape
        is_direct = group.slices == 1 and not group.transposed
        target = image if is_direct else np.zeros((rows * group.slices, columns), image.dtype)
        values = sinogram[group.views] * np.abs(group.gains.like(image))
        tables = integrals(values, group.slopes.values)
        edges = _pixel_edges(columns).astype(image.dtype)
        _fill(_gather_rows, target, tables, group.references, edges, group.places)
        if group.slices > 1:
            target = target.reshape(rows, group.slices, columns).sum(axis=1)
        if group.transposed:
            add_transposed(target, image)
        elif not is_direct:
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


def _pixel_edges(columns: int) -> np.ndarray:
    return np.arange(columns + 1 + WIDTH) - columns / 2


def _fill(function: Any, target: np.ndarray, tables: np.ndarray, *geometry: np.ndarray) -> None:
    """Let a kernel add to the lines of `target`, with room of its own for one line's edges."""
    room = target.shape[1] + 1 + WIDTH

    def fill(start: int, stop: int) -> None:
        scratch = np.zeros(room, target.dtype), np.empty(room, np.int32)
        function(start, stop, tables, *geometry, *scratch, target)

    for_ranges(fill, len(target), cost=_NS_PER_EDGE * len(tables) * room)


@inline_without_refcount
def _add_steps(sums: np.ndarray, target: np.ndarray, line: int, first: int, count: int) -> None:
    """Add the differences of `sums` to a part of a line, and clear them."""
    for k in range(np.uint64(count)):
        target[line, np.uint64(first) + k] += sums[k + np.uint64(1)] - sums[k]
    for k in range(len(sums)):
        sums[k] = 0


@fast_kernel
def _project_views(
    start: int,
    stop: int,
    tables: np.ndarray,
    references: np.ndarray,
    slopes: np.ndarray,
    spans: np.ndarray,
    sums: np.ndarray,
    indices: np.ndarray,
    views: np.ndarray,
) -> None:
    to_piece = splat_like(sums, tables.shape[1] / 2)
    for band in range(spans.shape[1]):
        for v in range(start, stop):
            first, count = spans[v, band, 0], spans[v, band, 1] - spans[v, band, 0]
            at = v * slopes.shape[1] + first
            for i in range(band * _BAND, min((band + 1) * _BAND, len(tables))):
                h = references[v, 2] + i
                if abs(h) < references[v, 3]:
                    continue
                column = splat_like(sums, references[v, 0] + references[v, 1] * i)
                height, weight = splat_like(sums, h), splat_like(sums, 1 / h)
                for k in range(0, count + 1, WIDTH):
                    x = column + height * load_own(slopes, at + k)
                    mark_pieces(indices, k, x + to_piece, tables)
                for k in range(0, count + 1, WIDTH):
                    x = column + height * load_own(slopes, at + k)
                    add_values(sums, k, weight, tables, i, indices, x)
            _add_steps(sums, views, v, first, count)


@fast_kernel
def _project_steps(
    start: int,
    stop: int,
    rows: np.ndarray,
    columns: np.ndarray,
    falls: np.ndarray,
    references: np.ndarray,
    places: np.ndarray,
    slopes: np.ndarray,
    terms: np.ndarray,
    pieces: np.ndarray,
    sums: np.ndarray,
    views: np.ndarray,
) -> None:
    bins = views.shape[1]
    for v in range(start, stop):
        column, slope, height, least = references[v]
        a, b, c, d = places[v]
        for k in range(len(rows)):
            h = height + rows[k]
            t = (columns[k] - column - slope * rows[k]) / h
            t, fall = (t, falls[k]) if abs(h) >= least else (0.0, 0.0)
            place = (a * t + b) / (c * t + d)
            pieces[k] = np.int32(min(place, bins + 1.0) if place > 0 else 0.0)
            fall = fall if h > 0 else -fall
            terms[0, k], terms[1, k] = fall, fall * t
        for k in range(len(rows)):
            piece = pieces[k]
            sums[v, piece, 0] += terms[0, k]
            sums[v, piece, 1] += terms[1, k]
        beyond = 0.0
        for k in range(bins - 1, -1, -1):
            beyond += sums[v, k + 2, 0]
            inside = sums[v, k + 1, 1] - sums[v, k + 1, 0] * slopes[v, k]
            views[v, k] = beyond * (slopes[v, k + 1] - slopes[v, k]) + inside


@fast_kernel
def _gather_rows(
    start: int,
    stop: int,
    tables: np.ndarray,
    references: np.ndarray,
    edges: np.ndarray,
    places: np.ndarray,
    sums: np.ndarray,
    indices: np.ndarray,
    image: np.ndarray,
) -> None:
    count = image.shape[1]
    for first in range(0, len(tables), _BAND):
        for i in range(start, stop):
            for v in range(first, min(first + _BAND, len(tables))):
                h = references[v, 2] + i
                if abs(h) < references[v, 3]:
                    continue
                middle = splat_like(sums, -(references[v, 0] + references[v, 1] * i) / h)
                rate, sign = splat_like(sums, 1 / h), splat_like(sums, 1.0 if h > 0 else -1.0)
                a, b = splat_like(sums, places[v, 0]), splat_like(sums, places[v, 1])
                c, d = splat_like(sums, places[v, 2]), splat_like(sums, places[v, 3])
                for k in range(0, count + 1, WIDTH):
                    t = middle + rate * load_own(edges, k)
                    mark_pieces(indices, k, (a * t + b) / (c * t + d), tables)
                for k in range(0, count + 1, WIDTH):
                    t = middle + rate * load_own(edges, k)
                    add_values(sums, k, sign, tables, v, indices, t)
            _add_steps(sums, image, i, 0, count)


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
