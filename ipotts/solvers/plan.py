"""What to solve for, and the search for gamma that any solver can be put through."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ipotts.runtime.progress import share_after
from ipotts.solvers.loop import Ending, Method, Monitor

_CLOSE_COUNT = 0.03  # an image's number of segments may miss by this share
_LONGEST_LEAP = math.log(30)


class Plan(NamedTuple):
    """The user's checked choices. `gamma` is None where it is left to us."""

    gamma: float | None
    method: Method
    effort: str
    refine: bool
    n_levels: int | None
    n_segments: int | None


class Restoration(NamedTuple):
    """In the user's units, on a grid that may be finer than the problem's."""

    image: np.ndarray  # piecewise constant, (C, *grid)
    restored: np.ndarray | None
    depths: np.ndarray | None  # of each pixel's centre inside its segment
    fitted: dict[str, Any]
    notes: tuple[str, ...]


class Solution(NamedTuple):
    """In the user's units. `restore` does the work that only the delivered solution needs."""

    image: np.ndarray  # (C, *grid)
    gamma: float
    n_segments: int
    levels: np.ndarray | None
    ending: Ending
    restore: Callable[[Monitor], Restoration] | None = None


class Solver(Protocol):
    """Solves one problem for any gamma, in the user's units."""

    most_trials: int
    """How many solutions a search can afford."""

    def solve(self, gamma: float, monitor: Monitor) -> Solution:
        """Minimize the energy."""

    def guess_gamma(self) -> float:
        """A sensible gamma, found at little cost."""

    def choose_gamma(self, monitor: Monitor) -> float:
        """The best gamma that can be told from the data."""


def find_gamma_and_solve(plan: Plan, solver: Solver, monitor: Monitor) -> Solution:
    """Solve with the gamma that the plan gives or asks for."""
    if plan.gamma is not None:
        return solver.solve(plan.gamma, monitor)
    if plan.n_segments is None:
        gamma = solver.choose_gamma(monitor.stage(0, 0.5).trial("choosing gamma"))
        return solver.solve(gamma, monitor.stage(0.5, 1))
    closest = _match_count(solver, plan.n_segments, monitor.trial("counting segments"))
    return solver.solve(closest.gamma, monitor) if monitor.is_watched else closest


def _match_count(solver: Solver, wanted: int, monitor: Monitor) -> Solution:
    """Bracket and narrow, on the assumption that the count falls as a power of gamma."""
    position, closest = math.log(solver.guess_gamma()), None
    ends: dict[bool, tuple[float, float]] = {}  # by whether there were too many segments
    for trial in range(solver.most_trials):
        solution = solver.solve(
            math.exp(position), monitor.stage(share_after(trial), share_after(trial + 1))
        )
        if closest is None or abs(solution.n_segments - wanted) < abs(closest.n_segments - wanted):
            closest = solution
        is_line = solution.image[0].size == max(solution.image[0].shape)
        if abs(closest.n_segments - wanted) <= (0 if is_line else _CLOSE_COUNT * wanted):
            break
        excess = math.log(solution.n_segments / wanted)
        ends[excess > 0] = position, excess
        if len(ends) == 2:
            (low, above), (high, below) = ends[True], ends[False]
            position = low + (high - low) * min(max(above / (above - below), 0.25), 0.75)
        else:
            position += math.copysign(min(abs(excess) + 0.3 * (trial + 1), _LONGEST_LEAP), excess)
    assert closest is not None
    return closest
