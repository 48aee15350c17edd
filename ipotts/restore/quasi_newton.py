"""Limited-memory BFGS (Nocedal, 1980) with a preconditioner, which SciPy's does not take."""

from collections.abc import Callable

import numpy as np

from ipotts.runtime.arrays import Map
from ipotts.runtime.sums import add_scaled, dot

_MOST_BACKTRACKS = 4


def descend(
    evaluate: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    at_start: tuple[float, np.ndarray],
    precondition: Map,
    project: Map,
    steps: int,
) -> np.ndarray:
    """Take up to `steps` that each lower the value which `evaluate` returns with its gradient.

    `at_start` is what it returns for `start`.
    `precondition` is linear, so it runs once a step. `project` returns the nearest feasible point.
    """
    point, (value, gradient) = start, at_start
    scaled, scale = precondition(gradient), 1.0
    memory: list[tuple[np.ndarray, np.ndarray, np.ndarray, float]] = []
    for remaining in reversed(range(steps)):
        direction, length = _direction(gradient, scaled, scale, memory), 1.0
        slope = dot(gradient, direction)
        for _ in range(_MOST_BACKTRACKS if slope > 0 else 0):
            trial = project(add_scaled(point, -length, direction))
            lower, new_gradient = evaluate(trial)
            if lower < value:
                break
            length *= min(max(slope * length / (2 * (lower - value + slope * length)), 0.1), 0.5)
        else:
            break
        if remaining:
            new_scaled = precondition(new_gradient)
            move, change, scaled_change = (
                trial - point,
                new_gradient - gradient,
                new_scaled - scaled,
            )
            if (curvature := dot(move, change)) > 0 and (size := dot(change, scaled_change)) > 0:
                memory.append((move, change, scaled_change, curvature))
                scale = curvature / size
            scaled = new_scaled
        point, value, gradient = trial, lower, new_gradient
    return point


def _direction(
    gradient: np.ndarray,
    scaled: np.ndarray,
    scale: float,
    memory: list[tuple[np.ndarray, np.ndarray, np.ndarray, float]],
) -> np.ndarray:
    """The two-loop recursion, which carries the preconditioned gradient along."""
    shares = []
    for move, change, scaled_change, curvature in reversed(memory):
        shares.append(dot(move, gradient) / curvature)
        gradient = add_scaled(gradient, -shares[-1], change)
        scaled = add_scaled(scaled, -shares[-1], scaled_change)
    direction = scale * scaled
    for (move, change, _, curvature), share in zip(memory, reversed(shares), strict=True):
        add_scaled(direction, share - dot(change, direction) / curvature, move, out=direction)
    return direction
