"""The primal-dual method of Chambolle and Pock (2011), preconditioned and over-relaxed."""

import numpy as np

from ipotts.convex._problem import LabelProblem, Model
from ipotts.convex._solver import Certificate
from ipotts.convex.continuous.bounds import dual_balls
from ipotts.convex.continuous.dual_steps import multiplier_step
from ipotts.convex.continuous.saddle import SADDLE_ARRAYS, SaddleSolver, working_type

# Any factor below 2 converges. Longer steps save iterations, but ring for longer.
_OVER_RELAXATION = 1.8
# The share of the bound on the dual step size that goes to the pair multipliers. More
# enforces the constraints sooner, and leaves less for the gradient.
_PAIR_SHARE = 0.4


class PrimalDual(SaddleSolver):
    """Alternate projected gradient steps on v and q.

    The tight set has no simple projection, so each of its constraints gets a multiplier instead.
    The step sizes satisfy σ (τ |∇|² + τ_pairs |B|²) ≤ 1, where B sums the flows of the pairs at
    each label (Pock and Chambolle, 2011).
    """

    name = "primal-dual"
    device_arrays = (*SADDLE_ARRAYS, "flows", "pairs", "distances")

    def __init__(self, problem: LabelProblem, tol: float) -> None:
        super().__init__(problem, tol)
        if self.group:
            return
        metric = self.model.metric
        rows, n_labels, n_axes, width = self.dual.shape
        self.flows = np.zeros((rows, len(metric.pairs), n_axes, width), self.real)
        self.pairs = metric.pairs
        self.distances = (metric.pair_distances / metric.smallest).astype(self.real)
        # |B|² is the largest eigenvalue of the Laplacian of the graph of pairs.
        degrees = np.bincount(metric.pairs.ravel(), minlength=n_labels)
        squared_norm = min(n_labels, degrees[metric.pairs].sum(axis=1).max(initial=1))
        self.coupling = self.real(_PAIR_SHARE / squared_norm)

    @classmethod
    def bytes_per_pixel(cls, model: Model, tol: float) -> float:
        flows = 0 if dual_balls(model) else model.metric.n_pairs * len(model.shape)
        return super().bytes_per_pixel(model, tol) + flows * np.dtype(working_type(tol)).itemsize

    def iterate(self, last: bool) -> None:
        relax = 1.0 if last else _OVER_RELAXATION  # a plain step ends on feasible fields
        self.descend(relax)
        if self.group:
            self.ascend_in_balls(self.dual, self.balance.dual_step, relax)
            return
        model = self.model
        self.over_rows(
            multiplier_step,
            *(self.dual, self.flows, self.leading, self.radii, self.pairs, self.distances),
            *(self.ahead, self.faces * self.real((1 - _PAIR_SHARE) * self.balance.dual_step)),
            *(self.coupling, self.real(relax)),
            cost=model.n_labels,
        )

    def adapt(self, certificate: Certificate, primal_slack: float, dual_slack: float) -> None:
        before = self.balance.dual_step
        super().adapt(certificate, primal_slack, dual_slack)
        if not self.group and self.balance.dual_step != before:
            self.flows *= self.balance.dual_step / before  # they are held divided by their step
