"""The grid relaxation, against minimum cuts and brute force."""

from itertools import product

import numpy as np
import pytest

from ipotts.convex import partition
from ipotts.convex._problem import make_model, make_problem
from ipotts.convex.discrete.expansion import expand
from tests.convex import reference

GRIDS = [
    ((17, 23), 4),
    ((23, 17), 8),
    ((9, 31), 16),
    ((31, 5), 16),
    ((5, 6, 7), 6),
    ((6, 7, 4), 26),
]


@pytest.mark.parametrize(("shape", "neighborhood"), GRIDS)
def test_two_labels_give_a_minimum_cut(rng, shape, neighborhood):
    costs = rng.random((2, *shape))
    options = {"neighborhood": neighborhood, "edge_weights": 2 * rng.random(shape)}
    result = partition(costs, 0.15, relaxation="grid", **options)
    least = reference.minimum_cut(costs, 0.15, **options)
    assert 0.1 < result.labels.mean() < 0.9
    assert reference.grid_energy(result.labels, costs, 0.15, **options) == pytest.approx(least)
    assert result.energy == pytest.approx(least)
    assert result.label_gap < 1e-12


@pytest.mark.parametrize(("shape", "neighborhood"), GRIDS)
@pytest.mark.parametrize("interaction", ["potts", ("truncated", 2.5)])
def test_every_neighbourhood_counts_its_edges(rng, shape, neighborhood, interaction):
    costs = rng.random((4, *shape))
    options = {"neighborhood": neighborhood, "interaction": interaction}
    options["edge_weights"] = 2 * rng.random(shape)
    seen = []

    def watch(state):
        seen.append((state.energy, reference.grid_energy(state.labels, costs, 0.1, **options)))

    result = partition(costs, 0.1, relaxation="grid", callback=watch, **options)
    energy = reference.grid_energy(result.labels, costs, 0.1, **options)
    assert result.energy == pytest.approx(energy)
    assert 0.99 * energy < result.lower_bound <= energy * (1 + 1e-12)
    assert all(state_energy >= result.energy for state_energy, _ in seen)


@pytest.mark.parametrize("seed", range(8))
def test_expansion_finds_the_best_subset(seed):
    rng = np.random.default_rng(seed)
    costs, metric = rng.random((4, 3, 4)), reference.random_metric(rng, 4)
    unset = dict.fromkeys(["neighborhood", "edge_weights", "fixed", "spacing"])
    model = make_model((3, 4), 4, 0.3, relaxation="grid", interaction=metric, **unset)
    labels = rng.integers(4, size=(3, 4), dtype=np.int32)
    candidates = rng.permutation(12).reshape(3, 4) < 7

    def energy(subset):
        moved = labels.copy()
        moved[candidates] = np.where(subset, 2, labels[candidates])
        return reference.grid_energy(moved, costs, 0.3, metric)

    best = min(map(energy, product([False, True], repeat=7)))
    expand(make_problem(model, costs), labels, 2, candidates)
    assert reference.grid_energy(labels, costs, 0.3, metric) == pytest.approx(best)


def test_a_frustrated_problem_stalls_and_says_so():
    # Three mutual neighbours, each of which refuses another label, can each be half and half.
    costs, weights = np.zeros((3, 2, 2)), np.array([[1.0, 1.0], [1.0, 0.0]])
    costs[0, 0, 0] = costs[1, 0, 1] = costs[2, 1, 0] = np.inf
    result = partition(costs, 1.0, relaxation="grid", edge_weights=weights)
    labellings = np.reshape(list(product(range(3), repeat=4)), (-1, 2, 2))
    best = min(reference.grid_energy(x, costs, 1.0, edge_weights=weights) for x in labellings)
    relaxed = reference.relaxed_optimum(costs, 1.0, "grid", edge_weights=weights)
    assert result.lower_bound <= relaxed + 1e-7 < 0.95 * best
    assert result.energy == pytest.approx(best)
    assert not result.converged and "stalled" in result.status


@pytest.mark.parametrize("n_labels", [3, 8, 9, 21, 37])
@pytest.mark.parametrize("interaction", ["potts", "linear", ("truncated", 10.5), "matrix"])
def test_one_sweep_solves_a_chain_with_any_number_of_labels(rng, n_labels, interaction):
    if interaction == "matrix":
        interaction = reference.random_metric(rng, n_labels)
    distances = reference.metric_matrix(interaction, n_labels)
    costs, gamma = rng.random((n_labels, 1, 40)), 1 / distances.max()
    best = costs[:, 0, 0]
    for cost in costs[:, 0, 1:].T:
        best = cost + (best + gamma * distances).min(axis=1)
    options = {"interaction": interaction, "neighborhood": 4, "max_iter": 1, "tol": 0}
    result = partition(costs, gamma, relaxation="grid", **options)
    assert result.energy == pytest.approx(best.min(), rel=1e-9)
    assert result.lower_bound == pytest.approx(best.min(), rel=1e-6)
