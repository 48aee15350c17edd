"""Fit an operator's unknowns, such as a scan's centre or a PSF's width, together with the image.

Each round reconstructs the image and takes a Gauss-Newton step on the unknowns with that image
held. The image has absorbed part of their error, so the step falls short. How far short shows in
how little the step changes from round to round, and it is lengthened to match (the secant method).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ipotts.model.problem import Problem

_PROBE = 0.05  # of `reach`, for the derivative; less would drown in single precision
_MOST_GROWTH = 6.0  # of the gain in a round; more would trust a secant through two close points


class Fit(NamedTuple):
    """What `fit_unknowns` finds.

    Attributes:
        unknowns: The best values.
        play: How far each could move before the misfit of the data that it affects doubles.
    """

    unknowns: np.ndarray
    play: np.ndarray


def fit_unknowns(
    problem_for: Callable[[np.ndarray], Problem],
    solve: Callable[[Problem], np.ndarray],
    start: ArrayLike,
    *,
    reach: float,
    tolerance: float,
    rounds: int = 8,
    gain: float = 2.0,
    most_gain: float = np.inf,
) -> Fit:
    """The unknowns at which the reconstruction fits its data best.

    Args:
        problem_for: The problem with these values of the unknowns.
        solve: Its image. The same problem must give the same image.
        start: One number, or an array that broadcasts against the data. Each entry may affect
            only the data that it covers, as a view's shift affects only that view.
        reach: The longest step, over which the data change about linearly.
        tolerance: A step whose root mean square is below this ends the fit.
        rounds: The most reconstructions.
        gain, most_gain: By how much the first step is lengthened, and any step at most. An image
            typically absorbs half of the error or more.
    """
    unknowns = np.array(start, float)
    move = before = play = np.zeros_like(unknowns)
    for done in range(rounds):
        step, play = _plain_step(problem_for, solve, unknowns, _PROBE * reach)
        is_trusted = False
        if done:
            response = float(np.sum(move * (before - step)) / np.sum(move**2))
            is_trusted = response * _MOST_GROWTH * gain > 1 or gain == most_gain
            gain = min(1 / max(response, 1 / (_MOST_GROWTH * gain)), most_gain)
        move, before = np.clip(gain * step, -reach, reach), step
        unknowns = unknowns + move
        if not move.any() or (is_trusted and np.sqrt(np.mean(move**2)) < tolerance):
            break
    return Fit(unknowns, play * np.sqrt(gain))


def _plain_step(
    problem_for: Callable[[np.ndarray], Problem],
    solve: Callable[[Problem], np.ndarray],
    unknowns: np.ndarray,
    probe: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The step and the play while the image is held."""
    problem = problem_for(unknowns)
    image = solve(problem)
    residual = problem.residual(image).astype(float)
    ahead, behind = (problem_for(unknowns + side).residual(image) for side in (probe, -probe))
    slope = (ahead - behind).astype(float) / (2 * probe)
    padded = (1,) * (residual.ndim - unknowns.ndim) + unknowns.shape
    shared = tuple(axis for axis, length in enumerate(padded) if length == 1)
    pull, stiffness, misfit = (
        terms.sum(shared).reshape(unknowns.shape)
        for terms in (slope * residual, slope**2, residual**2)
    )
    stiffness = np.where(stiffness > 0, stiffness, np.nan)
    return np.nan_to_num(-pull / stiffness), np.nan_to_num(np.sqrt(misfit / stiffness), nan=np.inf)
