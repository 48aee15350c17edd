"""Which solver takes a task."""

from dataclasses import replace

import numpy as np

from ipotts.api._direct import with_direct_rule
from ipotts.api._task import Task
from ipotts.model.losses.base import PowerLoss, ReweightedLoss
from ipotts.model.losses.squares import Squares
from ipotts.model.neighborhood import relative_spacing
from ipotts.restore.options import Options
from ipotts.restore.solver import RestoringSolver
from ipotts.runtime.arrays import Array
from ipotts.solvers.exact import ExactSolver, is_line
from ipotts.solvers.iterative import QUICK, IterativeSolver
from ipotts.solvers.plan import Plan, Solver
from ipotts.solvers.reweighted import ReweightedSolver


def make_solver(
    task: Task, plan: Plan, options: Options | None, init: np.ndarray | None, place: Array
) -> Solver:
    """`init` is an image to start from, and `place` says where the method should run."""
    if isinstance(task.loss, ReweightedLoss):
        return _reweighted(task, task.loss, plan, options, init, place)
    assert isinstance(task.loss, PowerLoss)
    problem = task.problem()
    if options is None and is_line(problem):
        return ExactSolver(problem, plan, task.loss, task.data if task.is_direct else None)
    plain = IterativeSolver(problem, plan, init, place)
    spacing = relative_spacing(len(task.grid.shape), task.spacing)
    solver: Solver = plain if options is None else RestoringSolver(plain, options, spacing)
    return with_direct_rule(solver, plain, options)


def _reweighted(
    task: Task,
    loss: ReweightedLoss,
    plan: Plan,
    options: Options | None,
    init: np.ndarray | None,
    place: Array,
) -> Solver:
    weights = np.broadcast_to(1.0 if task.weights is None else task.weights, task.data.shape)

    def squares(factors: np.ndarray) -> Task:
        return replace(task, loss=Squares(), weights=weights * factors)

    def pilot_for(factors: np.ndarray) -> Solver:
        return make_solver(replace(squares(factors), levels=None), QUICK, None, None, place)

    def solver_for(factors: np.ndarray, start: np.ndarray | None) -> Solver:
        return make_solver(squares(factors), plan, options, init if start is None else start, place)

    is_free = task.levels is None and plan.n_levels is None
    return ReweightedSolver(
        loss=loss,
        data=task.data,
        weights=weights,
        predict=task.predict,
        energy=lambda image, gamma: task.evaluate(image, gamma).energy,
        problem_for=lambda factors: squares(factors).problem(),
        pilot_for=pilot_for,
        solver_for=solver_for,
        is_costly=options is not None,
        is_direct=task.is_direct,
        fits_pixels=is_free and task.is_direct,
        is_led=is_free and init is None and not task.is_direct,
        most_trials=(ExactSolver if len(task.grid.shape) == 1 else RestoringSolver).most_trials,
    )
