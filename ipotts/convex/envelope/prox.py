"""The proximal map of each term's convex envelope.

For a target u and samples s_i with values f_i, the map is Σ μ_i s_i for the μ in the simplex that
minimizes σ/2 |Σ μ_i s_i − u|² + Σ μ_i f_i (equation 26 of the paper). Some minimizer uses at most
d + 1 affinely independent samples, its *support*. An active-set method in the manner of Wolfe's
nearest-point algorithm finds it exactly, and from the last iteration's support it seldom needs
more than one small linear solve and one pass over the table.
"""

from typing import Any, NamedTuple

import numpy as np

from ipotts.convex.envelope.layout import BINARY, Tables, TermIndex
from ipotts.convex.envelope.samples import coordinate, lowest_sample, search_space, table_of
from ipotts.runtime.jit import inline_without_refcount, kernel

# A sample this close to the span of the others, in squared relative distance, counts as in it.
_DEPENDENT = 1e-11
# A sample enters the support only if it gains more than rounding error, relative to the slopes.
_LEAST_GAIN = 1e-14
# Only cycling on degenerate tables reaches this. The mixture is then valid, if not the best.
_MOST_STEPS_PER_VARIABLE = 50


class Mixtures(NamedTuple):
    """For each term, a convex combination of its samples."""

    size: np.ndarray  # of the support
    sample: np.ndarray  # d + 1 places for each term, from first_slot[term] + term
    share: np.ndarray
    point: np.ndarray  # Σ share · sample, by slot, in the variables' units
    value: np.ndarray  # Σ share · value

    @classmethod
    def first_samples(cls, layout: TermIndex) -> "Mixtures":
        """A start for `project`, which fills in `point` and `value`."""
        n_terms, n_slots = len(layout.table), len(layout.variable)
        places = n_slots + n_terms
        size, sample = np.ones(n_terms, np.intp), np.zeros(places, np.intp)
        return cls(size, sample, np.ones(places), np.zeros(n_slots), np.zeros(n_terms))

    def copy(self) -> "Mixtures":
        return Mixtures(*(array.copy() for array in self))


def projection_cost(tables: Tables) -> float:
    """Rough nanoseconds that `project` takes for the dearest term, from a warm start."""
    products = np.where(tables.first_point == BINARY, 1, tables.arity)
    return float(np.max(tables.arity * (10 + tables.n_samples * products / 32)))


@kernel
def project(
    start: int,
    stop: int,
    tables: Tables,
    layout: TermIndex,
    mixtures: Mixtures,
    target: np.ndarray,
    sigma: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """Apply the map to the `chosen` terms; `target` is by slot, `sigma` by term."""
    most = tables.arity.max()
    sample, shifts = np.empty(most + 2, np.intp), search_space(tables)
    share, cost, move = np.empty(most + 2), np.empty(most + 2), np.empty(most + 2)
    goal, slope = np.empty(most), np.empty(most)
    edges, factor = np.empty((most + 2, most)), np.empty((most + 2, most + 2))

    for term in range(start, stop):
        if not chosen[term]:
            continue
        table = table_of(tables, layout, term)
        slot, axes = layout.first_slot[term], tables.first_axis[layout.table[term]]
        arity, size = table[-1], mixtures.size[term]
        for j in range(arity):
            goal[j] = (target[slot + j] - tables.origin[axes + j]) / tables.extent[axes + j]
        for i in range(size):
            sample[i], share[i] = mixtures.sample[slot + term + i], mixtures.share[slot + term + i]

        size = _minimize(
            table, goal, sigma[term], size, sample, share, cost, move, slope, edges, factor, shifts
        )

        mixtures.size[term], value = size, 0.0
        for i in range(size):
            mixtures.sample[slot + term + i], mixtures.share[slot + term + i] = sample[i], share[i]
            value += share[i] * cost[i]
        mixtures.value[term] = value
        for j in range(arity):
            unit = _mixed(edges, share, size, j)
            mixtures.point[slot + j] = tables.origin[axes + j] + tables.extent[axes + j] * unit


@inline_without_refcount
def _minimize(
    table: Any,
    goal: np.ndarray,
    sigma: float,
    size: int,
    sample: np.ndarray,
    share: np.ndarray,
    cost: np.ndarray,
    move: np.ndarray,
    slope: np.ndarray,
    edges: np.ndarray,
    factor: np.ndarray,
    shifts: np.ndarray,
) -> int:
    """Improve the mixture (sample, share)[:size] until it is the best, and return its size."""
    arity = table[-1]
    ready, left, steps = 0, -1, 0
    while True:
        _gather(table, sample, ready, size, edges, cost)
        ready = _factorize(edges, arity, max(ready, 1), size, factor)
        if ready < size:
            _slide(factor, cost, ready, size, move)
        else:
            _toward_minimum(edges, factor, cost, goal, sigma, arity, size, share, move)
        blocker = _advance(share, move, size, np.inf if ready < size else 1.0)
        if blocker >= 0:
            left, size, ready = sample[blocker], size - 1, min(ready, blocker)
            for i in range(blocker, size):
                sample[i], share[i] = sample[i + 1], share[i + 1]
            continue

        level, scale = cost[0], abs(cost[0])
        for j in range(arity):
            slope[j] = sigma * (goal[j] - _mixed(edges, share, size, j))
            level -= slope[j] * edges[0, j]
            scale += abs(slope[j]) + sigma
        entering, _ = lowest_sample(table, slope, level - _LEAST_GAIN * scale, shifts)
        steps += 1
        if entering < 0 or entering == left or steps > _MOST_STEPS_PER_VARIABLE * arity:
            return size
        sample[size], share[size] = entering, 0.0
        left, size = -1, size + 1


@inline_without_refcount
def _gather(
    table: Any, sample: np.ndarray, start: int, size: int, edges: np.ndarray, cost: np.ndarray
) -> None:
    """Row 0 of `edges` is the first sample; row i is the step from it to sample i."""
    _, values, _, first_value, _, arity = table
    for i in range(start, size):
        cost[i] = values[first_value + sample[i]]
        for j in range(arity):
            edges[i, j] = coordinate(table, sample[i], j) - (edges[0, j] if i else 0.0)


@inline_without_refcount
def _mixed(edges: np.ndarray, share: np.ndarray, size: int, axis: int) -> float:
    total = edges[0, axis]
    for i in range(1, size):
        total += share[i] * edges[i, axis]
    return total


@inline_without_refcount
def _factorize(edges: np.ndarray, arity: int, start: int, size: int, factor: np.ndarray) -> int:
    """Extend L D Lᵀ of the edges' Gram matrix; return the first dependent row, or `size`.

    `factor` holds L below its diagonal, 1/D on it and D Lᵀ above it.
    """
    for i in range(start, size):
        for k in range(1, i + 1):
            product = 0.0
            for j in range(arity):
                product += edges[i, j] * edges[k, j]
            rest = product
            for m in range(1, k):
                rest -= factor[m, i] * factor[k, m]
            if k < i:
                factor[k, i], factor[i, k] = rest, rest * factor[k, k]
            elif i > arity or rest <= _DEPENDENT * product:
                return i
            else:
                factor[i, i] = 1.0 / rest
    return size


@inline_without_refcount
def _back_substitute(factor: np.ndarray, size: int, vector: np.ndarray) -> float:
    """Apply the inverse of Lᵀ to vector[1:size], and return the result's sum."""
    total = 0.0
    for i in range(size - 1, 0, -1):
        entry = vector[i]
        for k in range(i + 1, size):
            entry -= factor[k, i] * vector[k]
        vector[i] = entry
        total += entry
    return total


@inline_without_refcount
def _toward_minimum(
    edges: np.ndarray,
    factor: np.ndarray,
    cost: np.ndarray,
    goal: np.ndarray,
    sigma: float,
    arity: int,
    size: int,
    share: np.ndarray,
    move: np.ndarray,
) -> None:
    """The change of shares to the minimum over the support's affine hull."""
    for i in range(1, size):
        pull = (cost[0] - cost[i]) / sigma
        for j in range(arity):
            pull += edges[i, j] * (goal[j] - edges[0, j])
        for k in range(1, i):
            pull -= factor[k, i] * move[k]
        move[i] = pull * factor[i, i]
    move[0] = 1.0 - _back_substitute(factor, size, move)
    for i in range(size):
        move[i] -= share[i]


@inline_without_refcount
def _slide(factor: np.ndarray, cost: np.ndarray, row: int, size: int, move: np.ndarray) -> None:
    """A change of shares that keeps the point and does not raise the value, as `row` allows."""
    for i in range(1, size):
        move[i] = -factor[row, i] if i < row else 0.0
    move[0] = -1.0 - _back_substitute(factor, row, move)
    move[row] = 1.0
    rise = 0.0
    for i in range(1, row + 1):
        rise += move[i] * (cost[i] - cost[0])
    if rise > 0:
        for i in range(row + 1):
            move[i] = -move[i]


@inline_without_refcount
def _advance(share: np.ndarray, move: np.ndarray, size: int, step: float) -> int:
    """Move by `step`, or until a share reaches zero; return which one did, or −1."""
    blocker = -1
    for i in range(size):
        if move[i] < 0 and share[i] <= -step * move[i]:
            step, blocker = share[i] / -move[i], i
    for i in range(size):
        share[i] = max(share[i] + step * move[i], 0.0)
    return blocker
