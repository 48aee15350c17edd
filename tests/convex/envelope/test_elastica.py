import itertools
import sys
import tracemalloc
from math import pi, sqrt

import numpy as np
import pytest
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.sparse.csgraph import maximum_flow

from ipotts.convex import elastica, minimize_envelope
from ipotts.convex.envelope.cells import Elastica
from ipotts.convex.envelope.grouping import vertex_terms
from ipotts.convex.envelope.problem import build_problem
from ipotts.convex.envelope.rounding import improve, true_energy
from tests.convex.envelope.reference import (
    boundary_cost,
    elastica_energy,
    linear_program,
    sum_of_terms,
)
from tests.cuda.fake import cupy


def cells_of(result):
    return result.labels if result.cells is None else result.cells


def cell_costs(cost, neighborhood):
    return cost.ravel() if neighborhood == 4 else np.repeat(cost / 4, 4)


def library_cost(cells, length, curvature, exponent=2, window=(1, 1)):
    model = Elastica(length, curvature, exponent)
    terms = vertex_terms(cells.shape[:2], 8 if cells.ndim == 3 else 4, model, window)
    return true_energy(build_problem(terms), cells.astype(bool))


def blobs(shape, seed):
    rng = np.random.default_rng(seed)
    return 3 * gaussian_filter(rng.normal(size=shape), 1.2) + 0.3 * rng.normal(size=shape)


@pytest.mark.parametrize("neighborhood", [4, 8])
@pytest.mark.parametrize("exponent", [1, 2, 3])
@pytest.mark.parametrize(
    ("region", "perimeter", "corners"),
    [
        (np.s_[2:6, 3:7], 16, 4),  # a square
        (np.s_[3:4, 1:11], 22, 4),  # a bar
        (np.s_[3:5, :], 24, 0),  # a bar from border to border
        (np.s_[:3, :4], 7, 1),  # in the image's corner
    ],
)
def test_energy_of_rectangles(region, perimeter, corners, exponent, neighborhood):
    mask = np.zeros((8, 12), int)
    mask[region] = 1
    options = {"exponent": exponent, "neighborhood": neighborhood, "fixed": mask}
    result = elastica(np.full(mask.shape, -0.25), 0.3, 1.7, **options)
    expected = -0.25 * mask.sum() + 0.3 * perimeter + 1.7 * corners * (pi / 2) ** exponent
    assert result.energy == pytest.approx(expected)
    assert result.lower_bound == pytest.approx(expected)


@pytest.mark.parametrize("exponent", [1, 2, 3])
def test_energy_of_a_diamond_and_an_octagon(exponent):
    y = np.arange(-5, 5)[:, None, None] + np.array([1, 3, 5, 3]) / 6
    x = np.arange(-5, 5)[:, None] + np.array([3, 5, 3, 1]) / 6
    diamond = abs(y) + abs(x) < 4
    # Every turn has a half diagonal, of length 1/√2, as its shorter edge.
    bend = 4 * (pi / 2) ** exponent * sqrt(2) ** (exponent - 1)
    assert library_cost(diamond, 0.3, 1.7, exponent) == pytest.approx(
        0.3 * 16 * sqrt(2) + 1.7 * bend
    )
    octagon = diamond & (abs(y) < 3) & (abs(x) < 3)
    bend = 8 * (pi / 4) ** exponent * sqrt(2) ** (exponent - 1)
    expected = 0.3 * (8 + 8 * sqrt(2)) + 1.7 * bend
    assert library_cost(octagon, 0.3, 1.7, exponent) == pytest.approx(expected)


def test_boundaries_that_meet_do_not_cross():
    assert library_cost(np.eye(2), 0, 1) == pytest.approx(2 * (pi / 2) ** 2)


@pytest.mark.parametrize(
    ("parts", "window"),
    [((), w) for w in [(1, 1), (1, 2), (2, 2), (3, 3)]]
    + [((4,), w) for w in [(1, 1), (2, 1), (2, 2)]],
)
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 3), (7, 6)])
def test_terms_sum_to_the_geometric_energy(rng, shape, parts, window):
    for exponent in (0.5, 2):
        cells = rng.integers(2, size=shape + parts)
        expected = boundary_cost(cells, 0.3, 1.7, exponent)
        assert library_cost(cells, 0.3, 1.7, exponent, window) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("neighborhood", "shape", "window"),
    [(4, (8, 9), (1, 1)), (4, (5, 5), (2, 2)), (8, (5, 6), (1, 1)), (8, (3, 3), (1, 2))],
)
def test_bound_equals_the_linear_program(neighborhood, shape, window, seed):
    cost = np.random.default_rng(seed).normal(size=shape)
    terms = vertex_terms(shape, neighborhood, Elastica(0.05, 0.15, 2), window)
    optimum = linear_program(terms, cell_costs(cost, neighborhood))
    result = elastica(cost, 0.05, 0.15, neighborhood=neighborhood, grouping=window, tol=1e-7)
    assert result.converged and result.gap <= 1e-7
    assert result.lower_bound == pytest.approx(optimum, rel=1e-6)
    early = elastica(cost, 0.05, 0.15, neighborhood=neighborhood, grouping=window, max_iter=3)
    assert early.lower_bound - 1e-9 <= optimum <= early.relaxed_energy + 1e-9
    assert early.iterations == 3
    assert early.status == ("converged" if early.gap <= 1e-3 else "max_iter was reached")


@pytest.mark.parametrize(("neighborhood", "shape"), [(4, (3, 3)), (8, (1, 2, 4))])
@pytest.mark.parametrize("grouping", [1, 2])
def test_against_brute_force(rng, neighborhood, shape, grouping):
    every = np.reshape(list(itertools.product((0, 1), repeat=np.prod(shape))), (-1, *shape))
    boundary = np.array([boundary_cost(cells, 0.05, 0.2) for cells in every])
    for _ in range(4):
        cost = rng.normal(size=shape[:2])
        least = np.min(boundary + every.reshape(len(every), -1) @ cell_costs(cost, neighborhood))
        result = elastica(cost, 0.05, 0.2, neighborhood=neighborhood, grouping=grouping, tol=1e-6)
        assert result.lower_bound <= least + 1e-9
        assert result.energy == pytest.approx(least)


@pytest.mark.parametrize(
    ("neighborhood", "size", "windows"),
    [(4, 12, [(1, 1), (1, 2), (2, 2)]), (8, 7, [(1, 1), (1, 2)])],
)
def test_grouping_tightens_the_relaxation(rng, neighborhood, size, windows):
    cost, model = 2 * rng.normal(size=(size, size)), Elastica(0.02, 0.3, 2)
    linear = cell_costs(cost, neighborhood)
    results = [
        minimize_envelope(vertex_terms(cost.shape, neighborhood, model, window), linear, tol=1e-5)
        for window in windows
    ]
    for loose, tight in itertools.pairwise(results):
        assert tight.relaxed_energy >= loose.lower_bound
    assert results[-1].lower_bound > results[0].relaxed_energy


@pytest.mark.parametrize("options", [{}, {"tol": 0.03}, {"max_iter": 5}, {"max_iter": 70}])
def test_grouping_never_reports_a_worse_bound_or_labelling(options):
    cost = blobs((12, 12), 3)
    plain = elastica(cost, 0.02, 0.5, **options)
    grouped = elastica(cost, 0.02, 0.5, grouping=(1, 2), **options)
    assert grouped.lower_bound >= plain.lower_bound
    assert grouped.energy <= plain.energy
    assert grouped.iterations <= options.get("max_iter", np.inf)


@pytest.mark.parametrize("seed", range(5))
def test_without_curvature_it_is_a_minimum_cut(seed):
    cost, length = np.round(100 * blobs((30, 40), seed)).astype(np.int32), 25 * (1 + seed)
    pixel = np.arange(cost.size).reshape(cost.shape)
    source, sink = cost.size, cost.size + 1
    graph = sparse.lil_array((sink + 1, sink + 1), dtype=np.int32)
    for a, b in ((pixel[1:], pixel[:-1]), (pixel[:, 1:], pixel[:, :-1])):
        graph[a.ravel(), b.ravel()] = graph[b.ravel(), a.ravel()] = length
    graph[source, pixel.ravel()] = np.maximum(-cost, 0).ravel()
    graph[pixel.ravel(), sink] = np.maximum(cost, 0).ravel()
    least = maximum_flow(graph.tocsr(), source, sink).flow_value + cost[cost < 0].sum()
    result = elastica(cost, length, 0, neighborhood=4)
    assert elastica_energy(result.labels, cost, length, 0) == result.energy == least
    assert result.converged and result.label_gap <= 1e-9


@pytest.mark.parametrize("neighborhood", [4, 8])
def test_curvature_keeps_the_bar_that_length_removes(neighborhood):
    bar, speck = np.zeros((2, 24, 64), bool)
    bar[6:8, 6:58] = speck[15:18, 30:33] = True
    cost = np.where(bar | speck, -0.5, 0.5)
    by_length = elastica(cost, length=1, curvature=0, neighborhood=neighborhood)
    assert not by_length.labels.any()
    assert by_length.converged and by_length.label_gap == 0
    by_curvature = elastica(cost, length=0.1, curvature=1, neighborhood=neighborhood)
    np.testing.assert_array_equal(by_curvature.labels, bar)
    assert by_curvature.converged


@pytest.mark.parametrize("neighborhood", [4, 8])
def test_fixed_pixels_are_continued_straight(neighborhood):
    fixed = np.zeros((12, 24), int)
    fixed[4:7], fixed[:, 6:18] = 1, -1
    result = elastica(np.zeros(fixed.shape), 0.05, 1, neighborhood=neighborhood, fixed=fixed)
    np.testing.assert_array_equal(result.labels, np.tile(fixed[:, :1], 24))
    assert result.converged and result.energy == pytest.approx(0.05 * 48)


@pytest.mark.parametrize("neighborhood", [4, 8])
def test_fixed_pixels_outweigh_their_cost(rng, neighborhood):
    cost = blobs((12, 14), 0)
    fixed = np.where(rng.random(cost.shape) < 0.1, cost > 0, -1)
    cells = cells_of(elastica(cost, 0.1, 0.3, neighborhood=neighborhood, fixed=fixed))
    assert (fixed[fixed >= 0] == cells[fixed >= 0].T).all()


@pytest.mark.parametrize("neighborhood", [4, 8])
def test_result_describes_its_cells(neighborhood):
    cost = blobs((14, 17), 1).astype(np.float32)
    cost.flags.writeable = False
    result = elastica(cost, 0.05, 0.3, exponent=1.5, neighborhood=neighborhood)
    expected = elastica_energy(cells_of(result), cost.astype(float), 0.05, 0.3, 1.5)
    assert result.energy == pytest.approx(expected)
    assert result.lower_bound <= result.relaxed_energy <= result.energy
    assert result.soft.shape == (2, 14, 17) and result.soft.dtype == np.float32
    np.testing.assert_allclose(result.soft.sum(axis=0), 1, atol=1e-6)
    if neighborhood == 8:
        votes = result.cells.sum(axis=2)
        assert (votes == 2).any()
        np.testing.assert_array_equal(result.labels, np.where(votes == 2, cost < 0, votes > 2))
    else:
        assert result.cells is None


@pytest.mark.parametrize("neighborhood", [4, 8])
def test_improvement_descends_to_a_local_minimum(rng, neighborhood):
    cost = blobs((9, 10), 2)
    terms = vertex_terms(cost.shape, neighborhood, Elastica(0.05, 0.1, 2))
    problem = build_problem(terms, cell_costs(cost, neighborhood))
    start = rng.random(len(problem.linear)).reshape(9, 10, -1) < 0.5
    cells = improve(problem, start, np.ones(cost.shape, bool)).ravel()
    energy = sum_of_terms(terms, problem.linear, cells)
    assert energy < sum_of_terms(terms, problem.linear, start.ravel())
    assert (
        min(true_energy(problem, cells ^ flip) for flip in np.eye(cells.size, dtype=bool)) > energy
    )


@pytest.mark.parametrize("level", [-1.0, 0.0, 1.0])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (6, 5)])
@pytest.mark.parametrize("weight", [0, 1])
def test_constant_cost(shape, level, weight):
    result = elastica(np.full(shape, level), weight, weight)
    assert result.converged and result.label_gap <= 1e-9
    assert result.energy == min(level, 0) * np.prod(shape)


def test_huge_costs_do_not_disturb_the_rest():
    cost = blobs((16, 16), 4)
    fixed = np.full(cost.shape, -1)
    fixed[5:8, 5:8] = 0
    expected = elastica(cost, 0.05, 0.1, fixed=fixed, tol=1e-5)
    result = elastica(np.where(fixed == 0, 1e15, cost), 0.05, 0.1, tol=1e-5)
    assert result.converged
    assert result.lower_bound == pytest.approx(expected.lower_bound, rel=3e-5)


def test_same_result_for_any_number_of_workers():
    cost = blobs((48, 48), 5)
    one, three = (elastica(cost, 0.05, 0.3, max_iter=50, workers=n) for n in (1, 3))
    assert (one.lower_bound, one.relaxed_energy) == (three.lower_bound, three.relaxed_energy)
    np.testing.assert_array_equal(one.soft, three.soft)
    np.testing.assert_array_equal(one.cells, three.cells)


def test_memory_is_linear_in_pixels():
    def peak(size):
        cost = blobs((size, size), 0)
        tracemalloc.start()
        elastica(cost, 0.05, 0.1, max_iter=2, workers=1)
        bytes_used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return bytes_used / cost.size

    peak(4)  # compiling allocates too
    small, large = (min(peak(size), peak(size)) for size in (32, 64))  # and Python's tables grow
    assert large < 1.1 * small < 4000  # a weight for each sample would add 2,176 bytes


def test_device_arrays_in_give_device_arrays_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    cost = blobs((6, 7), 0)
    result = elastica(cupy.asarray(cost), 0.05, 0.05)
    np.testing.assert_array_equal(result.cells.get(), elastica(cost, 0.05, 0.05).cells)


def test_callback_stops_a_grouped_run():
    cost, seen = blobs((12, 12), 3), []

    def callback(now):
        seen.append(now)
        return now.iteration == 4

    result = elastica(cost, 0.02, 0.5, grouping=(1, 2), callback=callback)
    assert (len(seen), result.iterations, result.status) == (4, 4, "stopped by the callback")
    assert seen[0].image.shape == cost.shape


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"cost": [[0, np.nan]]}, ValueError, "cost must be finite"),
        ({"cost": [[0, np.inf]]}, ValueError, "use `fixed`"),
        ({"cost": np.zeros((2, 3, 3))}, ValueError, "2D"),
        ({"cost": np.zeros((0, 3))}, ValueError, "at least one pixel"),
        ({"cost": [["a"]]}, TypeError, "real numbers"),
        ({"cost": np.full((3, 3), 1e308)}, ValueError, "too large"),
        ({"length": -1}, ValueError, "length"),
        ({"curvature": np.nan}, ValueError, "curvature"),
        ({"curvature": 1e308}, ValueError, "curvature"),
        ({"exponent": 0}, ValueError, "exponent"),
        ({"exponent": 1000}, ValueError, "exponent"),
        ({"neighborhood": 16}, ValueError, "4 or 8"),
        ({"grouping": 0}, ValueError, "grouping"),
        ({"grouping": (1, 2, 3)}, ValueError, "grouping"),
        ({"grouping": 4}, ValueError, "memory.*smaller grouping"),
        ({"grouping": 7, "neighborhood": 4}, ValueError, "memory.*smaller grouping"),
        ({"grouping": 10**6}, ValueError, "memory.*smaller grouping"),
        ({"fixed": np.zeros((2, 2))}, ValueError, "shape of cost"),
        ({"fixed": np.full((3, 3), 2)}, ValueError, "fixed must hold"),
        ({"fixed": np.ones((3, 3), bool)}, ValueError, "fixed must hold"),
        ({"device": "gpu"}, ValueError, "device must be"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        elastica(**{"cost": np.zeros((3, 3)), "length": 1, "curvature": 1, **options})
