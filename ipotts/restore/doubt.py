"""Other images that explain the data as well as an answer does, and where they differ from it."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.ndimage import gaussian_filter

from ipotts.estimate.gamma import gamma_for_variance
from ipotts.model.grid import Grid
from ipotts.model.neighborhood import neighbor_slices
from ipotts.model.problem import Problem
from ipotts.runtime.sums import dot
from ipotts.solvers.start.pyramid import Pyramid
from ipotts.solvers.start.relaxation import Limit, Relaxation, rim_of
from ipotts.solvers.start.wedge import NARROW

RIVALS = 8
"""Each adds 1/8 to the doubt, so that one alone lifts it above 0.1."""
_STEPS = 200  # of a scan's rival; after fewer, it is still on its way to what the views do show
# The force that leads a rival astray, against the price of boundary, and the width of its swells
# as a share of the image. A stronger one marks more of the errors, and more of what is right.
# It weakens as the arc widens, since the answer is then more often right than a rival.
_LURE, _LURE_WIDTH = 0.26, 0.05
_PUSH = 1.2  # towards the levels, at the end; less leaves grey where a rival should decide
# A narrow arc also fits a fainter, larger object, or a denser, smaller one. The contrast varies by
# this over `Wedge.seen`, which is 4 % on an arc of 30°, down to the second value.
_PLAY, _LEAST_SEEN = 0.001, 0.01
_LINED = 0.75  # of an outline's rim; the rest allows for a fit that is off by a part of a pixel


def resampled(residual: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Half of the residual's entries, at its full power.

    That is fresh noise of the local strength, with a part of whatever the answer has missed.
    """
    return np.sqrt(2) * residual * (rng.random(residual.shape) < 0.5)


def scan_changes(
    problem: Problem, image: np.ndarray, levels: np.ndarray | None
) -> Iterator[np.ndarray]:
    """By how much each rival differs from `image`. The data of `problem` are what that misses.

    Noise hardly changes the answer to a scan; what its views leave open does. So each rival starts
    afresh on the coarsest grid, and a smooth random force draws it as far as the data allow.
    """
    low, span = float(image.min()), float(np.ptp(image)) or 1.0
    ladder = np.array([0.0, 1.0]) if levels is None else (np.unique(levels) - low) / span
    bounds = None if problem.bounds is None else (problem.bounds - low) / span
    problem = problem.with_changes(data=problem.data / span, bounds=bounds, levels=None)
    problem = problem.moved(np.empty(0, np.float32))
    variance = dot(problem.data, problem.data) / (int(np.count_nonzero(problem.data)) or 1)
    image, operator = ((image - low) / span).astype(np.float32), problem.system.operator
    outline = None if levels is None else operator._outline(operator(image[0]))
    pyramid = Pyramid(problem.with_changes(gamma=gamma_for_variance(problem, variance)), outline)
    coarse, rng = pyramid.problems[0], np.random.default_rng(0)
    answer = pyramid.to_coarsest(image)
    predicted, limits = coarse.system(answer), _limits(answer, ladder, pyramid.outline)
    pushes = np.linspace(0, 0 if levels is None else _PUSH, _STEPS)
    seen = NARROW if pyramid.wedge is None else max(pyramid.wedge.seen, _LEAST_SEEN)
    for pair in range(1, RIVALS // 2 + 1):
        lure = gaussian_filter(rng.standard_normal(answer.shape), _LURE_WIDTH * max(answer.shape))
        lure *= _LURE * (1 - seen) ** 2 / (lure.std() or 1.0)
        for sign in (1, -1):  # so that each place is drawn both ways
            gain = 1 + sign * _PLAY / seen * pair / (RIVALS // 2)
            data = gain * predicted + resampled(coarse.data, rng).astype(np.float32)
            rival = _Lured(coarse.with_changes(data=data), ladder, coarse.zeros(), pyramid.wedge)
            rival.lure = (sign * lure).astype(np.float32)
            rival.run(pushes, *limits)
            yield span * pyramid.to_finest(rival.image - answer)


def _limits(
    answer: np.ndarray, levels: np.ndarray, outline: np.ndarray | None
) -> tuple[Limit, Limit]:
    """If the answer fills an ellipse to its rim, as the start assumes, so do its rivals."""
    if outline is None or len(levels) < 2:
        return None, None
    rim = rim_of(outline) * levels[levels > 0].min(initial=1)
    floor = np.minimum(rim, answer)
    if floor.sum() < _LINED * rim.sum():
        return None, None
    return floor, np.maximum(outline * levels[-1], answer)


class _Lured(Relaxation):
    lure: np.ndarray

    def _pull(self, push: float) -> np.ndarray:
        return super()._pull(push) + self._price * self.lure


def share_differing(grid: Grid, image: np.ndarray, changes: Iterable[np.ndarray]) -> np.ndarray:
    """The share of `changes` that take a pixel half of the way to a neighbouring segment."""
    least = _typical_jumps(grid, image) / 2
    votes = [np.linalg.norm(change, axis=0) > least for change in changes]
    return np.asarray(np.mean(votes, axis=0), np.float32)


def _typical_jumps(grid: Grid, image: np.ndarray) -> np.ndarray:
    """At each pixel, the mean height of the jumps around its segment; infinite if it has none."""
    labels, firsts = grid.regions(grid.jumps(image))
    labels, (heights, counts) = labels.reshape(grid.shape), np.zeros((2, len(firsts)))
    for step in np.eye(labels.ndim, dtype=int).tolist():
        here, there = neighbor_slices(step)
        crossing = labels[here] != labels[there]
        jumps = np.linalg.norm((image[:, *here] - image[:, *there])[:, crossing], axis=0)
        for side in (here, there):
            heights += np.bincount(labels[side][crossing], jumps, len(firsts))
            counts += np.bincount(labels[side][crossing], minlength=len(firsts))
    return np.divide(heights, counts, out=np.full_like(heights, np.inf), where=counts > 0)[labels]
