import itertools

import numpy as np
import pytest

from ipotts.convex import Terms
from ipotts.convex.envelope.layout import pack
from ipotts.convex.envelope.problem import build_problem
from ipotts.convex.envelope.prox import Mixtures, project
from ipotts.convex.envelope.strips import relabel_chains
from tests.convex.envelope.reference import sum_of_terms


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("arity", "levels"), [(1, 9), (2, 7), (3, 3), (3, 2), (8, 2)])
def test_proximal_map_is_optimal(rng, arity, levels, tied):
    """A mixture is optimal if no sample lies below the plane of slope σ (u − p) through it."""
    points = np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=arity)))
    values = rng.integers(2, size=len(points)) if tied else rng.random(len(points))
    tables, layout, *_ = pack(Terms(np.arange(arity), values, None if levels == 2 else points))
    points = points[:, layout.variable]
    mixtures = Mixtures.first_samples(layout)
    for sigma in 10 ** rng.uniform(-2, 3, 100):  # each from the support of the one before
        target = rng.uniform(-0.2, 1.2, arity)
        project(0, 1, tables, layout, mixtures, target, np.array([sigma]), np.array([True]))
        sample, share = mixtures.sample[: mixtures.size[0]], mixtures.share[: mixtures.size[0]]
        assert share.min() >= 0 and share.sum() == pytest.approx(1)
        np.testing.assert_allclose(share @ points[sample], mixtures.point, atol=1e-12)
        assert share @ values[sample] == pytest.approx(mixtures.value[0])
        plane = mixtures.value + (points - mixtures.point) @ (target - mixtures.point) * sigma
        assert (values >= plane - 1e-9).all()


@pytest.mark.parametrize("seed", range(10))
def test_chain_is_relabelled_exactly(seed):
    rng = np.random.default_rng(seed)
    terms = [
        Terms(np.arange(11)[:, None] + [1, 0], rng.normal(size=4)),
        Terms(rng.choice(7, (3, 1)) + np.array([0, 5, 2, 3]), rng.normal(size=(3, 16))),
    ]
    linear, labels = rng.normal(size=12), rng.random(12) < 0.5
    links = rng.permutation(12)[:7] if seed % 2 else np.sort(rng.permutation(12)[:7])
    place = np.full(12, -1)
    place[links] = np.arange(7)
    trials = np.tile(labels, (2**7, 1))
    trials[:, links] = list(itertools.product((0, 1), repeat=7))
    best = min(trials, key=lambda x: sum_of_terms(terms, linear, x))
    relabel_chains(0, 1, build_problem(terms, linear), np.array([0, 7]), links, place, 0.0, labels)
    np.testing.assert_array_equal(labels, best)
