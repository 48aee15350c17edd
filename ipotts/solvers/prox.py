"""The step that makes each copy of the image piecewise constant along its own direction."""

import numpy as np

from ipotts.lines.sweep import Sweep
from ipotts.model.problem import Problem
from ipotts.runtime.arrays import Array, to_host

# In percent. The dark side is cut deeper, since most scarce data are of an object in air.
_KEPT_RANGE = 5, 99
_SAMPLE_STEP = 7  # pixels; it shares no factor with the usual widths


class Prox:
    """u_s = argmin stiffness·|u − h_s|² + γ·ω_s·(jumps along a_s), for each direction s.

    Bounds add one more copy, which is only clipped.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._sweep = Sweep(problem.grid.shape, problem.grid.neighborhood)
        self._directions = len(problem.grid.neighborhood)

    def __len__(self) -> int:
        return self._directions + (self._problem.bounds is not None)

    def __call__(self, targets: Array, stiffness: float, out: Array) -> None:
        problem, lines = self._problem, slice(self._directions)
        self._sweep(targets[lines], problem.gamma / stiffness, out[lines], problem.levels)
        if problem.bounds is not None:
            out[-1] = problem.clip(targets[-1])

    def trim(self, copies: Array) -> None:
        """Clip the copies to the range in which nearly all of their mean lies."""
        if self._problem.levels is None:
            sample = to_host(
                copies.reshape(*copies.shape[:2], -1)[..., ::_SAMPLE_STEP].mean(axis=0)
            )
            for c, (low, high) in enumerate(np.percentile(sample, _KEPT_RANGE, axis=1).T):
                copies[:, c] = copies[:, c].clip(float(low), float(high))
