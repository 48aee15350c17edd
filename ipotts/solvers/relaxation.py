"""A relaxation of the Potts problem with levels, for one channel, which starts out convex."""

import numpy as np

from ipotts.model.problem import Problem
from ipotts.model.system import Map
from ipotts.operators._runtime.sums import dot

# The share of a gap by which the regularizer may move a pixel in one step. Longer steps let the
# push overshoot, and shorter ones move boundaries too slowly.
_STEP = 0.04
# How the two dual variables divide the length of step that is stable.
_DATA_SHARE, _SLOPE_SHARE = 0.6, 0.43
_POWER_STEPS = 6
# Of what one wrong pixel adds to the misfit. Less would fit the errors of the pixel grid itself.
_LEAST_GAMMA = 0.03

Limit = np.ndarray | float | None


class Relaxation:
    """Primal-dual steps (Chambolle and Pock, 2011), preconditioned on the side of the data, on

        |B u − f|² + (γ/gap)·(TV(u) + push·Σ (u − a)(b − u)/(b − a)),

    where a ≤ u ≤ b are the levels next to u, and gap is their mean distance. On images that take
    only the levels, this is about the Potts energy. A push that grows slowly from 0 leads there
    from the convex problem's minimum (Schüle, Schnörr, Weber and Hornegger, 2005).
    """

    def __init__(self, problem: Problem, levels: np.ndarray, image: np.ndarray) -> None:
        self._problem = problem
        self.levels, self.image = levels.astype(problem.dtype), image.astype(problem.dtype)
        self._gap = float(np.ptp(levels)) / max(len(levels) - 1, 1) or 1.0
        least = _LEAST_GAMMA * problem.system.typical_sensitivity * self._gap**2
        self._gamma = max(problem.gamma, least)
        self._data_step = _STEP * self._gap**2 / self._gamma
        self._stiffness = self._data_step * self._excess() / _DATA_SHARE
        self._data_dual = np.zeros_like(problem.data)
        self._slope_dual = _slopes(problem.zeros())

    def run(self, pushes: np.ndarray, floor: Limit = None, ceiling: Limit = None) -> None:
        """Take a step for each push. The image's limits are by default the outer levels."""
        problem, precondition = self._problem, self._preconditioner(self._stiffness)
        low = problem.clip(problem.zeros() + (self.levels[0] if floor is None else floor))
        high = problem.clip(problem.zeros() + (self.levels[-1] if ceiling is None else ceiling))
        low, high = low.astype(problem.dtype), high.astype(problem.dtype)
        step, dual, slopes = _STEP * self._gap, self._data_dual, self._slope_dual
        for push in pushes.tolist():
            force = step * _divergence(slopes) - self._data_step * problem.system.adjoint(dual)
            if push:
                force += step * push * (2 * self._fractions() - 1)
            before, self.image = self.image, np.minimum(np.maximum(self.image + force, low), high)
            ahead = 2 * self.image - before
            dual += precondition(problem.residual(ahead) - dual / 2) / self._stiffness
            slopes += _SLOPE_SHARE / (4 * len(slopes) * step) * _slopes(ahead)
            slopes /= np.maximum(1, _lengths(slopes))

    def objective(self, push: float) -> float:
        """The value at the present image, with gamma as the problem has it or as it was raised."""
        misfit, fractions = self._problem.misfit(self.image), self._fractions()
        length = float(_lengths(_slopes(self.image)).sum()) / self._gap
        return misfit + self._gamma * (length + push * dot(fractions, 1 - fractions))

    def _fractions(self) -> np.ndarray:
        """How far each pixel is on its way from one level to the next."""
        fractions = (self.image - self.levels[0]) / self._gap
        for low, high in zip(self.levels[:-1], self.levels[1:], strict=True):
            if len(self.levels) > 2 and high > low:
                np.divide(self.image - low, high - low, out=fractions, where=self.image >= low)
        return fractions

    def _preconditioner(self, stiffness: float) -> Map:
        precondition = self._problem.system.preconditioner(1 / (2 * stiffness))
        assert precondition is not None, "an operator with a coarse form has a preconditioner"
        return precondition

    def _excess(self) -> float:
        """The factor by which BBᵀ can exceed the preconditioner's model of it."""
        system, precondition = self._problem.system, self._preconditioner(2 * self._data_step)
        image = np.random.default_rng(0).standard_normal(system.shape).astype(self._problem.dtype)
        for _ in range(_POWER_STEPS):
            image = system.adjoint(precondition(system(image / (dot(image, image) ** 0.5 or 1))))
        return max(dot(image, image) ** 0.5, 1.0)


def _slopes(image: np.ndarray) -> np.ndarray:
    """Forward differences along each axis of the grid, which vanish at the far edge."""
    slopes = np.zeros((image.ndim - 1, *image.shape), image.dtype)
    for axis, slope in enumerate(slopes, start=1):
        along = image.swapaxes(0, axis)
        np.subtract(along[1:], along[:-1], out=slope.swapaxes(0, axis)[:-1])
    return slopes


def _divergence(slopes: np.ndarray) -> np.ndarray:
    total = slopes.sum(axis=0)
    for axis, slope in enumerate(slopes, start=1):
        total.swapaxes(0, axis)[1:] -= slope.swapaxes(0, axis)[:-1]
    return total


def _lengths(slopes: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(slopes).sum(axis=0))
