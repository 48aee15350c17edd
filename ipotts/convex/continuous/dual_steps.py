"""Steps on the dual field q, given the extrapolated shares: q ← project(q + σ ∇v).

`faces` comes multiplied by σ. Each pixel's q stays within its `radii` times a fixed set.
"""

import numpy as np

from ipotts.convex.continuous.differences import add_gradient, add_squares, copy_rows
from ipotts.runtime.jit import fast_kernel

_TINY = 1e-30  # keeps 0 / 0 out of the projections


@fast_kernel
def ball_step(
    start: int,
    stop: int,
    dual: np.ndarray,
    leading: np.ndarray,
    radii: np.ndarray,
    group: int,
    ahead: np.ndarray,
    faces: np.ndarray,
    relax: float,
) -> None:
    """The step for one ball around each `group` of consecutive labels."""
    _, n_labels, n_axes, width = dual.shape
    one, tiny = dual.dtype.type(1), dual.dtype.type(_TINY)
    trial, factor = np.empty((group, n_axes, width), dual.dtype), np.empty(width, dual.dtype)
    for row in range(start, stop):
        for first in range(0, n_labels, group):
            factor[:] = tiny
            for i in range(group):
                copy_rows(trial[i], dual[row, first + i])
                add_gradient(trial[i], leading, row, first + i, ahead, faces)
                add_squares(factor, trial[i])
            for x in range(width):
                factor[x] = min(one, radii[row, x] / np.sqrt(factor[x]))
            for i in range(group):
                for axis in range(n_axes):
                    line = dual[row, first + i, axis]
                    for x in range(width):
                        line[x] += relax * (factor[x] * trial[i, axis, x] - line[x])


@fast_kernel
def multiplier_step(
    start: int,
    stop: int,
    dual: np.ndarray,
    flows: np.ndarray,
    leading: np.ndarray,
    radii: np.ndarray,
    pairs: np.ndarray,
    distances: np.ndarray,
    ahead: np.ndarray,
    faces: np.ndarray,
    coupling: float,
    relax: float,
) -> None:
    """The step for |q_i − q_j| ≤ σ_ij, with a multiplier f_ij for each pair and no projection.

        f_ij ← shrink(f_ij + q_i − q_j, σ_ij)
        q_i  ← q_i + σ ∇v_i − coupling · Σ_j ±(2 f_ij − f_ij before)

    The multipliers are held in `flows`, divided by their own step size.
    """
    _, n_labels, n_axes, width = dual.shape
    zero, one, tiny = dual.dtype.type(0), dual.dtype.type(1), dual.dtype.type(_TINY)
    change = np.empty_like(dual[0])
    trial, factor = np.empty_like(dual[0, 0]), np.empty(width, dual.dtype)
    for row in range(start, stop):
        change[:] = zero
        for i in range(n_labels):
            add_gradient(change[i], leading, row, i, ahead, faces)
        for pair in range(len(pairs)):
            i, j, distance = pairs[pair, 0], pairs[pair, 1], distances[pair]
            factor[:] = tiny
            for axis in range(n_axes):
                for x in range(width):
                    value = flows[row, pair, axis, x] + dual[row, i, axis, x]
                    value -= dual[row, j, axis, x]
                    trial[axis, x] = value
                    factor[x] += value * value
            for x in range(width):
                factor[x] = max(zero, one - distance * radii[row, x] / np.sqrt(factor[x]))
            for axis in range(n_axes):
                for x in range(width):
                    new, old = factor[x] * trial[axis, x], flows[row, pair, axis, x]
                    flows[row, pair, axis, x] = old + relax * (new - old)
                    pull = coupling * (new + new - old)
                    change[i, axis, x] -= pull
                    change[j, axis, x] += pull
        for i in range(n_labels):
            for axis in range(n_axes):
                for x in range(width):
                    dual[row, i, axis, x] += relax * change[i, axis, x]
