import numpy as np
import pytest

from ipotts.estimate.unknowns import fit_unknowns
from ipotts.model.grid import Grid
from ipotts.model.neighborhood import make_neighborhood
from ipotts.model.problem import Problem
from ipotts.model.system import System
from ipotts.operators import Blur

STEPS = np.repeat(np.eye(3), 12, axis=1)


@pytest.mark.parametrize("start", [1.0, 3.5])
def test_width_of_a_blur_is_found_from_either_side(start):
    data = Blur.gaussian(36, 2.0)([1, 4, 2] @ STEPS)[None]

    def problem_for(width):
        system = System(Blur.gaussian(36, float(width)), (1, 36))
        return Problem(system, data, Grid((36,), make_neighborhood(1)), 0.0)

    def solve(problem):
        columns = np.transpose([problem.system.operator(step) for step in STEPS])
        return (np.linalg.lstsq(columns, data[0])[0] @ STEPS)[None]

    fit = fit_unknowns(problem_for, solve, start, reach=0.5, tolerance=0.002)
    assert fit.unknowns == pytest.approx(2, abs=0.01)
