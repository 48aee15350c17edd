"""Images that are measured pixel by pixel, which have their own rule for gamma."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ipotts.estimate import image_gamma
from ipotts.estimate.faint import add_faint_objects
from ipotts.estimate.pixels import MeasuredImage
from ipotts.estimate.terraces import merge_terraces
from ipotts.model.problem import Problem
from ipotts.refine.segmentation import Segmentation, flat_bounds
from ipotts.restore.light import estimate_light
from ipotts.restore.options import Options
from ipotts.runtime.wording import counted
from ipotts.solvers.exact import is_line
from ipotts.solvers.iterative import QUICK, IterativeSolver
from ipotts.solvers.loop import Monitor
from ipotts.solvers.plan import Restoration, Solution, Solver

_UNMENDED = (
    "ignored fine detail as texture, so faint objects may be missing; a lower `gamma` keeps more"
)


def with_direct_rule(solver: Solver, plain: IterativeSolver, options: Options | None) -> Solver:
    """`solver`, which is `plain` or wraps it, with this rule for gamma if that applies.

    Levels cannot copy a texture, so with them the general rule holds, which keeps fine print.
    """
    problem, plan = plain.scaling.original, plain.plan
    has_levels = problem.levels is not None or plan.n_levels is not None
    if not problem.system.is_diagonal or has_levels or is_line(problem):
        return solver
    is_restored, is_shaded = (options.restore, options.shading) if options else (False, False)
    may_mend = (
        plan.refine and not is_restored and plain.init is None and flat_bounds(problem) is None
    )
    trials_for = partial(IterativeSolver, plan=QUICK, init=None, place=plain.place)
    return DirectSolver(solver, problem, trials_for, is_shaded, may_mend)


class DirectSolver:
    """Chooses gamma for `solver`, whose `problem` is diagonal.

    No single gamma suits a scene that is not flat: one that ignores the texture of bright objects
    loses dim ones, and still cuts slopes into terraces. Where gamma was chosen here, both are
    mended. A gamma that is given always gets the plain minimizer.
    """

    def __init__(
        self,
        solver: Solver,
        problem: Problem,
        trials_for: Callable[[Problem], IterativeSolver],
        is_shaded: bool,
        may_mend: bool,
    ) -> None:
        self._solver, self._problem, self._trials_for = solver, problem, trials_for
        self._is_shaded, self._may_mend, self._is_flat = is_shaded, may_mend, True
        self.most_trials = solver.most_trials

    def guess_gamma(self) -> float:
        return self._solver.guess_gamma()

    def choose_gamma(self, monitor: Monitor) -> float:
        """Bounds play no part in it: what they keep a fit from is not texture."""
        image, grid = MeasuredImage.of(self._problem), self._problem.grid
        if self._is_shaded:
            image = image.divided(estimate_light(image))
        trials = self._trials_for(image.as_problem(grid))
        scaled = trials.scaling.problem

        def labels_at(gamma: float) -> np.ndarray:
            found, _ = trials.minimize(trials.scaled(gamma * scaled.energy_unit), monitor)
            return found.labels.reshape(grid.shape)

        gamma, self._is_flat = image_gamma.choose(scaled, labels_at)
        return gamma * scaled.energy_unit * self._problem.energy_unit

    def solve(self, gamma: float, monitor: Monitor) -> Solution:
        solution = self._solver.solve(gamma, monitor)
        if self._is_flat:
            return solution
        return solution._replace(restore=partial(self._mend, solution))

    def _mend(self, solution: Solution, monitor: Monitor) -> Restoration:
        unmended = Restoration(solution.image, None, None, {}, ())
        unmended = solution.restore(monitor) if solution.restore else unmended
        if not self._may_mend:
            return unmended._replace(notes=(*unmended.notes, _UNMENDED))
        unmended = unmended._replace(fitted=unmended.fitted | {"textured": True})
        image, grid = MeasuredImage.of(self._problem), self._problem.grid
        if self._is_shaded:
            image = image.divided(unmended.fitted["shading"])
        labels, firsts = grid.regions(grid.jumps(unmended.image))
        merged = merge_terraces(image, labels.reshape(grid.shape))
        labels = add_faint_objects(image, merged)
        counts = len(firsts) - len(np.unique(merged)), int(labels.max() - merged.max())
        if not any(counts):
            return unmended
        found = Segmentation(self._problem, labels.ravel(), image.means(labels))
        flat = found.paint(found.values.clip(*found.limits))
        return unmended._replace(image=flat, notes=(*unmended.notes, _note(*counts)))


def _note(merged: int, added: int) -> str:
    deeds = [f"merged {counted(merged, 'terrace')}"] if merged else []
    deeds += [f"added {counted(added, 'faint object')}"] if added else []
    return (
        f"ignored fine detail as texture, then {' and '.join(deeds)}; "
        "any `gamma` that you give gets the plain Potts image, and a lower one more detail"
    )
