"""Parallel projection of an image that is constant on labels, from its jumps alone.

A row is the running sum of its jumps, and so is the fine line of `radon_kernels`. The time then
follows the length of the boundaries, and not the number of pixels.
"""

from typing import NamedTuple

import numpy as np

from ipotts.operators.tomography.radon_kernels import (
    PHASES,
    VIEWS_PER_BATCH,
    ViewGroup,
    filter_line,
    locate,
    spread_views,
)
from ipotts.runtime.checks import Shape
from ipotts.runtime.jit import fast_kernel
from ipotts.runtime.threads import for_ranges

_NS_PER_JUMP = 3


class Jumps(NamedTuple):
    """Where the label changes along the rows of a group of views. The outside has label −1."""

    rows: np.ndarray
    columns: np.ndarray  # of the pixel after the jump
    before: np.ndarray
    after: np.ndarray


def find_jumps(labels: np.ndarray, transposed: bool) -> Jumps:
    """Along the rows of `labels`, or of its transpose."""
    axis = 0 if transposed else 1
    padded = np.pad(labels, [(int(axis == a),) * 2 for a in range(2)], constant_values=-1)
    before, after = (padded[:-1], padded[1:]) if transposed else (padded[:, :-1], padded[:, 1:])
    where = np.divmod(np.flatnonzero(before != after), before.shape[1])
    return Jumps(where[1 - axis], where[axis], before[where], after[where])


def project(
    values: np.ndarray, jumps: list[Jumps], groups: list[ViewGroup], shape: Shape
) -> np.ndarray:
    """The sinogram of the image in which each label has its one of the `values`."""
    sinogram, values = np.zeros(shape), np.append(values, 0.0)
    for own, group in zip(jumps, groups, strict=True):
        points = own.rows, own.columns, values[own.after] - values[own.before]
        geometry = group.views, group.rows, group.bins, group.taps, group.width
        cost = _NS_PER_JUMP * (len(own.rows) + PHASES * group.width)
        for_ranges(_project_views, len(group.views), *points, *geometry, sinogram, cost=cost)
    return sinogram


def back_project(
    sinogram: np.ndarray, jumps: list[Jumps], groups: list[ViewGroup], count: int
) -> np.ndarray:
    """The transpose of `project`: the back-projection's sum over each of `count` labels."""
    sums, sinogram = np.zeros(count + 1), sinogram.astype(np.float64)
    for own, group in zip(jumps, groups, strict=True):
        tails = np.zeros(len(own.rows))  # each row's sum from the jump on
        for first in range(0, len(group.views), VIEWS_PER_BATCH):
            batch = slice(first, first + VIEWS_PER_BATCH)
            lines = spread_views(sinogram, group, batch)[..., ::-1].cumsum(axis=2)
            arguments = own.rows, own.columns, lines, group.rows[batch], tails
            for_ranges(_gather, len(tails), *arguments, cost=_NS_PER_JUMP * len(lines))
        sums += np.bincount(own.after + 1, tails, count + 1)
        sums -= np.bincount(own.before + 1, tails, count + 1)
    return sums[1:]


@fast_kernel
def _project_views(
    start: int,
    stop: int,
    jump_rows: np.ndarray,
    columns: np.ndarray,
    heights: np.ndarray,
    views: np.ndarray,
    rows: np.ndarray,
    bins: np.ndarray,
    taps: np.ndarray,
    width: int,
    sinogram: np.ndarray,
) -> None:
    fine = np.empty(PHASES * width)
    for v in range(start, stop):
        for k in range(len(fine)):
            fine[k] = 0
        for j in range(len(heights)):
            first, near, far = locate(rows[v], jump_rows[j], fine)
            fine[np.uint64(first + PHASES * columns[j])] += near * heights[j]
            fine[np.uint64(first + PHASES * columns[j] + 1)] += far * heights[j]
        for k in range(np.uint64(len(fine) - PHASES)):
            fine[k + np.uint64(PHASES)] += fine[k]
        filter_line(fine, bins[v], taps[v], sinogram[views[v]])


@fast_kernel
def _gather(
    start: int,
    stop: int,
    jump_rows: np.ndarray,
    columns: np.ndarray,
    lines: np.ndarray,
    rows: np.ndarray,
    tails: np.ndarray,
) -> None:
    """`lines` are summed from their far end, and reversed."""
    last = lines.shape[2] - 1
    for v in range(len(lines)):
        for j in range(start, stop):
            first, near, far = locate(rows[v], jump_rows[j], tails)
            left = lines[v, first % PHASES, last - first // PHASES - columns[j]]
            right = lines[v, (first + 1) % PHASES, last - (first + 1) // PHASES - columns[j]]
            tails[j] += near * left + far * right
