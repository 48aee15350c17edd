"""The first rounds of a large scan, on coarser grids.

While the coupling is weak, only wide regions can pay for their jumps. Pixels twice as wide hold
those as well, for a quarter of the work. The multipliers go with the image to the finer grid, where
thin parts still have time to appear.
"""

import numpy as np

from ipotts.model.problem import Problem
from ipotts.solvers.consensus import Consensus
from ipotts.solvers.schedule import Schedule

# The coupling, in units of gamma, at which the grid is refined. A later one saves more time, and
# loses thin walls. The next coarser grid is left at a quarter of it.
_UNTIL = 4.0
_LEAST_PIXELS = 600**2  # a smaller image has too many parts only a few pixels wide


def begin_coarsely(problem: Problem, start: np.ndarray, schedule: Schedule) -> Consensus:
    """The splitting of `problem` after the rounds that coarser grids can do, if any."""
    return _begin(problem, start, schedule, _UNTIL * problem.gamma, 1.0)


def _begin(
    problem: Problem, start: np.ndarray, schedule: Schedule, until: float, scale: float
) -> Consensus:
    """`scale` turns the schedule's coupling into that of this grid."""
    is_worthwhile = schedule.coupling < until and problem.grid.size >= _LEAST_PIXELS
    if not (is_worthwhile and len(problem.grid.shape) == 2 and problem.is_scan):
        return Consensus(problem, start)
    coarse = problem.coarsened()
    assert coarse is not None
    scale *= 2 * coarse.gamma / problem.gamma  # a sample of a line stands for two
    rows, columns = coarse.grid.shape
    halved = np.ascontiguousarray(start[:, : 2 * rows : 2, : 2 * columns : 2])
    consensus = _begin(coarse, halved, schedule, until / 4, scale)
    while schedule.coupling * schedule.growth < until:
        schedule.advance(consensus.advance(scale * schedule.coupling, schedule.growth))
    return consensus.enlarged(problem)
