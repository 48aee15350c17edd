"""From one copy of the image per direction to a single partition."""

from typing import NamedTuple

import numpy as np

from ipotts.model.grid import Grid
from ipotts.model.problem import Problem
from ipotts.refine.segmentation import Segmentation, label_sizes, label_sums
from ipotts.runtime.jit import kernel
from ipotts.runtime.threads import for_ranges

# As shares of the image's range. Neighbours that differ by more than the first start in different
# segments, and a gentle slope starts as terraces of the second height. Merging can undo a needless
# cut, but no move makes up for a missing one except by specks and slivers.
_CLOSENESS, _TERRACE = 0.002, 0.008


class Digest(NamedTuple):
    """What a projection needs of the copies."""

    mean: np.ndarray
    cuts: np.ndarray  # as `Grid.jumps`: the earlier neighbours that differ in their step's copy

    @classmethod
    def of(cls, grid: Grid, copies: np.ndarray) -> "Digest":
        cuts = np.zeros(grid.size, np.uint32)
        for s, copy in enumerate(copies[: len(grid.neighborhood)]):
            mark_cuts(grid, s, copy, cuts)
        return cls(copies.mean(axis=0), cuts)


def mark_cuts(grid: Grid, s: int, copy: np.ndarray, cuts: np.ndarray) -> None:
    """Add those of the copy for step `s`."""
    offset, bit = grid.offsets[s], np.uint32(1 << (s + len(grid.neighborhood)))
    if offset > 0:  # else the grid is too narrow for this step
        channels = copy.reshape(len(copy), -1)
        for_ranges(_mark, max(grid.size - offset, 0), channels, offset, bit, cuts, cost=0.3)


def project(problem: Problem, copies: Digest) -> Segmentation:
    """Procedure 1 of Kiefer, Storath and Weinmann (2020).

    Join p and p + a_s wherever copy s is equal on both, and average all copies over each region.
    One stray interval is enough to fuse two large segments.
    """
    if problem.levels is not None:
        return nearest_levels(problem, copies.mean)
    labels, firsts = problem.grid.regions(copies.cuts)
    means = label_sums(labels, len(firsts), copies.mean) / label_sizes(labels, len(firsts))[:, None]
    segmentation = Segmentation(problem, labels, means)
    return segmentation if problem.bounds is None else of_image(problem, segmentation.paint(means))


def project_finely(problem: Problem, copies: Digest) -> Segmentation:
    """Like `project`, but joined only where the mean of the copies is close too."""
    if problem.levels is not None:
        return project(problem, copies)
    grid, mean = problem.grid, copies.mean.reshape(len(copies.mean), -1)
    cuts = grid.jumps(np.rint(mean.mean(axis=0) / _TERRACE))
    cuts |= copies.cuts
    arguments = mean, grid.offsets, grid.inside, mean.dtype.type(_CLOSENESS**2), cuts
    for_ranges(_cut_steps, grid.size, *arguments, cost=len(grid.offsets))
    return project(problem, copies._replace(cuts=cuts))


def of_image(problem: Problem, image: np.ndarray) -> Segmentation:
    """The partition into regions of equal value, once `image` has been made feasible."""
    if problem.levels is not None:
        return nearest_levels(problem, image)
    flat = problem.clip(image).reshape(len(image), -1)
    labels, firsts = problem.grid.regions(problem.grid.jumps(flat))
    return Segmentation(problem, labels, flat[:, firsts].T)


def nearest_levels(problem: Problem, image: np.ndarray) -> Segmentation:
    """Give each pixel the nearest level within its bounds."""
    assert problem.levels is not None
    levels, flat = problem.levels.astype(image.dtype), image.reshape(len(image), -1)
    labels, bounds = np.zeros(flat.shape[1], np.int32), problem.bounds
    limits = None if bounds is None else bounds.reshape(*bounds.shape[:2], -1)
    for_ranges(_choose_nearest, len(labels), flat, levels, limits, labels, cost=levels.size)
    return Segmentation(problem, labels, levels)


@kernel
def _mark(
    start: int, stop: int, channels: np.ndarray, offset: int, bit: int, cuts: np.ndarray
) -> None:
    out = cuts[start + offset : stop + offset]
    for c in range(len(channels)):
        here, there = channels[c, start:], channels[c, start + offset :]
        for i in range(len(out)):
            out[i] |= bit if here[i] != there[i] else np.uint32(0)


@kernel
def _cut_steps(
    start: int,
    stop: int,
    mean: np.ndarray,
    offsets: np.ndarray,
    inside: np.ndarray,
    limit: float,
    cuts: np.ndarray,
) -> None:
    for p in range(start, stop):
        links = inside[p] & ~cuts[p]
        for k in range(len(offsets) // 2, len(offsets)):
            if links >> k & 1:
                square = 0.0
                for c in range(len(mean)):
                    step = mean[c, p] - mean[c, np.uint64(p + offsets[k])]
                    square += step * step
                cuts[p] |= (square > limit) << k


@kernel
def _choose_nearest(
    start: int,
    stop: int,
    image: np.ndarray,
    levels: np.ndarray,
    bounds: np.ndarray | None,
    labels: np.ndarray,
) -> None:
    for p in range(start, stop):
        least = np.inf
        for k in range(len(levels)):
            distance = 0.0
            for c in range(len(image)):
                distance += (image[c, p] - levels[k, c]) ** 2
                if bounds is not None:
                    j, q = min(c, bounds.shape[1] - 1), min(p, bounds.shape[2] - 1)
                    distance += (
                        0.0 if bounds[0, j, q] <= levels[k, c] <= bounds[1, j, q] else np.inf
                    )
            if distance < least:
                least, labels[p] = distance, k
