"""The way from a problem to its solution: scale, split, project, refine, scale back."""

import numpy as np

from ipotts.estimate.gamma import GammaChoice
from ipotts.model.problem import Problem
from ipotts.refine.descent import polish, refine, refine_briefly
from ipotts.refine.projection import Digest, of_image, project, project_finely
from ipotts.refine.segmentation import Segmentation
from ipotts.runtime.arrays import Array, to_device_of, to_host
from ipotts.solvers.loop import Ending, Monitor
from ipotts.solvers.multiplier import Multiplier
from ipotts.solvers.packed import PackedConsensus
from ipotts.solvers.plan import Plan, Solution
from ipotts.solvers.scaling import Scaling
from ipotts.solvers.start.starter import Start, Starter

# In units of what one pixel adds to the misfit when it is wrong by the whole range.
_LEAST_SINGLE_GAMMA = 1e-9  # below this, single precision would show as noise
_GAMMA_RANGE = 1e-24, 1e12  # beyond these, nothing changes any more
_START_SHARE, _SPLITTING_SHARE = 0.6, 0.8  # of the progress bar
QUICK = Plan(None, Multiplier(start=1.0, growth=1.5), "fast", True, None, None)
"""For solutions that are only looked at."""


class IterativeSolver:
    """Solves any problem, to a good local minimum. `place` says where the method should run."""

    most_trials = 12

    def __init__(self, problem: Problem, plan: Plan, init: np.ndarray | None, place: Array) -> None:
        self._original, self.plan, self.place = problem, plan, place
        self.scaling = Scaling(problem)
        self._starter = Starter(self.scaling, plan.n_levels, plan.effort, init)
        self.init = self._starter.init

    def guess_gamma(self) -> float:
        scaled = self.scaling.problem
        return GammaChoice(scaled).guess(self.scaling.rough) * scaled.energy_unit

    def choose_gamma(self, monitor: Monitor) -> float:
        choice, unit = GammaChoice(self.scaling.problem), self.scaling.problem.energy_unit
        guess = choice.guess(self.scaling.rough)
        problem, start = self._started(self.scaled(guess * unit), monitor)
        if start.is_warm:
            rounded = start.rounded(problem)
            return choice.for_levels(rounded, refine_briefly(rounded)) * unit

        def residual_at(gamma: float) -> np.ndarray:
            problem = start.restrict(self.scaled(gamma * unit))
            return self._minimize_from(problem, start, QUICK, monitor)[0].residual

        return choice.settle(guess, residual_at) * unit

    def solve(self, gamma: float, monitor: Monitor) -> Solution:
        segmentation, ending = self.minimize(self.scaled(gamma), monitor)
        return self.deliver(segmentation, gamma, ending, True)

    def minimize(
        self, problem: Problem, monitor: Monitor, is_fitted: bool = False
    ) -> tuple[Segmentation, Ending]:
        """Follow the plan on a scaled problem.

        If the result `is_fitted` afterwards, a volume or a warm start gets less effort by default.
        """
        share = _START_SHARE if self._starter.is_costly else 0.0
        problem, start = self._started(problem, monitor.stage(0, share))
        plan, may_hurry = self.plan, start.is_warm or len(problem.grid.shape) == 3
        if is_fitted and may_hurry and plan.effort != "high":
            plan = plan._replace(effort="fast")
        return self._minimize_from(problem, start, plan, monitor.stage(share, 1))

    def scaled(self, gamma: float) -> Problem:
        """The scaled problem for a gamma in the user's units."""
        problem = self.scaling.problem
        pixel = problem.system.typical_sensitivity or 1.0
        gamma = float(np.clip(gamma / problem.energy_unit / pixel, *_GAMMA_RANGE))
        if gamma < _LEAST_SINGLE_GAMMA:
            problem = self.scaling.problem_in(np.float64)
        return problem.with_changes(gamma=float(np.float32(gamma * pixel)))

    def _started(self, problem: Problem, monitor: Monitor) -> tuple[Problem, Start]:
        """The start, and the problem with the levels that were estimated for it."""

        def solve_freely() -> Segmentation:
            free, rough = problem.with_changes(levels=None), Start(self.scaling.rough)
            return self._minimize_from(free, rough, QUICK, monitor.trial("levels"))[0]

        start = self._starter(problem, solve_freely, monitor)
        return start.restrict(problem), start

    def split(
        self, problem: Problem, start: Start, plan: Plan, monitor: Monitor
    ) -> tuple[Digest, Ending]:
        """Run the method of `plan` from `start`, and return what is needed of its copies."""
        placed = to_device_of(start.image.astype(problem.dtype, copy=False), self.place)
        pace = "fast" if start.is_warm else plan.effort

        def to_image(copies: Array) -> np.ndarray:
            is_packed = isinstance(copies, PackedConsensus)
            mean = copies.digest().mean if is_packed else to_host(copies.mean(axis=0))
            return self.scaling.image_out(mean)

        rounds = plan.method._rounds(problem.moved(placed), placed, pace, start.is_warm)
        copies, ending = monitor.run(rounds, to_image)
        if isinstance(copies, PackedConsensus):
            return copies.digest(), ending
        return Digest.of(problem.grid, to_host(copies).astype(problem.dtype, copy=False)), ending

    def _minimize_from(
        self, problem: Problem, start: Start, plan: Plan, monitor: Monitor
    ) -> tuple[Segmentation, Ending]:
        copies, ending = self.split(problem, start, plan, monitor.stage(0, _SPLITTING_SHARE))
        if not plan.refine:
            return project(problem, copies), ending
        rivals = [project(problem, copies)] if problem.levels is None else []
        for image in (self.init, start.image if start.is_warm else None):
            if image is not None:
                rivals.append(of_image(problem, image.astype(problem.dtype, copy=False)))
        report = monitor.stage(_SPLITTING_SHARE, 1).report
        best = project_finely(problem, copies)
        del copies
        best = refine(best, plan.effort, report)
        for rival in rivals:
            if rival.energy < best.energy:
                best.release()
                best = refine(rival, plan.effort, report)
        return best, ending

    def deliver(
        self, segmentation: Segmentation, gamma: float, ending: Ending, refit: bool
    ) -> Solution:
        """Back in the user's units, where bounds and given levels hold exactly.

        With `refit`, the values are fitted once more, as those of whole pixels.
        """
        problem = self._original.with_changes(gamma=gamma / self._original.energy_unit)
        given = problem.levels
        values = self.scaling.values_out(segmentation.values) if given is None else given
        final = Segmentation(problem, segmentation.labels, values)
        if given is None:
            final = Segmentation(problem, final.labels, values.clip(*final.limits))
            final = polish(final) if refit and self.plan.refine else final
        discrete = segmentation.problem.levels is not None
        count = len((segmentation.segments() if discrete else segmentation).values)
        levels = final.values if discrete else None
        return Solution(final.paint(final.values), gamma, count, levels, ending)
