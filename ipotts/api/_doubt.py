"""`Result.doubt`, and the warning for a scan that leaves much of the shape open."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_fill_holes

from ipotts.api._result import block_means
from ipotts.api._solver import make_solver
from ipotts.api._task import Task
from ipotts.model.losses.base import ReweightedLoss
from ipotts.restore.doubt import RIVALS, resampled, scan_changes, share_differing
from ipotts.restore.upsample import enlarge
from ipotts.runtime.arrays import Array
from ipotts.solvers.iterative import QUICK
from ipotts.solvers.loop import Monitor
from ipotts.solvers.plan import Restoration, Solution
from ipotts.solvers.start.wedge import missing_wedge

_GAMMA_FACTORS = 1 / 12, 2.0  # lower ones bring back faint regions, and at last the noise
_RIVALS_TO_WARN = 2  # more would be surer, and would slow every run on a narrow arc
_WARNED_SHARE = 0.08  # of the object's area; boundaries that only shift by a pixel stay well below
_BODY_HEIGHT = 0.25  # of the range, above which a pixel is object; streaks and air stay below


class _Answer(NamedTuple):
    """On the grid of the task."""

    image: np.ndarray  # piecewise constant
    residual: np.ndarray  # of the best model, with its shading and detail
    gamma: float
    levels: np.ndarray | None


def find_doubt(
    task: Task,
    solution: Solution,
    restoration: Restoration | None,
    is_wanted: bool,
    place: Array,
    monitor: Monitor,
) -> np.ndarray | None:
    """The doubt on the result's grid, if it is wanted. A narrow arc is checked in any case."""
    problem = None if task.is_direct else task.problem()
    is_scan = problem is not None and problem.is_scan and not isinstance(task.loss, ReweightedLoss)
    is_narrow = problem is not None and is_scan and missing_wedge(problem.system) is not None
    if not is_wanted and not (is_narrow and solution.ending.converged):
        return None
    factor = 1 if restoration is None else restoration.image.shape[1] // task.grid.shape[0]
    answer = _answer(task, solution, restoration, factor)
    if is_scan:
        missed = replace(task, data=answer.residual).problem()
        changes = scan_changes(missed, answer.image, answer.levels)
    else:
        changes = _solved_again(task, answer, place)
    if is_narrow:
        first = list(islice(changes, _RIVALS_TO_WARN))
        _warn_if_open(answer, share_differing(task.grid, answer.image, first))
        changes = chain(first, changes)
    if not is_wanted:
        return None
    doubt = share_differing(task.grid, answer.image, _reported(changes, monitor))
    return enlarge(doubt[None], factor, order=0)[0] if factor > 1 else doubt


def _answer(
    task: Task, solution: Solution, restoration: Restoration | None, factor: int
) -> _Answer:
    best = solution.image
    if restoration is not None and restoration.restored is not None:
        best = block_means(restoration.restored, factor)
    elif restoration is not None:
        best = best * restoration.fitted.get("shading", 1)
    return _Answer(solution.image, task.data - task.predict(best), solution.gamma, solution.levels)


def _solved_again(task: Task, answer: _Answer, place: Array) -> Iterator[np.ndarray]:
    """The changes that other noise and another gamma make."""
    predicted, rng = task.predict(answer.image), np.random.default_rng(0)
    levels = None if answer.levels is None else np.unique(answer.levels, axis=0)
    for scale in np.geomspace(*_GAMMA_FACTORS, RIVALS):
        data = predicted + resampled(answer.residual, rng)
        if isinstance(task.loss, ReweightedLoss):
            data = data.clip(task.data.min())  # such a loss may refuse lower values
        if task.weights is not None:
            data = np.where(task.weights > 0, data, 0)
        solver = make_solver(replace(task, data=data, levels=levels), QUICK, None, None, place)
        yield solver.solve(scale * answer.gamma, Monitor()).image - answer.image


def _reported(changes: Iterator[np.ndarray], monitor: Monitor) -> Iterator[np.ndarray]:
    for done, change in enumerate(changes, start=1):
        monitor.report(done / RIVALS, "trying other answers")
        yield change


def _warn_if_open(answer: _Answer, doubt: np.ndarray) -> None:
    image = answer.image[0]
    body = binary_fill_holes(image - image.min() > _BODY_HEIGHT * np.ptp(image)) | (doubt > 0)
    share = float((doubt > 0).sum() / (body.sum() or 1))
    if share > _WARNED_SHARE:
        remedy = ", and `n_levels` helps if the materials are few" * (answer.levels is None)
        warnings.warn(
            f"these views leave much of the shape open: on this narrow arc, other answers fit as "
            f"well and differ in {share:.0%} of the object or more; `doubt` shows where{remedy}",
            stacklevel=5,
        )
