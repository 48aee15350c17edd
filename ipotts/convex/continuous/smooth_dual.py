"""The smoothed dual of the simple relaxation (equation 11 of Yuan, Bae, Tai and Boykov)."""

import numpy as np

from ipotts.convex._momentum import extrapolate
from ipotts.convex._problem import LabelProblem, Model
from ipotts.convex._solver import Certificate, RelaxationSolver
from ipotts.convex.continuous.differences import copy_rows, subtract_divergence
from ipotts.convex.continuous.saddle import SaddleSolver, working_type
from ipotts.runtime.jit import fast_kernel, inline
from ipotts.runtime.threads import for_ranges

# The smoothing, in jumps. Steps are proportional to it, and so is the gap that it leaves.
_FIRST_SMOOTHING = 0.2
_LEAST_SMOOTHING = 1e-4
_SHARPENING = 0.7
# Momentum grows as n / (n + this). Above Nesterov's 3 it damps the swings after a sharpening.
_DAMPING = 5


class SmoothDual(SaddleSolver):
    """Maximize −s Σ log Σ_i exp(−(cost_i − div q_i)/s) by accelerated projected gradients.

    The shares are the soft minimum of the reduced costs. The smoothing s falls whenever it causes
    most of the gap.
    """

    name = "smooth-dual"
    limit = 'the smoothing keeps the bounds apart; "primal-dual" has none'
    least_progress = RelaxationSolver.least_progress
    averages = False

    def __init__(self, problem: LabelProblem, tol: float) -> None:
        super().__init__(problem, tol)
        self.leading = self.primal
        self.extrapolated = np.zeros_like(self.dual)
        self.smoothing, self.age = _FIRST_SMOOTHING, 0

    @classmethod
    def bytes_per_pixel(cls, model: Model, tol: float) -> float:
        extra = model.n_labels * (len(model.shape) - 1) * np.dtype(working_type(tol)).itemsize
        return super().bytes_per_pixel(model, tol) + extra

    def iterate(self, last: bool) -> None:
        fields = self.primal, self.extrapolated, self.costs
        sharpness = self.real(1 / self.smoothing)
        self.over_rows(soft_minimum, *fields, self.model.behind, self.faces, sharpness)
        step = 2 * self.smoothing * self.balance.primal_step * self.balance.dual_step
        self.ascend_in_balls(self.extrapolated, step, 1.0)
        momentum = self.real(self.age / (self.age + _DAMPING))
        flat = self.extrapolated.ravel(), self.dual.ravel()
        for_ranges(extrapolate, self.dual.size, *flat, momentum, cost=0.3)
        self.age += 1

    def adapt(self, certificate: Certificate, primal_slack: float, dual_slack: float) -> None:
        if primal_slack > dual_slack:
            self.smoothing = max(self.smoothing * _SHARPENING, _LEAST_SMOOTHING)


@fast_kernel
def soft_minimum(
    start: int,
    stop: int,
    shares: np.ndarray,
    dual: np.ndarray,
    costs: np.ndarray,
    behind: np.ndarray,
    faces: np.ndarray,
    sharpness: float,
) -> None:
    """Set the shares proportional to exp(−sharpness · (cost_i − div q_i))."""
    _, n_labels, width = shares.shape
    reduced = np.empty_like(shares[0])
    least, total = np.empty_like(reduced[0]), np.empty_like(reduced[0])
    for row in range(start, stop):
        copy_rows(reduced, costs[row])
        subtract_divergence(reduced, dual, row, behind, faces)
        least[:] = np.inf
        for i in range(n_labels):
            for x in range(width):
                least[x] = min(least[x], reduced[i, x])
        total[:] = 0
        for i in range(n_labels):
            for x in range(width):
                reduced[i, x] = _decay(sharpness * (reduced[i, x] - least[x]), shares.dtype.type)
                total[x] += reduced[i, x]
        for i in range(n_labels):
            for x in range(width):
                shares[row, i, x] = reduced[i, x] / total[x]


@inline
def _decay(t: float, real: type) -> float:
    """exp(−t) for t ≥ 0 to 1e-6, by a polynomial, since calls to `exp` do not vectorize."""
    s, value = min(t, real(20)) * real(1 / 16), real(1)
    for order in range(6, 0, -1):
        value = real(1) - s * value * real(1 / order)
    for _ in range(4):
        value *= value
    return value if t < real(20) else real(0)
