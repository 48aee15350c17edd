"""Slow, obvious twins: the paper's linear program, and the elastica energy from plane geometry."""

import itertools
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def spelled_out(terms):
    """(variables, points, values) of each single term."""
    for form in terms:
        variables = np.atleast_2d(form.variables)
        arity = variables.shape[1]
        cube = list(itertools.product((0, 1), repeat=arity))
        points = np.reshape(cube if form.points is None else form.points, (-1, arity))
        values = np.broadcast_to(form.values, (len(variables), len(points)))
        for row, table in zip(variables, values, strict=True):
            yield row, points, table


def linear_program(terms, linear, fixed=None):
    """The optimum of equation 19 of Heber, Ranftl and Pock; None if it is infeasible."""
    singles = list(spelled_out(terms))
    mixing = sparse.block_diag([np.vstack([p.T, np.ones(len(p))]) for _, p, _ in singles])
    picks = np.concatenate([np.r_[variables, -1] for variables, _, _ in singles])
    picking = sparse.csr_array((picks[:, None] == np.arange(len(linear))).astype(float))
    fixed = np.full(len(linear), np.nan) if fixed is None else fixed
    result = linprog(
        np.concatenate([linear, *(values for _, _, values in singles)]),
        A_eq=sparse.hstack([-picking, mixing]),
        b_eq=(picks < 0).astype(float),
        bounds=[(None, None) if np.isnan(x) else (x, x) for x in fixed]
        + [(0, None)] * mixing.shape[1],
    )
    return result.fun


def sum_of_terms(terms, linear, x):
    """The original sum, infinite if some term has no sample at `x`."""
    total = linear @ x
    for variables, points, values in spelled_out(terms):
        total += values[(points == x[variables]).all(axis=1)].min(initial=np.inf)
    return total


def boundary_cost(cells, length, curvature, exponent=2):
    """Length and curvature of `cells`, (rows, columns) or (rows, columns, 4), drawn as polygons."""
    sides = defaultdict(list)
    for index in np.ndindex(cells.shape):
        y, x = index[:2]
        polygon = [(y, x), (y, x + 1), (y + 1, x + 1), (y + 1, x)]
        if cells.ndim == 3:
            polygon = [polygon[index[2]], polygon[(index[2] + 1) % 4], (y + 0.5, x + 0.5)]
        for a, b in zip(polygon, polygon[1:] + polygon[:1], strict=True):
            sides[frozenset((a, b))].append(cells[index])
    spokes, total = defaultdict(list), 0.0
    for (a, b), labels in sides.items():
        if len(set(labels)) == 2:
            step = complex(*b) - complex(*a)
            total += length * abs(step)
            spokes[a].append(step)
            spokes[b].append(-step)
    for (y, x), steps in spokes.items():
        if 0 < y < cells.shape[0] and 0 < x < cells.shape[1]:
            total += curvature * _cheapest_pairing(sorted(steps, key=np.angle), exponent)
    return total


def _cheapest_pairing(steps, exponent):
    """A pairing without crossings is one that can be undone by removing neighbours."""
    costs = [] if steps else [0.0]
    for i in range(len(steps) - 1):
        a, b = steps[i : i + 2]
        bend = abs(np.angle(-b / a)) ** exponent / min(abs(a), abs(b)) ** (exponent - 1)
        costs.append(bend + _cheapest_pairing(steps[:i] + steps[i + 2 :], exponent))
    return min(costs)


def elastica_energy(cells, cost, length, curvature, exponent=2):
    share = cells.mean(axis=2) if cells.ndim == 3 else cells
    return np.sum(cost * share) + boundary_cost(cells, length, curvature, exponent)
