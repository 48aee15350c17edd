"""The continuous max-flow method of Yuan, Bae, Tai and Boykov, for the simple relaxation."""

import numpy as np

from ipotts.convex._problem import LabelProblem
from ipotts.convex.continuous.differences import subtract_divergence
from ipotts.convex.continuous.saddle import SADDLE_ARRAYS, SaddleSolver
from ipotts.runtime.jit import fast_kernel


class MaxFlow(SaddleSolver):
    """Maximize the flow from a source through one copy of the grid for each label.

    The spatial flows are −q. The shares are the multipliers of flow conservation in an augmented
    Lagrangian with penalty c, so no step projects onto the simplex.
    """

    name = "max-flow"
    device_arrays = (*SADDLE_ARRAYS, "source")

    def __init__(self, problem: LabelProblem, tol: float) -> None:
        super().__init__(problem, tol)
        self.source = np.zeros_like(self.radii)

    def iterate(self, last: bool) -> None:
        penalty = self.real(self.balance.primal_step)
        fields = self.primal, self.leading, self.source, self.dual, self.costs
        self.over_rows(terminal_step, *fields, self.behind, self.faces, penalty)
        self.ascend_in_balls(self.dual, self.balance.dual_step, 1.0)


@fast_kernel
def terminal_step(
    start: int,
    stop: int,
    shares: np.ndarray,
    leading: np.ndarray,
    source: np.ndarray,
    dual: np.ndarray,
    costs: np.ndarray,
    behind: np.ndarray,
    faces: np.ndarray,
    penalty: float,
) -> None:
    """Update the sink flows p_i, the source flow p_s and the shares v, with d_i = −div q_i:

        p_i ← min(cost_i, p_s + v_i/c − d_i)
        p_s ← (1/c + Σ_i (p_i + d_i − v_i/c)) / labels
        v_i ← v_i − c (d_i + p_i − p_s)

    The paper's step on the spatial flows is then one along the gradient of `leading`.
    """
    _, n_labels, width = shares.shape
    slack, total = np.empty_like(shares[0]), np.empty_like(source[0])
    inverse, mean = shares.dtype.type(1 / penalty), shares.dtype.type(1 / n_labels)
    for row in range(start, stop):
        slack[:] = 0
        subtract_divergence(slack, dual, row, behind, faces)
        total[:] = inverse
        for i in range(n_labels):
            for x in range(width):
                saturated = costs[row, i, x] + slack[i, x] - inverse * shares[row, i, x]
                slack[i, x] = min(saturated, source[row, x])  # p_i + d_i − v_i/c
                total[x] += slack[i, x]
        for x in range(width):
            source[row, x] = mean * total[x]
        for i in range(n_labels):
            for x in range(width):
                share = penalty * (source[row, x] - slack[i, x])
                leading[row, i, x] = share + share - shares[row, i, x]
                shares[row, i, x] = share
