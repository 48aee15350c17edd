"""Steps on the labels' shares v, given the dual field q: v ← project(v − τ (costs − div q)).

Each writes the extrapolation 2·new − old to `leading`, and moves v by `relax` times the step.
"""

import numpy as np

from ipotts.convex.continuous.differences import copy_rows, subtract_divergence
from ipotts.runtime.jit import fast_kernel, inline


@fast_kernel
def simplex_step(
    start: int,
    stop: int,
    shares: np.ndarray,
    leading: np.ndarray,
    dual: np.ndarray,
    costs: np.ndarray,
    behind: np.ndarray,
    faces: np.ndarray,
    step: float,
    relax: float,
) -> None:
    """The step for shares that are not negative and sum to 1."""
    trial = np.empty_like(shares[0])
    scratch = np.empty((3, shares.shape[2]), shares.dtype)
    for row in range(start, stop):
        _descend(trial, shares, dual, costs, row, behind, faces, step)
        _project_to_simplex(trial, scratch[0], scratch[1], scratch[2])
        _advance(shares[row], leading[row], trial, relax)


@fast_kernel
def level_set_step(
    start: int,
    stop: int,
    levels: np.ndarray,
    leading: np.ndarray,
    dual: np.ndarray,
    costs: np.ndarray,
    behind: np.ndarray,
    faces: np.ndarray,
    step: float,
    relax: float,
) -> None:
    """The step for level sets 1 ≥ u_0 ≥ u_1 ≥ … ≥ 0, where u_l is the share of labels above l."""
    trial = np.empty_like(levels[0])
    sums = np.zeros((len(trial) + 1, trial.shape[1]), trial.dtype)
    highest = np.empty_like(trial[0])
    for row in range(start, stop):
        _descend(trial, levels, dual, costs, row, behind, faces, step)
        _project_to_falling(trial, sums, highest)
        _advance(levels[row], leading[row], trial, relax)


@inline
def _descend(
    trial: np.ndarray,
    primal: np.ndarray,
    dual: np.ndarray,
    costs: np.ndarray,
    row: int,
    behind: np.ndarray,
    faces: np.ndarray,
    step: float,
) -> None:
    copy_rows(trial, costs[row])
    subtract_divergence(trial, dual, row, behind, faces)
    for i in range(trial.shape[0]):
        for x in range(trial.shape[1]):
            trial[i, x] = primal[row, i, x] - step * trial[i, x]


@inline
def _advance(primal: np.ndarray, leading: np.ndarray, trial: np.ndarray, relax: float) -> None:
    for i in range(trial.shape[0]):
        for x in range(trial.shape[1]):
            change = trial[i, x] - primal[i, x]
            leading[i, x] = trial[i, x] + change
            primal[i, x] += relax * change


@inline
def _project_to_simplex(
    values: np.ndarray, level: np.ndarray, total: np.ndarray, count: np.ndarray
) -> None:
    """Michelot's method on a whole row: raise each pixel's level until 1 is left above it."""
    n_labels, width = values.shape
    zero, one = values.dtype.type(0), values.dtype.type(1)
    for x in range(width):
        level[x] = values[0, x]
    for i in range(1, n_labels):
        for x in range(width):
            level[x] = max(level[x], values[i, x])
    # Counting from the largest value makes a lone survivor exactly 1.
    for i in range(n_labels):
        for x in range(width):
            values[i, x] -= level[x]
    level[:] = -one
    survivors = -1
    for _ in range(n_labels):
        total[:] = -one
        count[:] = zero
        for i in range(n_labels):
            for x in range(width):
                above = values[i, x] > level[x]
                total[x] += values[i, x] if above else zero
                count[x] += one if above else zero
        before, survivors = survivors, 0
        for x in range(width):
            level[x] = max(level[x], total[x] / count[x])
            survivors += np.int32(count[x])  # type: ignore[assignment]
        if survivors == before:
            break
    for i in range(n_labels):
        for x in range(width):
            values[i, x] = max(values[i, x] - level[x], zero)


@inline
def _project_to_falling(values: np.ndarray, sums: np.ndarray, highest: np.ndarray) -> None:
    """Project each column onto the falling sequences in [0, 1].

    Entry i becomes min over a ≤ i of max over b ≥ i of the mean of entries a to b. That is
    quadratic but vectorizes, and beats pooling adjacent violators up to some hundred levels.
    """
    n_levels, width = values.shape
    real = values.dtype.type
    for i in range(n_levels):
        for x in range(width):
            sums[i + 1, x] = sums[i, x] + values[i, x]
            values[i, x] = 1
    for a in range(n_levels):
        highest[:] = 0
        for b in range(n_levels - 1, a - 1, -1):
            share = real(1 / (b + 1 - a))
            for x in range(width):
                highest[x] = max(highest[x], share * (sums[b + 1, x] - sums[a, x]))
                values[b, x] = min(values[b, x], highest[x])
