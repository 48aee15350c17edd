"""Which solver takes a task."""

from dataclasses import replace

import numpy as np

from ipotts.api._task import Task
from ipotts.model.losses.base import PowerLoss, ReweightedLoss
from ipotts.model.losses.squares import Squares
from ipotts.model.neighborhood import relative_spacing
from ipotts.restore.options import Options
from ipotts.restore.solver import RestoringSolver
from ipotts.runtime.arrays import Array
from ipotts.solvers.exact import ExactSolver, is_line
from ipotts.solvers.iterative import IterativeSolver
from ipotts.solvers.plan import Plan, Solver
from ipotts.solvers.reweighted import ReweightedSolver


def make_solver(
    task: Task, plan: Plan, options: Options | None, init: np.ndarray | None, place: Array
) -> Solver:
    """`init` is an image to start from, and `place` says where the method should run."""
    if isinstance(task.loss, ReweightedLoss):
        weights = np.broadcast_to(1.0 if task.weights is None else task.weights, task.data.shape)

        def for_squares(factors: np.ndarray, start: np.ndarray | None) -> Solver:
            squares = replace(task, loss=Squares(), weights=weights * factors)
            return make_solver(squares, plan, options, init if start is None else start, place)

        level = np.average(task.data, weights=weights)
        return ReweightedSolver(task.loss, task.data, level, task.predict, for_squares)
    assert isinstance(task.loss, PowerLoss)
    problem = task.problem()
    if options is not None:
        spacing = relative_spacing(len(task.grid.shape), task.spacing)
        return RestoringSolver(IterativeSolver(problem, plan, init, place), options, spacing)
    if is_line(problem):
        return ExactSolver(problem, plan, task.loss, task.data if task.is_direct else None)
    return IterativeSolver(problem, plan, init, place)
