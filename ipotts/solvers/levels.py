"""A start for an image with few levels, and the levels themselves where they are unknown."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import affine_transform, grey_erosion, uniform_filter

from ipotts.lines.signal import Signal
from ipotts.model.problem import Problem
from ipotts.refine.descent import polish
from ipotts.refine.partition import Partition
from ipotts.refine.projection import nearest_levels, of_image
from ipotts.solvers.data_step import least_squares
from ipotts.solvers.relaxation import Relaxation
from ipotts.solvers.signal_levels import estimate_levels

_COARSE_PIXELS = 160**2  # few enough to try many levels on, enough to hold thin walls
_STEPS = {"fast": 240, "normal": 480, "high": 1500}  # of one trial
_CONVEX_SHARE = 0.15  # of a trial, before the push begins
_RIM = 5  # twice the width in pixels, plus one, of the material that is taken to line an outline
_PUSH = 0.8  # more would pin boundaries to the grid
_FINER_PUSHES = 0.2, 0.6  # first and last: low enough for boundaries to slide off the coarse grid
# Relative changes of the contrast that the search tries. A contrast 1 % off costs 1 % of the area.
_STRIDES = 0.08, 0.04, 0.02, 0.01
_MOST_TRIALS = 14
_SHRINKAGE = 1.08  # by which total variation typically understates the contrast
# Streaks lift the lowest level off its bound. As shares of the contrast: below the first it is
# taken to lie on the bound, and below the second both are tried.
_AT_BOUND, _NEAR_BOUND = 0.03, 0.6
_CLEARLY_BETTER = 0.85  # a narrow arc always allows a slightly better fit with a dented outline


class Guess(NamedTuple):
    """An image between its levels, (L,), which are sorted."""

    objective: float
    image: np.ndarray
    levels: np.ndarray


def cluster(partition: Partition, count: int) -> np.ndarray:
    """At most `count` values, (L, C), near those of the segments and within their bounds."""
    areas = np.bincount(partition.labels, minlength=len(partition.values))[None].astype(float)
    limits = None if partition.problem.bounds is None else partition.limits.swapaxes(1, 2)
    return estimate_levels(Signal(partition.values.T, areas, limits), count, 0.0)


def relax(
    problem: Problem,
    count: int | None,
    outline: np.ndarray | None,
    effort: str,
    report: Callable[[float, str], None],
) -> Guess:
    """Solve the relaxation from coarse to fine, with the problem's levels or `count` unknown ones.

    `outline` is a guess at the object's extent, which is dropped if that fits clearly better.
    """
    problems = [problem]
    while problems[-1].grid.size > _COARSE_PIXELS and (coarse := problems[-1].coarsened()):
        problems.append(coarse)
    coarsest = problems.pop()
    if outline is not None:
        pixel = 2 ** len(problems)
        # Of an even width, the filter would move the outline by half a pixel.
        outline = _resampled(uniform_filter(outline, pixel | 1)[None], coarsest.shape, pixel)
    guess = _search(coarsest, count, outline, effort, lambda s: report(0.6 * s, "levels"))
    steps, size = float(_STEPS[effort]), coarsest.data.size
    for done, finer in enumerate(reversed(problems)):
        report(0.6 + 0.4 * done / len(problems), "finer grid")
        steps, size = steps / (2 * finer.data.size / size) ** 0.5, finer.data.size  # as 1/√work
        relaxation = Relaxation(finer, guess.levels, _resampled(guess.image, finer.shape, 0.5))
        relaxation.run(np.linspace(*_FINER_PUSHES, round(steps)))
        guess = Guess(relaxation.objective(_PUSH), relaxation.image, guess.levels)
    return guess


def _search(
    problem: Problem,
    count: int | None,
    outline: np.ndarray | None,
    effort: str,
    report: Callable[[float], None],
) -> Guess:
    """The best of several trials on one grid.

    Scarce data fit a fainter, larger object almost as well as the true one, so fitting image and
    levels in turn goes nowhere. Instead, each trial keeps its contrast, and the best trial wins.
    """
    steps, trials = _STEPS[effort], 0
    pushes = np.linspace(-_PUSH * _CONVEX_SHARE, _PUSH, steps).clip(min=0)

    def attempt(levels: np.ndarray, outline: np.ndarray | None) -> Guess:
        nonlocal trials
        relaxation = Relaxation(problem, levels, problem.zeros() + levels[0])
        if outline is None or len(levels) < 2:
            relaxation.run(pushes)
        else:
            rim = outline - grey_erosion(outline, (1, _RIM, _RIM))
            floor = levels[0] + rim * (levels[1] - levels[0])
            relaxation.run(pushes, floor, levels[0] + outline * np.ptp(levels))
        trials += 1
        report(1 - 0.8**trials)
        return Guess(relaxation.objective(_PUSH), relaxation.image, levels)

    def best(levels: np.ndarray, outline: np.ndarray | None) -> Guess:
        return _best_levels(problem, levels, lambda trial: attempt(trial, outline))

    if count is None:
        assert problem.levels is not None
        found = attempt(problem.levels[:, 0], outline)
    else:
        found = best(_first_levels(problem, count, outline, steps // 3), outline)
    if outline is None:
        return found
    free = attempt(found.levels, None)
    if free.objective > _CLEARLY_BETTER * found.objective:
        return found
    return free if count is None else best(found.levels, None)


def _first_levels(
    problem: Problem, count: int, outline: np.ndarray | None, steps: int
) -> np.ndarray:
    """The clusters of a reconstruction by total variation."""
    rough = problem.clip(least_squares(problem, 8))
    low, span = float(rough.min()), float(np.ptp(rough))
    relaxation = Relaxation(problem, np.array([low, low + span]), rough)
    relaxation.run(np.zeros(steps), low, low + 2 * span * (1 if outline is None else outline))
    levels = cluster(of_image(problem, relaxation.image), count)
    discrete = problem.with_changes(levels=levels, levels_are_free=True)
    levels = np.unique(polish(nearest_levels(discrete, relaxation.image)).values)
    return levels[0] + (levels - levels[0]) * _SHRINKAGE


def _best_levels(
    problem: Problem, levels: np.ndarray, attempt: Callable[[np.ndarray], Guess]
) -> Guess:
    """Search for the contrast, with the lowest level on its bound unless that fits worse."""
    floor = -np.inf if problem.bounds is None else float(problem.bounds[0].min())
    lift = (levels[0] - floor) / (np.ptp(levels) or 1.0)
    if lift > _NEAR_BOUND:
        return _stretched(problem, levels, attempt)
    best = _stretched(problem, np.r_[floor, levels[1:]], attempt)
    lifted = np.sort(np.r_[levels[0], best.levels[1:]])
    if lift > _AT_BOUND and attempt(lifted).objective < best.objective:
        return _stretched(problem, lifted, attempt)
    return best


def _stretched(
    problem: Problem, levels: np.ndarray, attempt: Callable[[np.ndarray], Guess]
) -> Guess:
    """Stretch the levels away from the lowest, by ever shorter strides, while that helps."""
    top = np.inf if problem.bounds is None else float(problem.bounds[1].max())
    best, position, tried = attempt(np.minimum(levels, top)), 0.0, {0.0}
    for stride in _STRIDES:
        for step in (stride, -stride):
            while (ahead := round(position + step, 6)) not in tried and len(tried) < _MOST_TRIALS:
                tried.add(ahead)
                guess = attempt(np.minimum(levels[0] + (levels - levels[0]) * np.exp(ahead), top))
                if guess.objective >= best.objective:
                    break
                best, position = guess, ahead
    return best


def _resampled(image: np.ndarray, shape: tuple[int, ...], pixel: float) -> np.ndarray:
    """The image on a grid with the same centre and pixels `pixel` times as wide."""
    scales = np.array([1.0, *[pixel] * (len(shape) - 1)])
    offsets = (np.array(image.shape) - 1 - scales * (np.array(shape) - 1)) / 2
    return affine_transform(image, scales, offsets, shape, order=1, mode="nearest")
