"""Problems on a single line with no operator between the samples, which are solved exactly."""

import numpy as np

from ipotts.lines.signal import Signal, best_levels, best_starts, best_values
from ipotts.model.problem import Problem
from ipotts.solvers.loop import Monitor, Round
from ipotts.solvers.noise import noise_variance
from ipotts.solvers.plan import Plan, Solution


def is_line(problem: Problem) -> bool:
    return problem.system.is_diagonal and problem.grid.size == max(problem.grid.shape)


class ExactSolver:
    most_trials = 60

    def __init__(self, problem: Problem, plan: Plan, is_absolute: bool) -> None:
        self._problem, self._plan = problem, plan
        system, channels = problem.system, problem.shape[0]
        samples, weights = system.adjoint(problem.data).reshape(channels, -1), None
        sensitivity = system.sensitivity.values.reshape(channels, -1)
        if not (sensitivity == 1).all():
            samples, weights = samples / (sensitivity + (sensitivity == 0)), sensitivity
        bounds = None if problem.bounds is None else problem.bounds.reshape(2, channels, -1)
        self._signal = Signal(samples, weights, bounds, is_absolute)
        neighborhood = problem.grid.neighborhood
        along = (np.abs(neighborhood.steps) < problem.grid.shape).all(axis=1)
        self._unit = problem.energy_unit / (float(neighborhood.weights[along].sum()) or 1.0)

    def guess_gamma(self) -> float:
        s = self._signal
        return (
            3 * np.log(s.samples.size + 1) * noise_variance(s.samples, None, 1) or 1.0
        ) * self._unit

    def choose_gamma(self, monitor: Monitor) -> float:
        return self.guess_gamma()

    def solve(self, gamma: float, monitor: Monitor) -> Solution:
        signal, levels = self._signal, self._problem.levels
        if levels is None:
            starts = best_starts(signal, gamma / self._unit)
            lengths = np.diff(starts, append=signal.samples.shape[1])
            image = best_values(signal, starts).T.repeat(lengths, axis=1)
            count = len(starts)
        else:
            chosen = best_levels(signal, levels, gamma / self._unit)
            image, count = levels.T[:, chosen], 1 + np.count_nonzero(np.diff(chosen))
        image = image.reshape(self._problem.shape)
        _, run = monitor.run(iter([Round(image, 1.0, {"distance": 0.0})]), np.copy)
        return Solution(image, gamma, count, levels, run)
