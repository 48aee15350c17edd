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

    Bounds add one more copy, which is only clipped. `is_exact` is that of `Sweep`.
    """

    def __init__(self, problem: Problem, is_exact: bool = False) -> None:
        self._problem = problem
        self._sweep = Sweep(problem.grid.shape, problem.grid.neighborhood, is_exact)
        self._directions = len(problem.grid.neighborhood)

    def __len__(self) -> int:
        return self._directions + (self._problem.bounds is not None)

    def __call__(self, targets: Array, stiffness: float, out: Array) -> None:
        problem, lines = self._problem, slice(self._directions)
        self._sweep(targets[lines], problem.gamma / stiffness, out[lines], problem.levels)
        if problem.bounds is not None:
            out[-1] = problem.clip(targets[-1])

    def along(self, s: int, target: np.ndarray, stiffness: float) -> None:
        """Copy `s` alone, in place, on the host."""
        problem = self._problem
        if s < self._directions:
            self._sweep.along(s, target, problem.gamma / stiffness, problem.levels)
        elif problem.bounds is not None:
            np.clip(target, problem.bounds[0], problem.bounds[1], out=target)

    def trim(self, copies: Array) -> None:
        """Clip the copies to their `kept_range`."""
        if self._problem.levels is None:
            for c, (low, high) in enumerate(kept_range(copies).T):
                copies[:, c] = copies[:, c].clip(float(low), float(high))


def kept_range(copies: Array) -> np.ndarray:
    """The range, (2, C), in which nearly all of the copies' mean lies."""
    sample = copies.reshape(*copies.shape[:2], -1)[..., ::_SAMPLE_STEP].mean(axis=0)
    return np.percentile(to_host(sample), _KEPT_RANGE, axis=1)
