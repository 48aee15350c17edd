"""Problems on a single line with no operator between the samples, which are solved exactly."""

from types import ModuleType

import numpy as np

from ipotts.estimate import signal_gamma, signal_robust_gamma
from ipotts.estimate.signal_levels import estimate_levels
from ipotts.lines.signal import Signal, best_levels, best_steps
from ipotts.model.losses import Absolute, Squares
from ipotts.model.losses.base import PowerLoss
from ipotts.model.problem import Problem
from ipotts.solvers.loop import Monitor, Round
from ipotts.solvers.plan import Plan, Solution

_GAMMA_RULES: dict[PowerLoss, ModuleType] = {
    Squares(): signal_gamma,
    Absolute(): signal_robust_gamma,
}


def is_line(problem: Problem) -> bool:
    """Whether `ExactSolver` applies: to a signal, or an image of one row, measured directly."""
    return problem.grid.size == max(problem.grid.shape) and problem.system.is_diagonal


class ExactSolver:
    """Finds the global minimum, except that `n_levels` are estimated by alternation.

    `samples` are the unweighted data, if the operator is the identity. Recovering them from the
    problem would round them.
    """

    most_trials = 60

    def __init__(
        self, problem: Problem, plan: Plan, loss: PowerLoss, samples: np.ndarray | None
    ) -> None:
        self._problem, self._n_levels = problem, plan.n_levels
        self._signal = _as_signal(problem, loss, samples)
        self._rule = _GAMMA_RULES[loss]
        neighborhood = problem.grid.neighborhood
        along = (np.abs(neighborhood.steps) < problem.grid.shape).all(axis=1)
        self._penalty_per_gamma = float(neighborhood.weights[along].sum()) / problem.energy_unit

    def guess_gamma(self) -> float:
        """The gamma for white noise."""
        return self._rule.guess(self._signal) / (self._penalty_per_gamma or 1.0)

    def choose_gamma(self, monitor: Monitor) -> float:
        """Bounds and levels play no part in it: what they keep a fit from is not noise."""
        return self._rule.choose(self._signal._replace(bounds=None)) / (
            self._penalty_per_gamma or 1.0
        )

    def solve(self, gamma: float, monitor: Monitor) -> Solution:
        """Minimize the energy, in what counts as one round."""
        signal, levels = self._signal, self._problem.levels
        penalty = gamma * self._penalty_per_gamma
        if self._n_levels is not None:
            levels = estimate_levels(signal, self._n_levels, penalty)
        if levels is None:
            steps = best_steps(signal, penalty)
            image, values = steps.paint(), steps.values
        else:
            values = levels[best_levels(signal, levels, penalty)]
            image = values.T
        count = 1 + int(np.count_nonzero((values[1:] != values[:-1]).any(axis=1)))
        image = image.reshape(self._problem.shape)
        _, outcome = monitor.run(iter([Round(image, 1.0, {"distance": 0.0})]), np.copy)
        return Solution(image, gamma, count, levels, outcome)


def _as_signal(problem: Problem, loss: PowerLoss, samples: np.ndarray | None) -> Signal:
    system, weights = problem.system, problem.system.weights
    if samples is None:
        weights = system.sensitivity.values
        if not weights.any():
            raise ValueError("every measurement is missing: the operator measures no sample")
        samples = system.adjoint(problem.data) / np.where(weights > 0, weights, 1)
    samples = samples.reshape(len(samples), -1)
    if weights is not None:
        weights = weights.reshape(len(weights), -1)
        samples = samples if weights.all() else _fill_gaps(samples, weights > 0)
    bounds = None if problem.bounds is None else problem.bounds.reshape(2, len(samples), -1)
    return Signal(samples, weights, bounds, loss)


def _fill_gaps(samples: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Repeat the last known sample, so that gaps add no jumps and stay near the data."""
    places = np.where(known, np.arange(known.shape[1]), known.argmax(axis=1, keepdims=True))
    return np.take_along_axis(samples, np.maximum.accumulate(places, axis=1), axis=1)
