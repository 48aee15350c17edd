import itertools
import tracemalloc

import numpy as np
import pytest

from ipotts.convex import Terms, minimize_envelope
from tests.convex.envelope.reference import linear_program, sum_of_terms

KINDS = ["binary", "grid", "forbidden", "scattered"]
SIZE = 7


def random_problem(kind, seed):
    """Terms of one to four variables, some sharing a table, that x = 0 satisfies."""
    rng = np.random.default_rng(seed)
    terms = []
    for arity in (1, 2, 3, 4):
        variables = np.array([rng.permutation(SIZE)[:arity] for _ in range(3)])
        if arity == 1:
            variables = np.arange(SIZE)[:, None]
        points = np.array(list(itertools.product((0, 1), repeat=arity)))
        if kind == "grid":
            points = np.array(list(itertools.product((0, -1, 2.5), repeat=arity)))
        elif kind == "forbidden":
            points = points[np.r_[True, rng.random(len(points) - 1) < 0.8]]
        elif kind == "scattered":
            points = np.vstack([np.zeros(arity), rng.normal(size=(12, arity))])
        shape = (len(variables), len(points)) if arity % 2 else len(points)
        terms.append(Terms(variables, rng.normal(size=shape), None if kind == "binary" else points))
    return terms, rng.normal(size=SIZE)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_bound_equals_the_linear_program(kind, seed):
    terms, linear = random_problem(kind, seed)
    optimum = linear_program(terms, linear)
    result = minimize_envelope(terms, linear, tol=1e-7)
    assert result.converged and result.gap <= 1e-7 and result.violation <= 1e-7
    assert result.lower_bound <= optimum + 1e-9
    assert result.lower_bound == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("max_iter", [1, 2, 7, 40])
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_hold_wherever_the_run_stops(kind, max_iter):
    terms, linear = random_problem(kind, max_iter)
    optimum = linear_program(terms, linear)
    result = minimize_envelope(terms, linear, tol=0, max_iter=max_iter)
    assert result.iterations <= max_iter
    assert result.lower_bound <= optimum + 1e-9
    if kind in ("binary", "grid"):
        assert result.violation == 0
    at_x = linear_program(terms, linear, fixed=result.x)
    if result.violation == 0:
        assert result.relaxed_energy == pytest.approx(at_x, abs=1e-5)
        assert result.relaxed_energy >= optimum - 1e-9
    elif result.violation > 1e-5:
        assert at_x is None


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["binary", "forbidden"])
def test_bound_never_exceeds_brute_force(kind, seed):
    terms, linear = random_problem(kind, seed)
    corners = np.array(list(itertools.product((0, 1), repeat=SIZE)))
    least = min(sum_of_terms(terms, linear, x) for x in corners)
    assert minimize_envelope(terms, linear, tol=1e-7).lower_bound <= least + 1e-9


@pytest.mark.parametrize("arity", [1, 2, 3, 5, 11])
def test_one_term_gives_its_least_sample(rng, arity):
    values, order = rng.normal(size=2**arity), rng.permutation(arity)
    result = minimize_envelope(Terms(order, values), tol=1e-9)
    corner = list(itertools.product((0, 1), repeat=arity))[values.argmin()]
    np.testing.assert_allclose(result.x[order], corner, atol=1e-6)
    assert result.lower_bound == pytest.approx(values.min())


def test_frustrated_triangle_is_half_way():
    result = minimize_envelope(Terms([[0, 1], [1, 2], [2, 0]], [1, 0, 0, 1]))
    assert result.converged
    assert result.lower_bound == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(result.x, 0.5, atol=1e-6)


@pytest.mark.parametrize("kind", ["binary", "grid"])
def test_fixed_variables(kind):
    terms, linear = random_problem(kind, 0)
    fixed = np.array([1, np.nan, 0.25, np.nan, np.nan, 0, np.nan])
    result = minimize_envelope(terms, linear, fixed=fixed, tol=1e-7)
    assert result.x[[0, 2, 5]].tolist() == [1, 0.25, 0]
    assert result.lower_bound == pytest.approx(linear_program(terms, linear, fixed), rel=1e-6)


def test_degenerate_samples(rng):
    line = np.linspace(0, 1, 9)[:, None] * [1, 2, 0] + [0, 0, 3]
    terms = [
        Terms([0, 1, 2], rng.normal(size=18), np.vstack([line, line])),
        Terms([[0], [1]], rng.normal(size=(2, 5)), np.linspace(-1, 1.5, 5)),
        Terms(np.empty((0, 2), int), np.zeros(4)),
    ]
    result = minimize_envelope(terms, tol=1e-7)
    assert result.converged
    assert result.lower_bound == pytest.approx(linear_program(terms, np.zeros(3)), rel=1e-6)


def test_pure_constraints(rng):
    """An assignment problem: each row and each column takes exactly one."""
    from scipy.optimize import linear_sum_assignment

    cost, index = rng.random((6, 6)), np.arange(36).reshape(6, 6)
    one_hot = Terms(np.vstack([index, index.T]), np.zeros(6), np.eye(6))
    result = minimize_envelope(one_hot, cost.ravel(), tol=1e-7)
    assert result.converged
    assert result.lower_bound == pytest.approx(cost[linear_sum_assignment(cost)].sum(), rel=1e-6)


@pytest.mark.parametrize(
    ("value_unit", "x_unit"), [(2.0**-40, 1), (2.0**40, 2.0**-20), (1, 2.0**20)]
)
def test_units_do_not_matter(value_unit, x_unit):
    terms, linear = random_problem("grid", 1)
    scaled = [Terms(t.variables, t.values * value_unit, t.points * x_unit) for t in terms]
    plain = minimize_envelope(terms, linear)
    result = minimize_envelope(scaled, linear * value_unit / x_unit)
    assert result.iterations == plain.iterations
    assert result.lower_bound / value_unit == pytest.approx(plain.lower_bound)


def test_a_shared_table_is_stored_once(rng):
    terms = Terms(np.arange(400)[:, None] + np.arange(14), rng.random(2**14))
    minimize_envelope(Terms(np.arange(3), np.zeros(8)))  # compiling allocates too
    tracemalloc.start()
    minimize_envelope(terms, max_iter=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400 * terms.values.nbytes / 10


def test_inputs_are_not_modified():
    terms, linear = random_problem("grid", 0)
    fixed = np.full(SIZE, np.nan)
    for array in (linear, fixed, *(a for t in terms for a in vars(t).values())):
        array.flags.writeable = False
    assert minimize_envelope(terms, linear, fixed=fixed).converged


def test_callback_and_progress(capsys):
    terms, linear = random_problem("scattered", 0)
    seen = []

    def callback(now):
        seen.append(now)
        return now.iteration == 17

    result = minimize_envelope(terms, linear, tol=0, callback=callback, progress=True)
    assert [now.iteration for now in seen] == list(range(1, 18))
    assert (result.iterations, result.status) == (17, "stopped by the callback")
    assert -np.inf < seen[-1].lower_bound <= result.lower_bound
    assert not np.array_equal(seen[0].x, seen[-1].x)
    assert "envelopes" in capsys.readouterr().err


PAIR = Terms([0, 1], [0, 1, 1, 0])


@pytest.mark.parametrize(
    ("terms", "options", "error", "message"),
    [
        ([], {}, ValueError, "empty"),
        (None, {}, TypeError, "convex.Terms"),
        ([([0], [0, 1])], {}, TypeError, r"terms\[0\] must be a convex.Terms"),
        (Terms([0.0, 1.0], [0] * 4), {}, TypeError, "integer"),
        (Terms([[0, 1], [2]], [0] * 4), {}, ValueError, "rectangular"),
        (Terms([[[0]]], [0, 0]), {}, ValueError, "shape"),
        (Terms([0, -1], [0] * 4), {}, ValueError, "negative"),
        (
            Terms([[0, 1], [1, 1]], [0] * 4),
            {},
            ValueError,
            r"variables\[1\] names a variable twice",
        ),
        (Terms([0, 2], [0] * 4), {}, ValueError, "variable 1 is in no term"),
        (Terms([0, 2**60], [0] * 4), {}, ValueError, "variable 1 is in no term"),
        (Terms(np.arange(70), [0] * 4), {}, ValueError, r"2\*\*70"),
        ([PAIR, Terms([0, 1], [0] * 3)], {}, ValueError, r"terms\[1\].values must have shape"),
        (Terms([0], [0, np.nan]), {}, ValueError, "finite"),
        (Terms([0], [0, np.inf]), {}, ValueError, "leave it out"),
        (Terms([0], [0, 1j]), {}, TypeError, "real"),
        (Terms([0], [-1e308, 1e308]), {}, ValueError, "too large"),
        (Terms([0], [0, 1], [0, np.inf]), {}, ValueError, "points must be finite"),
        (Terms([0, 1], [0], [[0, 1, 2]]), {}, ValueError, "points must have shape"),
        (Terms([0], [], np.empty((0, 1))), {}, ValueError, "points must have shape"),
        ([PAIR, Terms([0], [0, 0], [2, 3])], {}, ValueError, "contradict"),
        (
            [Terms([0, 1], [0, 0], [[0, 1], [1, 0]]), Terms([0, 1], [0, 0], [[0, 0], [1, 1]])],
            {"fixed": [1, np.nan]},
            ValueError,
            "contradict",
        ),
        (PAIR, {"linear": [0, np.nan]}, ValueError, "linear must be finite"),
        (PAIR, {"linear": [0, 0, 0]}, ValueError, "linear must have shape"),
        (PAIR, {"fixed": [0]}, ValueError, "fixed must have shape"),
        (PAIR, {"fixed": [0, np.inf]}, ValueError, r"fixed\[1\]"),
        (PAIR, {"tol": -1}, ValueError, "tol"),
        (PAIR, {"max_iter": 0}, ValueError, "max_iter"),
        (PAIR, {"workers": 0}, ValueError, "workers"),
    ],
)
def test_bad_input(terms, options, error, message):
    with pytest.raises(error, match=message):
        minimize_envelope(terms, **options)
