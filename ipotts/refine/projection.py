"""From one copy of the image per direction to a single partition."""

import numpy as np

from ipotts.model.neighborhood import neighbor_slices
from ipotts.model.problem import Problem
from ipotts.refine.segmentation import Segmentation, label_sums

# As shares of the image's range. Neighbours that differ by more than the first start in different
# segments, and a gentle slope starts as terraces of the second height. Merging can undo a needless
# cut, but no move makes up for a missing one except by specks and slivers.
_CLOSENESS, _TERRACE = 0.002, 0.008


def project(problem: Problem, copies: np.ndarray) -> Segmentation:
    """Procedure 1 of Kiefer, Storath and Weinmann (2020).

    Join p and p + a_s wherever copy s is equal on both, and average all copies over each region.
    One stray interval is enough to fuse two large segments.
    """
    grid, half = problem.grid, len(problem.grid.neighborhood)
    cuts = np.zeros(grid.size, np.uint32)
    for s, copy in enumerate(copies[:half]):
        cuts |= grid.jumps(copy) & np.uint32(1 << s | 1 << (s + half))
    return _averaged(problem, cuts, copies.mean(axis=0))


def project_finely(problem: Problem, copies: np.ndarray) -> Segmentation:
    """Like `project`, but joined only where the mean of the copies is close too."""
    grid, half, mean = problem.grid, len(problem.grid.neighborhood), copies.mean(axis=0)
    cuts, terraces = np.zeros(grid.shape, np.uint32), np.rint(mean.mean(axis=0) / _TERRACE)
    for s, step in enumerate(grid.neighborhood.steps):
        here, there = ((slice(None), *part) for part in neighbor_slices(step))
        apart = (copies[s][here] != copies[s][there]).any(axis=0)
        apart |= np.square(mean[here] - mean[there]).sum(axis=0) > _CLOSENESS**2
        apart |= terraces[here[1:]] != terraces[there[1:]]
        cuts[there[1:]] |= apart.astype(np.uint32) << (s + half)
    return _averaged(problem, cuts.ravel(), mean)


def _averaged(problem: Problem, cuts: np.ndarray, image: np.ndarray) -> Segmentation:
    if problem.levels is not None:
        return nearest_levels(problem, image)
    labels, firsts = problem.grid.regions(cuts)
    means = label_sums(labels, len(firsts), image) / np.bincount(labels)[:, None]
    segmentation = Segmentation(problem, labels, means)
    return segmentation if problem.bounds is None else of_image(problem, segmentation.paint(means))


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
    labels, least = np.zeros(image.shape[1:], np.int32), np.full(image.shape[1:], np.inf)
    levels = problem.levels.astype(image.dtype)
    for index, level in enumerate(levels.reshape(*levels.shape, *[1] * labels.ndim)):
        distance = np.square(image - level).sum(axis=0)
        nearer = (distance < least) & (problem.clip(level) == level).all(axis=0)
        labels[nearer], least[nearer] = index, distance[nearer]
    return Segmentation(problem, labels.ravel(), levels)
