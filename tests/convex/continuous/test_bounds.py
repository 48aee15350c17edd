"""Every solver's certificate, against an independent conic solver."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from ipotts.convex import partition
from tests.convex import reference

INTERACTIONS = ["potts", "linear", "truncated", "matrix"]
CASES = [
    *product(["tight"], ["primal-dual", "dykstra"], INTERACTIONS),
    *product(["simple"], ["primal-dual", "max-flow", "smooth-dual"], ["potts"]),
    ("frobenius", "primal-dual", "potts"),
    *product(["grid"], ["auto"], INTERACTIONS),
]
KINDS = ["plain", "constrained", "volume"]
SLACK = 2e-7  # the conic solver's own relative error


@cache
def problem(kind, relaxation, interaction):
    """The arguments of a random problem, and its relaxed optimum."""
    rng = np.random.default_rng([KINDS.index(kind), INTERACTIONS.index(interaction)])
    shape = (3, 3, 4) if kind == "volume" else (5, 6)
    named = {"truncated": ("truncated", 2), "matrix": reference.random_metric(rng, 5)}
    arguments = {
        "costs": rng.random((5, *shape)),
        "gamma": 0.06 if kind == "volume" else 0.2,
        "relaxation": relaxation,
        "interaction": named.get(interaction, interaction),
    }
    if kind != "plain":
        arguments["edge_weights"] = 2 * rng.random(shape) * (rng.random(shape) > 0.1)
        arguments["spacing"] = (2.0, 1.0, 1.5)[: len(shape)]
    if kind == "constrained":
        fixed = np.where(rng.random(shape) < 0.15, rng.integers(5, size=shape), -1)
        arguments["costs"][1:][(rng.random((4, *shape)) < 0.2) & (fixed < 0)] = np.inf
        arguments["fixed"] = fixed
    return arguments, reference.relaxed_optimum(**arguments)


def assert_encloses(result, optimum):
    assert result.lower_bound <= optimum * (1 + SLACK)
    assert optimum * (1 - SLACK) <= result.relaxed_energy <= result.energy < np.inf


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("relaxation", "solver", "interaction"), CASES)
def test_bounds_enclose_the_optimum(kind, relaxation, solver, interaction):
    arguments, optimum = problem(kind, relaxation, interaction)
    for tol in (1e-3, 0):  # in single and in double precision
        early = partition(**arguments, solver=solver, tol=tol, max_iter=7)
        assert_encloses(early, optimum)
        assert early.iterations == 7 or early.converged
    assert_encloses(partition(**arguments, solver=solver), optimum)
    final = partition(**arguments, solver=solver, tol=1e-5)
    assert_encloses(final, optimum)
    assert final.converged == (final.gap <= 1e-5)
    if relaxation == "grid":
        assert final.converged or "stalled" in final.status
        assert final.lower_bound > 0.99 * optimum
    elif solver == "smooth-dual":
        assert final.converged or "smoothing" in final.status
        assert final.gap < 1e-4
    else:
        assert final.converged


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize(("relaxation", "solver", "interaction"), CASES)
def test_energies_are_those_of_the_returned_arrays(kind, relaxation, solver, interaction):
    arguments, _ = problem(kind, relaxation, interaction)
    result = partition(**arguments, solver=solver, max_iter=15)
    assert result.soft.min() >= 0
    np.testing.assert_array_equal(result.soft.sum(axis=0), 1)
    binary = reference.one_hot(result.labels, 5)
    for shares in (binary, result.soft):
        assert not shares[np.isinf(arguments["costs"])].any()
    if "fixed" in arguments:
        known = arguments["fixed"] >= 0
        np.testing.assert_array_equal(result.labels[known], arguments["fixed"][known])
    assert result.energy == pytest.approx(reference.relaxed_optimum(**arguments, at=binary))
    attained = reference.relaxed_optimum(**arguments, at=result.soft)
    assert attained <= result.relaxed_energy * (1 + SLACK)


@pytest.mark.parametrize("kind", KINDS)
def test_relaxations_are_ordered(kind):
    weak, middle, strong = (
        partition(**problem(kind, relaxation, "potts")[0], tol=1e-6)
        for relaxation in ("frobenius", "simple", "tight")
    )
    assert weak.relaxed_energy < middle.lower_bound
    assert middle.relaxed_energy < strong.lower_bound


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (2, 2), (1, 1, 3), (3, 1, 2)])
@pytest.mark.parametrize("n_labels", [1, 2, 3])
def test_thin_grids_and_few_labels(rng, shape, n_labels):
    costs = rng.random((n_labels, *shape))
    trivial = n_labels == 1 or costs[0].size == 1
    for relaxation in ("tight", "simple", "frobenius", "grid"):
        optimum = (
            costs.min(axis=0).sum()
            if trivial
            else reference.relaxed_optimum(costs, 0.2, relaxation)
        )
        for solver in {case[1] for case in CASES if case[0] == relaxation}:
            result = partition(costs, 0.2, relaxation=relaxation, solver=solver)
            assert_encloses(result, optimum)
            assert result.converged


@pytest.mark.parametrize(("relaxation", "solver"), sorted({case[:2] for case in CASES}))
def test_a_tolerance_of_zero_ends_by_itself(relaxation, solver):
    arguments, optimum = problem("constrained", relaxation, "potts")
    result = partition(**arguments, solver=solver, tol=0)
    assert_encloses(result, optimum)
    assert result.converged == (result.status == "converged") == (result.gap == 0)


@pytest.mark.parametrize("solver", ["primal-dual", "dykstra"])
def test_two_labels_that_nearly_coincide(rng, solver):
    points = np.array([[0, 0], [0.002, 0], [1, 0.3], [0.2, 1], [1.5, 1.4]])
    metric = np.linalg.norm(points[:, None] - points, axis=2)
    arguments = {"costs": rng.random((5, 6, 6)), "gamma": 0.2, "interaction": metric}
    assert partition(**arguments, solver=solver, max_iter=500).converged
    result = partition(**arguments, solver=solver, tol=1e-5)
    assert result.converged
    assert_encloses(result, reference.relaxed_optimum(**arguments))
