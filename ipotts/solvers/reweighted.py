"""Any smooth loss, as a series of weighted least-squares problems."""

from collections.abc import Callable

import numpy as np

from ipotts.model.losses.base import ReweightedLoss
from ipotts.model.system import Map
from ipotts.solvers.loop import Monitor
from ipotts.solvers.plan import Solution, Solver

SquaresSolver = Callable[[np.ndarray, np.ndarray | None], Solver]
"""From factors on the user's weights, and an image to start from, to a least-squares solver."""


class ReweightedSolver:
    """Solves and reweights in turn. The first weights are those of a constant prediction.

    `predict` maps an image to unweighted data, and `level` is their typical value. The callback
    and `max_iter` apply to the last solution only.
    """

    def __init__(
        self,
        loss: ReweightedLoss,
        data: np.ndarray,
        level: float,
        predict: Map,
        solver_for: SquaresSolver,
    ) -> None:
        self._loss, self._data, self._predict, self._solver_for = loss, data, predict, solver_for
        self._first = solver_for(loss.weights(np.full_like(data, level), data), None)
        self.most_trials = self._first.most_trials

    def guess_gamma(self) -> float:
        return self._first.guess_gamma()

    def choose_gamma(self, monitor: Monitor) -> float:
        """The noise is even only once it is weighted by a prediction."""
        pilot = self._first.solve(self.guess_gamma(), monitor.stage(0, 0.5))
        return self._after(pilot).choose_gamma(monitor.stage(0.5, 1))

    def solve(self, gamma: float, monitor: Monitor) -> Solution:
        solver, share = self._first, 1 / (self._loss.rounds + 1)
        for done in range(self._loss.rounds):
            stage = monitor.stage(done * share, (done + 1) * share).trial("reweighting")
            solver = self._after(solver.solve(gamma, stage))
        return solver.solve(gamma, monitor.stage(1 - share, 1))

    def _after(self, solution: Solution) -> Solver:
        factors = self._loss.weights(self._predict(solution.image), self._data)
        return self._solver_for(factors, solution.image)
