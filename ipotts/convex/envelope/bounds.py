"""Bounds on the problem's optimum, from any state of the iteration."""

from typing import NamedTuple

import numpy as np

from ipotts.convex.envelope.iteration import AGREEMENT, Iteration
from ipotts.convex.envelope.layout import Tables, TermIndex
from ipotts.convex.envelope.prox import project, projection_cost
from ipotts.convex.envelope.samples import lowest_sample, search_space, table_of
from ipotts.runtime.jit import kernel
from ipotts.runtime.threads import for_ranges

# An envelope is evaluated by proximal steps, each this much longer than the last. The early ones
# find the cheapest samples; the late ones, blind to values in their rounding, close the distance.
_STRIDE = 1e3
_ROUNDS = 4
# A violation up to this is rounding error.
_FEASIBLE = 1e-9


class PricedPoint(NamedTuple):
    """A point, and the sum of the envelopes there."""

    x: np.ndarray
    energy: float
    violation: float = 0.0  # the greatest distance from a term's hull, in unit coordinates


def lower_bound(state: Iteration, y: np.ndarray) -> float:
    """The dual objective: Σ_terms min (f − ⟨s, y⟩) + Σ_variables min (linear + Σ y) x.

    It holds for every y. Sharing a variable's unbalanced force, linear + Σ y, among its terms can
    only raise it, unless the variable's range is narrower than theirs.
    """
    problem = state.problem
    variable = problem.layout.variable
    force = problem.linear + np.bincount(variable, y)
    y = y - np.where(problem.narrowed, 0.0, force / state.total_weight)[variable] * state.weight
    force *= problem.narrowed
    heights = np.empty(len(problem.spread))
    cost = projection_cost(problem.tables)
    for_ranges(_least_heights, len(heights), problem.tables, problem.layout, y, heights, cost=cost)
    return float(heights.sum() + np.minimum(force * problem.low, force * problem.high).sum())


def evaluate(state: Iteration, x: np.ndarray) -> PricedPoint:
    """The energy at `x`, by finding for each term the cheapest mixture of samples that gives it.

    Where a mixture misses `x`, by rounding or because `x` is outside the term's hull, the distance
    is charged at the term's spread and at its multiplier.
    """
    problem = state.problem
    tables, layout, n_terms = problem.tables, problem.layout, len(problem.spread)
    mixtures, sigma, target = state.mixtures.copy(), state.sigma.copy(), state.target.copy()
    miss, charge, chosen = np.empty(n_terms), np.empty(n_terms), np.ones(n_terms, bool)

    def move_into_hulls(start: int, stop: int) -> None:
        slots = layout.first_slot, layout.variable, problem.extent, problem.spread
        aim = start, stop, *slots, x, state.y, mixtures.point, target, chosen, miss, charge
        _aim(*aim)
        for _ in range(_ROUNDS):
            sigma[start:stop] *= _STRIDE
            project(start, stop, tables, layout, mixtures, target, sigma, chosen)
            _aim(*aim)

    for_ranges(move_into_hulls, n_terms, cost=projection_cost(tables) * tables.arity.max())
    energy = mixtures.value.sum() + charge.sum() + np.sum(problem.linear * x)
    return PricedPoint(x, float(energy), float(miss.max()) if miss.max() > _FEASIBLE else 0.0)


@kernel
def _aim(
    start: int,
    stop: int,
    first_slot: np.ndarray,
    variable: np.ndarray,
    extent: np.ndarray,
    spread: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    point: np.ndarray,
    target: np.ndarray,
    chosen: np.ndarray,
    miss: np.ndarray,
    charge: np.ndarray,
) -> None:
    """Measure and price how far each term still is from `x`, and aim its next step at `x`."""
    for term in range(start, stop):
        if not chosen[term]:
            continue
        farthest = price = 0.0
        for slot in range(first_slot[term], first_slot[term + 1]):
            apart = abs(x[variable[slot]] - point[slot])
            if apart:
                farthest = max(farthest, apart / extent[slot])
                price += apart * (spread[term] / extent[slot] + abs(y[slot]))
            target[slot] = x[variable[slot]] + (target[slot] - point[slot]) / _STRIDE
        miss[term], charge[term], chosen[term] = farthest, price, farthest > AGREEMENT


@kernel
def _least_heights(
    start: int, stop: int, tables: Tables, layout: TermIndex, y: np.ndarray, heights: np.ndarray
) -> None:
    slope, shifts = np.empty(tables.arity.max()), search_space(tables)
    for term in range(start, stop):
        table = table_of(tables, layout, term)
        slot, axes = layout.first_slot[term], tables.first_axis[layout.table[term]]
        at_origin = 0.0
        for j in range(table[-1]):
            slope[j] = y[slot + j] * tables.extent[axes + j]
            at_origin += y[slot + j] * tables.origin[axes + j]
        heights[term] = lowest_sample(table, slope, np.inf, shifts)[1] - at_origin
