"""Iteration 46 of Chambolle, Cremers and Pock (2012), with Dykstra's projection."""

import numpy as np

from ipotts.convex._problem import LabelProblem
from ipotts.convex._solver import Certificate
from ipotts.convex.continuous.pair_projection import dykstra_step
from ipotts.convex.continuous.saddle import SaddleSolver

# The projection's error relative to that of the bounds. A larger one adds iterations.
_SWEEP_PRECISION = 0.07


class Dykstra(SaddleSolver):
    """The primal-dual method with a projection onto the tight set, and no variables for pairs.

    q moves only along interfaces, and only for the labels that meet there, so an iteration takes
    time about linear in the labels once the solution is nearly binary.
    """

    name = "dykstra"

    def __init__(self, problem: LabelProblem, tol: float) -> None:
        super().__init__(problem, tol)
        metric = self.model.metric
        self.distances = np.full_like(metric.matrix, np.inf)
        for i, j in (metric.pairs.T, metric.pairs.T[::-1]):
            self.distances[i, j] = metric.pair_distances / metric.smallest
        self.sweep_precision = 1e-3

    def iterate(self, last: bool) -> None:
        model = self.model
        self.descend(1.0)
        if self.group:  # on level sets the projection is direct
            self.ascend_in_balls(self.dual, self.balance.dual_step, 1.0)
            return
        self.over_rows(
            dykstra_step,
            *(self.dual, self.leading, self.radii, self.distances, model.metric.is_acute),
            *(model.ahead, self.faces * self.real(self.balance.dual_step), self.sweep_precision),
            cost=10 * model.n_labels,
        )

    def adapt(self, certificate: Certificate, primal_slack: float, dual_slack: float) -> None:
        super().adapt(certificate, primal_slack, dual_slack)
        self.sweep_precision = _SWEEP_PRECISION * self.precision(certificate)
