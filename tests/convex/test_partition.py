"""Invariances, options and errors of `partition`."""

import tracemalloc

import numpy as np
import pytest

from ipotts.convex import partition
from ipotts.runtime import memory, threads

METHODS = [
    {"relaxation": "tight", "solver": "primal-dual"},
    {"relaxation": "tight", "solver": "dykstra"},
    {"relaxation": "tight", "interaction": "linear"},
    {"relaxation": "simple", "solver": "primal-dual"},
    {"relaxation": "simple", "solver": "max-flow"},
    {"relaxation": "simple", "solver": "smooth-dual"},
    {"relaxation": "frobenius"},
    {"relaxation": "grid"},
]
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda m: " ".join(m.values()))


@pytest.fixture
def costs(rng):
    return rng.random((4, 12, 15))


@each_method
@pytest.mark.parametrize("scale", [2.0**-200, 2.0**200])
def test_the_scale_of_the_costs_changes_nothing(costs, method, scale):
    plain, scaled = (partition(s * costs, s * 0.2, **method) for s in (1, scale))
    assert scaled.iterations == plain.iterations
    np.testing.assert_array_equal(scaled.labels, plain.labels)
    assert scaled.lower_bound / scale == pytest.approx(plain.lower_bound)


@each_method
@pytest.mark.parametrize("offset", [1e9, -1e9])
def test_an_offset_moves_no_label(costs, method, offset):
    costs = np.round(costs * 2**20) / 2**20
    plain, moved = (partition(costs + c, 0.2, tol=0, max_iter=3, **method) for c in (0, offset))
    np.testing.assert_array_equal(moved.labels, plain.labels)


@each_method
def test_workers_do_not_change_the_result(costs, method, monkeypatch):
    monkeypatch.setattr(threads, "_LEAST_SHARED_WORK", 1)
    one, three = (partition(costs, 0.2, workers=n, max_iter=20, **method) for n in (1, 3))
    np.testing.assert_array_equal(one.soft, three.soft)
    np.testing.assert_array_equal(one.labels, three.labels)
    assert (one.lower_bound, one.relaxed_energy) == (three.lower_bound, three.relaxed_energy)


@each_method
@pytest.mark.filterwarnings("error")
def test_extreme_prices(costs, method):
    for gamma in (0, 1e-60):
        free = partition(costs, gamma, **method)
        np.testing.assert_array_equal(free.labels, costs.argmin(axis=0))
        assert free.converged
    totals = costs.sum(axis=(1, 2))
    for gamma in (30, 1e4):
        dear = partition(costs, gamma, **method)
        assert np.all(dear.labels == totals.argmin())
        assert dear.converged or method.get("solver") == "smooth-dual"
        assert dear.lower_bound <= totals.min() * (1 + 1e-12)


@each_method
def test_equal_costs(method):
    result = partition(np.zeros((3, 4, 5)), 1.0, **method)
    assert result.converged and result.energy == 0 and np.ptp(result.labels) == 0


def peak_bytes(costs, gamma, **options):
    """The least of three runs, since compiling and Python's growing tables take memory too."""
    partition(costs[:, :4, :4], gamma, **options | {"max_iter": 1})
    sizes = []
    for _ in range(3):
        tracemalloc.start()
        partition(costs, gamma, **options)
        sizes.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return min(sizes)


@each_method
def test_memory_is_linear(rng, method):
    base, more_pixels, more_labels = (
        peak_bytes(rng.random(shape), 0.1, max_iter=12, workers=1, **method)
        for shape in [(6, 48, 48), (6, 96, 96), (18, 48, 48)]
    )
    assert more_pixels < 4.2 * base
    assert more_labels < 3.2 * base or method == METHODS[0]


@each_method
def test_memory_is_as_estimated(rng, method, monkeypatch):
    costs = rng.random((4, 48, 48))
    peak = peak_bytes(costs, 0.6, tol=1e-4, max_iter=180, **method)
    monkeypatch.setattr(memory, "memory_limit", lambda: 1.6 * peak)
    partition(costs, 0.6, max_iter=1, **method)
    monkeypatch.setattr(memory, "memory_limit", lambda: 0.7 * peak)
    with pytest.raises(MemoryError, match="GiB"):
        partition(costs, 0.6, **method)


def test_too_many_pairs_point_to_a_relaxation_that_fits():
    costs = np.broadcast_to(0.0, (300, 2048, 2048))
    with pytest.raises(MemoryError, match=r'44,850 pairs.*"simple" or "grid"'):
        partition(costs, 1.0)


def test_layouts_and_types(costs):
    costs = np.round(100 * costs)
    plain, saved = partition(costs, 20), costs.copy()
    np.testing.assert_array_equal(costs, saved)
    last = partition(np.moveaxis(costs, 0, -1).astype(np.float32), 20, label_axis=-1)
    assert (plain.soft.dtype, last.soft.dtype) == (np.float64, np.float32)
    np.testing.assert_array_equal(np.moveaxis(last.soft, -1, 0), plain.soft)
    np.testing.assert_array_equal(last.undecided, plain.undecided)
    np.testing.assert_array_equal(partition(costs.astype(np.uint8), 20).labels, plain.labels)


def test_a_scaled_matrix_is_a_scaled_gamma(costs):
    matrix = partition(costs, 0.1, interaction=(2 - 2 * np.eye(4)).tolist())
    assert matrix.lower_bound == pytest.approx(partition(costs, 0.2).lower_bound)


@each_method
def test_a_callback_watches_and_stops(costs, method):
    seen = []

    def watch(state):
        seen.append((state.iteration, state.image.shape))
        return state.iteration == 2

    result = partition(costs, 0.3, tol=0, callback=watch, **method)
    assert seen == [(1, (12, 15)), (2, (12, 15))]
    assert result.iterations == 2 and not result.converged and "callback" in result.status
    watched = partition(costs, 0.3, callback=lambda state: state.labels is None, **method)
    np.testing.assert_array_equal(watched.soft, partition(costs, 0.3, **method).soft)


def test_progress_shows_the_gap(costs, capsys):
    partition(costs, 0.2, progress=True)
    assert "partition" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"costs": np.full((3, 2, 2), np.nan)}, "NaN or -inf"),
        ({"costs": np.full((3, 2, 2), -np.inf)}, "NaN or -inf"),
        ({"costs": np.full((3, 2, 2), np.inf)}, r"no label is allowed at pixel \(0, 0\)"),
        ({"costs": np.zeros((3, 2))}, "2D or 3D grid"),
        ({"costs": np.zeros((3, 0, 2))}, "2D or 3D grid"),
        ({"costs": np.zeros((3, 2, 2), complex)}, "real numbers"),
        ({"costs": np.ma.masked_all((3, 2, 2))}, "masked"),
        ({"gamma": -1}, "gamma"),
        ({"gamma": np.nan}, "gamma"),
        ({"gamma": "auto"}, "gamma"),
        ({"relaxation": "loose"}, "relaxation must be"),
        ({"solver": "max-flow"}, 'does not fit relaxation "tight"'),
        ({"solver": "dykstra", "relaxation": "simple"}, "does not fit"),
        ({"solver": "primal-dual", "relaxation": "grid"}, "does not fit"),
        ({"interaction": "linear", "relaxation": "simple"}, "Potts interaction only"),
        ({"interaction": "quadratic"}, "interaction must be"),
        ({"interaction": ("truncated", 0)}, "truncation"),
        ({"interaction": np.zeros((2, 2))}, r"shape \(3, 3\)"),
        ({"interaction": np.ones((3, 3))}, "diagonal"),
        ({"interaction": np.zeros((3, 3))}, "positive"),
        ({"interaction": np.full((3, 3), np.inf)}, "finite"),
        ({"interaction": [[0, 1, 1], [2, 0, 1], [1, 1, 0]]}, "symmetric"),
        ({"interaction": [[0, 1, 4], [1, 0, 1], [4, 1, 0]]}, "triangle.*labels 0 and 2"),
        ({"neighborhood": 8}, '"grid" only'),
        ({"neighborhood": 6, "relaxation": "grid"}, "neighborhood must be"),
        ({"edge_weights": np.ones(2)}, "grid's shape"),
        ({"edge_weights": -np.ones((2, 2))}, "not negative"),
        ({"edge_weights": np.full((2, 2), np.nan)}, "finite"),
        ({"fixed": np.full((2, 2), 3)}, "out of range"),
        ({"fixed": np.full((2, 2), -2)}, "out of range"),
        ({"fixed": np.full((2, 2), 0.5)}, "whole numbers"),
        ({"fixed": np.ones((2, 2), bool)}, "whole numbers"),
        ({"spacing": (1, 0)}, "spacing"),
        ({"label_axis": 3}, "label_axis"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"callback": 1}, "callback"),
        ({"workers": 0}, "workers"),
        ({"device": "gpu"}, "device"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        partition(**{"costs": np.zeros((3, 2, 2)), "gamma": 1.0} | change)
