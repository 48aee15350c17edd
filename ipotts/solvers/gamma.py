"""The choice of gamma."""

from ipotts.model.problem import Problem
from ipotts.solvers.noise import noise_variance


def guess(problem: Problem) -> float:
    weights = problem.system.weights
    variance = noise_variance(problem.data, weights) * len(problem.data)
    return max(10 * variance, 1e-3 * problem.system.typical_sensitivity) or 1.0
