"""Parallel projection as a shear, a sum and a short filter.

Seen along parallel rays, each row of the image is a shifted copy of one comb of pixels. So the
rows are added onto a line that is `PHASES` times finer than the pixels, kept as one array per
phase so that every addition is contiguous and vectorizes. A filter with the footprint of a
square pixel in a bin then turns that line into the view.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ipotts.operators.tomography.transpose import add_transposed, transposed
from ipotts.runtime.checks import Shape
from ipotts.runtime.jit import fast_kernel, inline
from ipotts.runtime.threads import for_ranges

# Interpolating on the fine line adds a blur of variance 1 / (3·PHASES²), 3 % of a bin's own.
PHASES = 8
VIEWS_PER_BATCH = 32  # fine lines held at once while back-projecting; they should stay in cache
_ROWS_PER_BLOCK = 32  # served by one fine line while it is in the nearest caches
_NS_PER_PIXEL = 0.15


class ViewGroup(NamedTuple):
    """The views that cross rows the same way. Positions are indices on the fine line."""

    views: np.ndarray  # their rows in the sinogram
    transposed: bool
    width: int  # of the fine line, in pixels
    rows: np.ndarray  # per view: the position of pixel (0, 0), and its change per row
    bins: np.ndarray  # per view: the position of bin 0's first tap, and its change per bin
    taps: np.ndarray  # per view: the footprint, times the path through one row


def make_group(
    *,
    views: np.ndarray,
    transposed: bool,
    shape: Shape,
    axis: tuple[float, ...],
    slopes: np.ndarray,
    bin_widths: np.ndarray,
    path_lengths: np.ndarray,
    center: float,
) -> ViewGroup:
    """Lay out views in which pixel (i, j) falls on j + slope·i, in pixels along a row."""
    reach = int(np.ceil(np.max(1 + np.abs(slopes) + np.abs(bin_widths)) / 2 * PHASES))
    margin = 2 * reach // PHASES + 2
    shear = np.ceil(np.abs(slopes) * (shape[0] - 1))
    origins = margin + np.where(slopes < 0, shear, 0)
    first_bins = origins + axis[1] + slopes * axis[0] - center * bin_widths
    boxes = [np.ones_like(slopes), np.maximum(np.abs(slopes), 1e-6), np.abs(bin_widths)]
    footprints = _three_boxes(np.arange(-reach, reach) / PHASES, np.array(boxes)[..., None])
    return ViewGroup(
        views,
        transposed,
        width=int(shape[1] + shear.max() + 2 * margin),
        rows=PHASES * np.column_stack([origins, slopes]),
        bins=np.column_stack([PHASES * first_bins - reach, PHASES * bin_widths]),
        taps=footprints * path_lengths[:, None],
    )


def _three_boxes(x: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The convolution of three centred boxes of unit area, at `x`."""
    total = sum(
        np.prod(signs) * np.maximum(np.tensordot(signs, widths, 1) / 2 - np.abs(x), 0) ** 2
        for signs in product((1, -1), repeat=3)
    )
    return total / (2 * widths.prod(axis=0))


def project(image: np.ndarray, groups: list[ViewGroup], shape: Shape) -> np.ndarray:
    """The sinogram of `image`."""
    sinogram = np.zeros(shape, image.dtype)
    for group in groups:
        source = transposed(image) if group.transposed else image
        geometry = group.views, group.rows, group.bins, group.taps.astype(image.dtype), group.width
        cost = _NS_PER_PIXEL * image.size
        for_ranges(_project_views, len(group.views), source, *geometry, sinogram, cost=cost)
    return sinogram


def back_project(sinogram: np.ndarray, groups: list[ViewGroup], shape: Shape) -> np.ndarray:
    """The transpose of `project`."""
    image = np.zeros(shape, sinogram.dtype)
    for group in groups:
        target = np.zeros(shape[::-1], image.dtype) if group.transposed else image
        for first in range(0, len(group.views), VIEWS_PER_BATCH):
            batch = slice(first, first + VIEWS_PER_BATCH)
            lines = spread_views(sinogram, group, batch)
            cost = _NS_PER_PIXEL * len(lines) * target.shape[1]
            for_ranges(_gather_rows, len(target), lines, group.rows[batch], target, cost=cost)
        if group.transposed:
            add_transposed(target, image)
    return image


def spread_views(sinogram: np.ndarray, group: ViewGroup, batch: slice) -> np.ndarray:
    """The transpose of `filter_line` for a batch of the views, as (views, PHASES, width)."""
    views, taps = group.views[batch], group.taps[batch].astype(sinogram.dtype)
    lines = np.empty((len(views), PHASES, group.width), sinogram.dtype)
    arguments = sinogram, views, group.bins[batch], taps, lines
    for_ranges(_spread_views, len(views), *arguments, cost=lines[0].size * 2)
    return lines


@inline
def locate(line: np.ndarray, index: int, like: np.ndarray) -> tuple[int, float, float]:
    """The fine sample before a row's or a bin's position, and the shares of it and the next."""
    position = line[0] + line[1] * index
    before = np.floor(position)
    share = position - before
    return int(before), like.dtype.type(1 - share), like.dtype.type(share)


@inline
def _comb(line: np.ndarray, first: int) -> np.ndarray:
    """Fine samples first, first + PHASES, ..., which are contiguous in their phase."""
    return line[first % PHASES, first // PHASES :]


@inline
def filter_line(fine: np.ndarray, bins: np.ndarray, taps: np.ndarray, view: np.ndarray) -> None:
    """Turn a fine line, in order, into its view."""
    for b in range(len(view)):
        first, near, far = locate(bins, b, fine)
        if 0 <= first < len(fine) - len(taps):
            window, total = fine[first:], fine.dtype.type(0)
            for k in range(len(taps)):
                total += taps[k] * (near * window[k] + far * window[k + 1])
            view[b] = total


@fast_kernel
def _project_views(
    start: int,
    stop: int,
    image: np.ndarray,
    views: np.ndarray,
    rows: np.ndarray,
    bins: np.ndarray,
    taps: np.ndarray,
    width: int,
    sinogram: np.ndarray,
) -> None:
    line = np.empty((PHASES, width), image.dtype)
    fine = np.empty(PHASES * width, image.dtype)
    for v in range(start, stop):
        line[:] = 0
        for i in range(image.shape[0]):
            first, near, far = locate(rows[v], i, image)
            row, left, right = image[i], _comb(line, first), _comb(line, first + 1)
            for j in range(len(row)):
                left[j] += near * row[j]
                right[j] += far * row[j]
        for j in range(width):
            for phase in range(PHASES):
                fine[j * PHASES + phase] = line[phase, j]
        filter_line(fine, bins[v], taps[v], sinogram[views[v]])


@fast_kernel
def _spread_views(
    start: int,
    stop: int,
    sinogram: np.ndarray,
    views: np.ndarray,
    bins: np.ndarray,
    taps: np.ndarray,
    lines: np.ndarray,
) -> None:
    fine = np.empty(lines[0].size, lines.dtype)
    padded = np.zeros(taps.shape[1] + 2, lines.dtype)
    for v in range(start, stop):
        fine[:] = 0
        for k in range(taps.shape[1]):
            padded[k + 1] = taps[v, k]
        for b in range(sinogram.shape[1]):
            first, near, far = locate(bins[v], b, lines)
            if 0 <= first < len(fine) - taps.shape[1]:
                window, value = fine[first:], sinogram[views[v], b]
                for k in range(taps.shape[1] + 1):
                    window[k] += value * (near * padded[k + 1] + far * padded[k])
        for j in range(lines.shape[2]):
            for phase in range(PHASES):
                lines[v, phase, j] = fine[j * PHASES + phase]


@fast_kernel
def _gather_rows(
    start: int, stop: int, lines: np.ndarray, rows: np.ndarray, image: np.ndarray
) -> None:
    for top in range(start, stop, _ROWS_PER_BLOCK):
        for v in range(len(lines)):
            for i in range(top, min(top + _ROWS_PER_BLOCK, stop)):
                first, near, far = locate(rows[v], i, image)
                row, left, right = image[i], _comb(lines[v], first), _comb(lines[v], first + 1)
                for j in range(len(row)):
                    row[j] += near * left[j] + far * right[j]
