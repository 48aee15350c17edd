"""Where a method starts: the image, and the levels if they have to be estimated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipotts.estimate.clustering import cluster_segments
from ipotts.model.problem import Problem
from ipotts.refine.descent import polish
from ipotts.refine.projection import nearest_levels, of_image
from ipotts.refine.segmentation import Segmentation
from ipotts.runtime.sums import dot
from ipotts.solvers.loop import Monitor
from ipotts.solvers.scaling import Scaling
from ipotts.solvers.start.levels import relax
from ipotts.solvers.start.pyramid import Pyramid

_POOR_FIT = 0.02  # of the power of the centred data; measured scans leave a few thousandths
_CLEARLY_BETTER = 0.7  # than a quick trial, which the full run will still improve on


class Start(NamedTuple):
    """In the units of the scaled problem."""

    image: np.ndarray
    levels: np.ndarray | None = None  # estimated, and to be refitted
    is_warm: bool = False  # whether the image is nearly right, and not only a place to begin

    def restrict(self, problem: Problem) -> Problem:
        """`problem` with the estimated levels, if there are any."""
        if self.levels is None:
            return problem
        return problem.with_changes(levels=self.levels, levels_are_free=True)

    def rounded(self, problem: Problem) -> Segmentation:
        """The image on its nearest levels, which are refitted if they are estimates."""
        return polish(nearest_levels(self.restrict(problem), self.image))


class Starter:
    """Finds the start for a scaled problem, once. `init` is in the user's units."""

    def __init__(
        self, scaling: Scaling, n_levels: int | None, effort: str, init: np.ndarray | None
    ) -> None:
        self._scaling, self._count, self._effort = scaling, n_levels, effort
        self.init = None if init is None else scaling.image_in(init)
        self._found: Start | None = None
        problem = scaling.problem
        is_discrete = n_levels is not None or problem.levels is not None
        self.is_costly = n_levels is not None or (is_discrete and problem.is_scan)

    def __call__(
        self, problem: Problem, solve_freely: Callable[[], Segmentation], monitor: Monitor
    ) -> Start:
        """The start. Later calls reuse the first one's, whatever their gamma."""
        if self._found is None:
            self._found = self._find(problem, solve_freely, monitor)
        return self._found

    def _find(
        self, problem: Problem, solve_freely: Callable[[], Segmentation], monitor: Monitor
    ) -> Start:
        image, count = self._scaling.rough if self.init is None else self.init, self._count
        if not self.is_costly:
            return Start(image)
        if self.init is not None and count is not None:
            values = np.unique(of_image(problem, image.astype(problem.dtype)).values, axis=0)
            if len(values) <= count:
                return Start(image, values)
        if not problem.is_scan:
            return self._clustered(problem, solve_freely())
        original = self._scaling.original
        outline = original.system.operator._outline(original.data[0])
        guess = relax(Pyramid(problem, outline), count, self._effort, monitor.report)
        relaxed = Start(guess.image, None if count is None else guess.levels[:, None], True)
        rounded = relaxed.rounded(problem)
        if rounded.misfit <= _POOR_FIT * dot(problem.data, problem.data):
            return relaxed
        # Fine pores blur into grey on a coarse grid, and mislead the relaxation.
        clustered = self._clustered(problem, solve_freely())
        is_better = rounded.energy < _CLEARLY_BETTER * clustered.rounded(problem).energy
        return relaxed if is_better else clustered

    def _clustered(self, problem: Problem, free: Segmentation) -> Start:
        start = Start(free.paint(free.values))
        if self._count is None:
            return start
        start = start._replace(levels=cluster_segments(free, self._count))
        return start._replace(levels=start.rounded(problem).values)
