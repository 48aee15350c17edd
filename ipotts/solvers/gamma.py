"""The choice of gamma."""

from collections.abc import Callable

from ipotts.model.problem import Problem
from ipotts.refine.partition import Partition
from ipotts.solvers.noise import noise_variance


def guess(problem: Problem) -> float:
    weights = problem.system.weights
    variance = noise_variance(problem.data, weights) * len(problem.data)
    return max(10 * variance, 1e-3 * problem.system.typical_sensitivity) or 1.0


def choose(problem: Problem, pilot: Callable[[float], Partition]) -> float:
    partition = pilot(guess(problem))
    return (
        max(10 * partition.misfit / problem.data[0].size, 1e-3 * problem.system.typical_sensitivity)
        or 1.0
    )
