"""The way from a problem to its solution: scale, split, project, refine, scale back."""

import numpy as np

from ipotts.model.problem import Problem
from ipotts.operators._runtime.arrays import Array, beside, to_host
from ipotts.refine.descent import polish, refine
from ipotts.refine.partition import Partition
from ipotts.refine.projection import of_image, project, project_finely
from ipotts.solvers import gamma as choice
from ipotts.solvers.loop import Monitor, Run
from ipotts.solvers.plan import Plan, Solution
from ipotts.solvers.scaling import Scaling

# In units of what one pixel adds to the misfit when it is wrong by the whole range.
_LEAST_SINGLE_GAMMA = 1e-9  # below this, single precision would show as noise
_GAMMA_RANGE = 1e-24, 1e12  # beyond these, nothing changes any more
_CLOSENESS = 0.002  # of the range: pixels that differ by more start in different segments
_SPLITTING_SHARE = 0.8  # of the progress bar


class IterativeSolver:
    """Solves any problem, to a good local minimum. `place` says where the method should run."""

    most_trials = 12

    def __init__(self, problem: Problem, plan: Plan, init: np.ndarray | None, place: Array) -> None:
        self._original, self._plan, self._init, self._place = problem, plan, init, place
        self._scaling = Scaling(problem)

    def guess_gamma(self) -> float:
        return choice.guess(self._scaling.problem) * self._scaling.problem.energy_unit

    def choose_gamma(self, monitor: Monitor) -> float:
        return self.guess_gamma()

    def solve(self, gamma: float, monitor: Monitor) -> Solution:
        problem = self._scaled(gamma)
        start = self._scaling.rough if self._init is None else self._scaling.image_in(self._init)
        start = start.astype(problem.dtype)
        partition, run = self._split_and_refine(problem, start, monitor)
        return self._deliver(partition, gamma, run)

    def _scaled(self, gamma: float) -> Problem:
        problem = self._scaling.problem
        pixel = problem.system.typical_sensitivity or 1.0
        gamma = float(np.clip(gamma / problem.energy_unit / pixel, *_GAMMA_RANGE))
        if gamma < _LEAST_SINGLE_GAMMA:
            problem = self._scaling.problem_in(np.float64)
        return problem.with_changes(gamma=float(np.float32(gamma * pixel)))

    def _split_and_refine(
        self, problem: Problem, start: np.ndarray, monitor: Monitor
    ) -> tuple[Partition, Run]:
        plan, placed = self._plan, beside(start, self._place)
        rounds = plan.method._rounds(problem.moved(placed), placed, plan.effort)
        copies, run = monitor.stage(0, _SPLITTING_SHARE).run(
            rounds, lambda copies: self._scaling.image_out(to_host(copies.mean(axis=0)))
        )
        copies = to_host(copies).astype(problem.dtype, copy=False)
        rivals = [project(problem, copies)]
        if not plan.refine:
            return rivals[0], run
        if self._init is not None:
            rivals.append(of_image(problem, start))
        report = monitor.stage(_SPLITTING_SHARE, 1).report
        best = project_finely(problem, copies, _CLOSENESS)
        del copies
        best = refine(best, plan.effort, report)
        for rival in rivals:
            if rival.energy < best.energy:
                best = refine(rival, plan.effort, report)
        return best, run

    def _deliver(self, partition: Partition, gamma: float, run: Run) -> Solution:
        """Back in the user's units, where bounds and given levels hold exactly."""
        problem = self._original.with_changes(gamma=gamma / self._original.energy_unit)
        given = problem.levels
        values = self._scaling.values_out(partition.values) if given is None else given
        final = Partition(problem, partition.labels, values)
        if given is None:
            final = Partition(problem, final.labels, values.clip(*final.limits))
            final = polish(final) if self._plan.refine else final
        discrete = partition.problem.levels is not None
        count = len((partition.segments() if discrete else partition).values)
        levels = final.values if discrete else None
        return Solution(final.paint(final.values), gamma, count, levels, run)
