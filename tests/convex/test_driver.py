"""The stopping rule, on a solver whose bounds are known in advance."""

from types import SimpleNamespace

import numpy as np

from ipotts.convex._driver import Driver


def solve(shares_upper):
    """A run with lower bound 1, a labelling of energy 1.01, and these bounds from its shares."""

    def certify(record):
        record.lower = 1.0
        record.offer_shares(np.ones(1), shares_upper(run.iteration))
        record.offer_labels(np.zeros(1), 1.01)

    solver = SimpleNamespace(problem=SimpleNamespace(offset=0.0), tol=1e-3, interval=10)
    solver.certify, solver.step = certify, lambda last: None
    solver.least_progress = 0.03
    run = Driver(solver, 100_000, None, lambda share, status: None)
    return run.solve(), run


def test_a_good_rounding_does_not_hide_progress():
    record, _ = solve(lambda iteration: 1 + 20 / (1 + iteration))
    assert record.gap <= 1e-3


def test_level_bounds_end_the_run():
    record, run = solve(lambda iteration: 1.005)
    assert record.gap > 1e-3 and run.iteration < 1000 and not run.interruption
