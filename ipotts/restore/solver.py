"""The way from a problem to its restoration: choose, descend the ladder, add the detail."""

from functools import cached_property, partial

import numpy as np

from ipotts.estimate.gamma import gamma_for_variance
from ipotts.model.problem import Problem
from ipotts.refine.descent import merge_only, refine_briefly
from ipotts.refine.projection import project_finely
from ipotts.refine.segmentation import Segmentation
from ipotts.restore.deliver import deliver
from ipotts.restore.detail import Detail, Flat, first_weight, weight_for_variance
from ipotts.restore.ladder import RUNG, Ladder
from ipotts.restore.options import Choices, Options
from ipotts.restore.part import typical_part, with_fewer_views
from ipotts.restore.scene import Scene
from ipotts.restore.settle import leans_to_the_grid, on_grid_if_better
from ipotts.restore.shading import Shading
from ipotts.restore.trials import Trials
from ipotts.solvers.iterative import IterativeSolver
from ipotts.solvers.loop import Ending, Monitor
from ipotts.solvers.multiplier import Multiplier
from ipotts.solvers.plan import Plan, Restoration, Solution
from ipotts.solvers.start.starter import Start

# For all scenes but the delivered one. They start from a good image, and are fitted afterwards.
_QUICK = Plan(None, Multiplier(start=2.0, growth=1.35), "fast", True, None, None)
_START_ROUNDS, _FINAL_ROUNDS, _NEAR_ROUNDS = 15, 30, 10  # of `Detail`; the last from a good scene
_LEAST_GAMMA = 1e-8  # of what a pixel adds to the misfit at most; single precision allows no less
_SLIVER_GAMMA = 0.008  # in the same unit; with less, a lone scene keeps slivers along strong edges


class RestoringSolver:
    """Wraps `solver`, whose method finds the delivered scene. `spacing` has the voxel sizes."""

    most_trials = 8

    def __init__(self, solver: IterativeSolver, options: Options, spacing: np.ndarray) -> None:
        self._solver, self._options, self._spacing = solver, options, spacing
        scaling = solver.scaling
        system = scaling.problem.system.run_on(solver.place)
        self._problem = scaling.problem.with_changes(system=system)
        self._has_levels = self._problem.levels is not None or solver.plan.n_levels is not None
        # In a volume, a ladder of scenes and the trials for it would take ten times as long.
        self._is_brief = len(spacing) == 3 and solver.plan.effort != "high"
        self._is_lone = self._has_levels or self._is_brief  # one scene, and no ladder of them
        black = scaling.image_in(np.zeros_like(scaling.offset))
        self._shading = Shading.even(self._problem.grid.shape, black) if options.shading else None

    def guess_gamma(self) -> float:
        return self._solver.guess_gamma()

    def choose_gamma(self, monitor: Monitor) -> float:
        """The plain rule stays in two cases. With levels, each trial would need their costly start.
        And with no operator, the best predictions come from gammas that copy any texture.
        """
        if (self._has_levels or self._problem.system.is_diagonal) and self._shading is None:
            return self._solver.choose_gamma(monitor)
        gamma = gamma_for_variance(self._problem, self._trials.convex_score.error)
        if not self._is_brief:
            return self._descend_trials(gamma, False, monitor) * self._problem.energy_unit
        pixel = self._problem.system.typical_sensitivity / self._problem.noise_ratio**2
        return max(gamma, _SLIVER_GAMMA * pixel) * self._problem.energy_unit

    def solve(self, gamma: float, monitor: Monitor) -> Solution:
        scaled, ladder = self._scaled(gamma), Ladder(self._problem, self._shading)
        if self._shading is not None or not self._is_lone:
            ladder.descend(RUNG * scaled, self._from_start)
        endings: list[Ending] = []

        def minimize(problem: Problem) -> Segmentation:
            found, ending = self._minimize(problem, monitor)
            endings.append(ending)
            return found

        scene = ladder.descend(scaled, minimize)
        if not self._is_brief or leans_to_the_grid(scene):
            scene = on_grid_if_better(scene, None if self._is_lone else minimize)
        is_plain = scene.is_on_grid and scene.shading is None
        solution = self._solver.deliver(scene.segmentation, gamma, endings[0], is_plain)
        scene.release()
        return solution._replace(restore=partial(self._restore, solution, scene, ladder))

    def _restore(
        self, solution: Solution, scene: Scene, ladder: Ladder, monitor: Monitor
    ) -> Restoration:
        finish = partial(
            deliver, self._solver.scaling, self._options, solution, scene, ladder.is_coarse
        )
        if not self._options.restore:
            return finish(None)
        choices = self._choices(scene, ladder.is_coarse, monitor.stage(0, 0.7))
        monitor.report(0.7, "restoring")
        is_alone = self._is_lone or scene.is_on_grid
        for rung in range(0 if is_alone else choices.finer_scenes):
            ladder.descend(scene.problem.gamma / RUNG ** (rung + 1), self._from_start)
        scenes = [scene] if is_alone else ladder.scenes[-2 - choices.finer_scenes :]
        return finish((self._with_detail(scenes, choices), scenes, choices))

    def _with_detail(self, scenes: list[Scene], choices: Choices) -> np.ndarray:
        (flat, sharpening), share = Flat.of(scenes), choices.flat_share
        for scene in scenes:
            scene.release()
        data = self._problem.data - share * self._problem.system(sharpening)
        del sharpening
        detail = Detail(
            self._problem.with_changes(data=data),
            self._spacing,
            flat if share == 1 else self._start + share * (flat - self._start),
        )
        rounds = _NEAR_ROUNDS if self._is_lone and share == 1 else _FINAL_ROUNDS
        return detail.guided(choices.detail_weight, rounds, flat, share)

    def _choices(self, scene: Scene, is_coarse: bool, monitor: Monitor) -> Choices:
        if (given := self._options.choices) is not None:
            unit = self._problem.energy_unit / self._problem.value_unit
            return given._replace(detail_weight=given.detail_weight / unit)
        if is_coarse:  # the teeth of whole pixels would pass into the restored image
            return self._trials.convex_choices()
        if self._is_brief and self._has_levels and self._problem.is_scan and scene.is_simple:
            # Trials would cost more than all the rest, and would trust such a scene anyway.
            return Choices(weight_for_variance(self._problem, scene.variance), 1.0, 0)
        if self._is_brief:
            return self._trials.blend(scene)
        if self._has_levels or scene.is_on_grid:
            self._trials.adopt(scene)
        elif not self._trials.has_scenes:
            self._descend_trials(scene.problem.gamma, True, monitor)
        return self._trials.choices()

    def _descend_trials(self, gamma: float, is_given: bool, monitor: Monitor) -> float:
        def report(share: float) -> None:
            monitor.report(share, "trying on data left out")

        gamma = self._scaled(gamma * self._problem.energy_unit)
        return self._trials.descend(gamma, is_given, self._minimize_quickly, self._shading, report)

    @cached_property
    def _trials(self) -> Trials:
        rough = self._solver.scaling.rough
        part = typical_part(self._problem, rough)
        if self._has_levels and self._shading is None:  # they only judge the scene, and seek none
            part = with_fewer_views(part)
        return Trials(part, rough, self._spacing, self._is_brief)

    @cached_property
    def _start(self) -> np.ndarray:
        """A restoration by total variation, whose weight need only be of the right order."""
        rough = self._solver.scaling.rough
        detail = Detail(self._problem, self._spacing, rough)
        return detail(first_weight(self._problem, rough), _START_ROUNDS)

    def _scaled(self, gamma: float) -> float:
        least = _LEAST_GAMMA * (self._problem.system.typical_sensitivity or 1.0)
        return max(self._solver.scaled(gamma).gamma, least)

    def _minimize(self, problem: Problem, monitor: Monitor) -> tuple[Segmentation, Ending]:
        """For the scene that is delivered."""
        plan = self._solver.plan
        is_default = plan.method == Multiplier() and plan.refine and self._solver.init is None
        if self._is_brief and is_default and not self._has_levels:
            return self._split_and_merge(self._start, problem, monitor)
        return self._solver.minimize(problem, monitor, is_fitted=True)

    def _from_start(self, problem: Problem) -> Segmentation:
        return self._minimize_quickly(self._start, problem)

    def _minimize_quickly(self, start: np.ndarray, problem: Problem) -> Segmentation:
        return self._split_and_merge(start, problem.with_changes(levels=None), Monitor())[0]

    def _split_and_merge(
        self, start: np.ndarray, problem: Problem, monitor: Monitor
    ) -> tuple[Segmentation, Ending]:
        copies, ending = self._solver.split(problem, Start(start), _QUICK, monitor)
        found = project_finely(problem, copies)
        guide = start if self._shading is None else copies.mean  # `start` is unevenly lit
        del copies
        return merge_only(found, guide) if self._is_brief else refine_briefly(found), ending
