"""A start for an image with few levels, and the levels themselves where they are unknown."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_dilation

from ipotts.estimate.clustering import cluster_segments
from ipotts.model.problem import Problem
from ipotts.refine.descent import polish
from ipotts.refine.projection import nearest_levels, of_image
from ipotts.solvers.data_step import least_squares
from ipotts.solvers.start.calibration import Calibration
from ipotts.solvers.start.pyramid import Pyramid, enlarged
from ipotts.solvers.start.relaxation import Relaxation
from ipotts.solvers.start.wedge import Wedge

_STEPS = {"fast": 240, "normal": 480, "high": 1500}  # of one trial
# Of those steps, one in so many finds the first levels, and one in so many loosens the outline.
_FIRST_FRACTION, _LOOSENING_FRACTION = 3, 6
_ROUGH_STEPS = 8  # of least squares, for the range of values; more would add the noise's
_VOLUME_SHARE = 0.4  # of the steps: a volume's coarsest grid has far more views for its width
_FINER_PUSHES = 0.2, 0.6  # first and last: low enough for boundaries to slide off the coarse grid
# Steps fall with this power of their cost, since a finer grid has less to mend. Where it has twice
# the views, they fall by half, since those leave less open.
_STEPS_EXPONENT = 0.6
# Relative changes of the contrast that the search tries. A contrast 1 % off costs 1 % of the area.
_STRIDES = 0.08, 0.04, 0.02, 0.01
_MOST_TRIALS = 14
_SEARCH_SHARE = 0.4  # of the progress bar
# Clear the splinters that steering leaves, where no finer grid follows. More melt thin walls.
_SMOOTHING_STEPS = 15
_SHRINKAGE = 1.08  # by which total variation typically understates the contrast
# Streaks lift the lowest level off its bound. As shares of the contrast: below the first it is
# taken to lie on the bound, and below the second both are tried.
_AT_BOUND, _NEAR_BOUND = 0.03, 0.6
_CLEARLY_BETTER = 0.7  # a narrow arc always allows a slightly better fit with a dented outline


class Guess(NamedTuple):
    """An image between its levels, (L,), which are sorted."""

    objective: float
    image: np.ndarray
    levels: np.ndarray
    room: np.ndarray | None = None  # the share of each pixel that the object may fill


Trial = Callable[[np.ndarray], Guess]
"""From levels to the best image found with them, or near them."""


def relax(
    pyramid: Pyramid, count: int | None, effort: str, report: Callable[[float, str], None]
) -> Guess:
    """Solve the relaxation from coarse to fine, with the given levels or `count` unknown ones."""
    coarsest, *problems = pyramid.problems
    guess = _search(pyramid, count, effort, lambda s: report(_SEARCH_SHARE * s, "levels"))
    steps, size = float(_STEPS[effort]), coarsest.data.size
    # Steering settles where the holes lie. The plain price of length then places their walls.
    if pyramid.wedge is not None and not problems:
        return _continued(coarsest, guess, None, np.full(_SMOOTHING_STEPS, _FINER_PUSHES[1]))
    for done, finer in enumerate(problems):
        report(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * done / len(problems), "finer grid")
        pixels = 2 ** len(finer.grid.shape)
        views = 2 * finer.data.size / size / pixels
        steps, size = steps / pixels**_STEPS_EXPONENT / max(views, 1), finer.data.size
        guess = guess._replace(
            image=enlarged(guess.image, finer.shape),
            room=None if guess.room is None else enlarged(guess.room, finer.shape),
        )
        guess = _continued(finer, guess, None, np.linspace(*_FINER_PUSHES, round(steps)))
    return guess


def _continued(problem: Problem, guess: Guess, wedge: Wedge | None, pushes: np.ndarray) -> Guess:
    levels, room = guess.levels, guess.room
    relaxation = Relaxation(problem, levels, guess.image, wedge)
    relaxation.run(pushes, None, None if room is None else levels[0] + room * np.ptp(levels))
    return guess._replace(objective=relaxation.objective(), image=relaxation.image)


def _search(
    pyramid: Pyramid, count: int | None, effort: str, report: Callable[[float], None]
) -> Guess:
    """The best trial on the coarsest grid. The outline is dropped if it fits clearly worse."""
    problem, outline, wedge = pyramid.problems[0], pyramid.outline, pyramid.wedge
    share = _VOLUME_SHARE if len(problem.grid.shape) == 3 else 1
    steps, trials = round(share * _STEPS[effort]), itertools.count(1)

    def attempt(levels: np.ndarray, outline: np.ndarray | None) -> Guess:
        relaxation = Relaxation(problem, levels, problem.zeros() + levels[0], wedge)
        relaxation.anneal(steps, outline)
        report(1 - 0.8 ** next(trials))
        return Guess(relaxation.objective(), relaxation.image, levels)

    def best(levels: np.ndarray, outline: np.ndarray | None) -> Guess:
        plain = partial(attempt, outline=outline)
        if len(levels) == 2 and _is_unbounded_above(problem):
            return _best_levels(
                problem, levels, plain, partial(_filled, problem, outline, wedge, steps)
            )
        return _best_levels(problem, levels, plain, partial(_stretched, problem, plain))

    if count is None:
        assert problem.levels is not None
        found = attempt(problem.levels[:, 0], outline)
    else:
        found = best(_first_levels(problem, count, outline, steps // _FIRST_FRACTION), outline)
    if outline is None:
        return found
    if wedge is not None:
        # The outline is off by a part of a pixel, which would outweigh boundaries this cheap.
        found = found._replace(room=grey_dilation(outline, (1, 3, 3)))
        pushes = np.full(steps // _LOOSENING_FRACTION, _FINER_PUSHES[1])
        found = _continued(problem, found, wedge, pushes)
    free = attempt(found.levels, None)
    if free.objective > _CLEARLY_BETTER * found.objective:
        return found
    return free if count is None else best(found.levels, None)


def _is_unbounded_above(problem: Problem) -> bool:
    bounds = problem.bounds
    return bounds is None or (bounds[0].size == 1 and bool(np.isinf(bounds[1]).all()))


def _first_levels(
    problem: Problem, count: int, outline: np.ndarray | None, steps: int
) -> np.ndarray:
    """The clusters of a reconstruction by total variation."""
    rough = problem.clip(least_squares(problem, _ROUGH_STEPS))
    low, span = float(rough.min()), float(np.ptp(rough))
    relaxation = Relaxation(problem, np.array([low, low + span]), rough)
    relaxation.run(np.zeros(steps), low, low + 2 * span * (1 if outline is None else outline))
    levels = cluster_segments(of_image(problem, relaxation.image), count)
    discrete = problem.with_changes(levels=levels, levels_are_free=True)
    levels = np.unique(polish(nearest_levels(discrete, relaxation.image)).values)
    return levels[0] + (levels - levels[0]) * _SHRINKAGE


def _best_levels(problem: Problem, levels: np.ndarray, attempt: Trial, stretch: Trial) -> Guess:
    """Find the contrast, with the lowest level on its bound unless that fits worse."""
    floor = -np.inf if problem.bounds is None else float(problem.bounds[0].min())
    lift = (levels[0] - floor) / (np.ptp(levels) or 1.0)
    if lift > _NEAR_BOUND:
        return stretch(levels)
    best = stretch(np.r_[floor, levels[1:]])
    lifted = np.sort(np.r_[levels[0], best.levels[1:]])
    if lift > _AT_BOUND and attempt(lifted).objective < best.objective:
        return stretch(lifted)
    return best


def _filled(
    problem: Problem,
    outline: np.ndarray | None,
    wedge: Wedge | None,
    steps: int,
    levels: np.ndarray,
) -> Guess:
    """Find the higher of two levels together with the image."""
    low = levels[0]
    calibration = Calibration(
        problem, levels, -problem.residual(problem.zeros() + low)[None], wedge
    )
    calibration.anneal(steps, outline)
    factor = calibration.factors[0] or 1.0
    levels, image = (low + (values - low) / factor for values in (levels, calibration.image))
    relaxation = Relaxation(problem, levels, image, wedge)
    return Guess(relaxation.objective(), relaxation.image, levels)


def _stretched(problem: Problem, attempt: Trial, levels: np.ndarray) -> Guess:
    """Stretch the levels away from the lowest, by ever shorter strides, while that helps.

    Scarce data fit a fainter, larger object almost as well as the true one, so fitting image and
    levels in turn goes nowhere. Instead, each trial keeps its contrast, and the best trial wins.
    """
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
