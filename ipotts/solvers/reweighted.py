"""Any smooth loss, as a series of weighted least-squares problems."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ipotts.model.losses.base import ReweightedLoss
from ipotts.model.problem import Problem
from ipotts.refine.descent import polish
from ipotts.refine.projection import of_image
from ipotts.runtime.arrays import Map
from ipotts.solvers.loop import Monitor
from ipotts.solvers.plan import Restoration, Solution, Solver

_NEIGHBOURS = 25  # in the first prediction; more are less noisy, and spill further over an edge
# Of the usual gamma. Faint regions are then found more surely, and with less the noise is too.
_PILOT_SHARE = 0.45
# Of the gamma for least squares, through an operator. With more, a faint region collapses into a
# few bright pixels, and with less the noise becomes specks.
_GAMMA_SHARE = 0.65
_SETTLED = 1e-3  # of the energy; a round that gains less is the last


@dataclass(eq=False, kw_only=True)
class ReweightedSolver:
    """Takes weights from the mean of each datum's neighbours, then from a quick solution, and then
    from its own solutions while their energy falls.

    The callback and `max_iter` apply to the last solution only.

    Attributes:
        data, weights: The user's, in the solvers' layout.
        predict: From an image to unweighted data.
        energy: Of an image, at a gamma.
        problem_for: From factors on the user's weights to the least-squares problem.
        pilot_for: From such factors to a quick solver.
        solver_for: From such factors, and an image to start from, to the solver that was asked for.
        is_costly: Whether that solver restores, and so runs only once.
        is_direct: Whether each datum is a pixel.
        fits_pixels: Whether such a pixel may also take any value.
        is_led: Whether the quick solution is also the start, to keep its faint regions.
    """

    loss: ReweightedLoss
    data: np.ndarray
    weights: np.ndarray
    predict: Map
    energy: Callable[[np.ndarray, float], float]
    problem_for: Callable[[np.ndarray], Problem]
    pilot_for: Callable[[np.ndarray], Solver]
    solver_for: Callable[[np.ndarray, np.ndarray | None], Solver]
    is_costly: bool
    is_direct: bool
    fits_pixels: bool
    is_led: bool
    most_trials: int

    def guess_gamma(self) -> float:
        return self._first.guess_gamma()

    def choose_gamma(self, monitor: Monitor) -> float:
        share = 1.0 if self.is_direct or self.is_costly else _GAMMA_SHARE
        return share * self._first.choose_gamma(monitor)

    def solve(self, gamma: float, monitor: Monitor) -> Solution:
        if self.is_costly:
            return self._first.solve(gamma, monitor)
        solver, best, share = self._first, None, 1 / (self.loss.rounds + 1)
        for done in range(self.loss.rounds + 1):
            stage = monitor.stage(done * share, (done + 1) * share).trial("reweighting")
            solution = self._refitted(solver.solve(gamma, stage))
            energy = self.energy(solution.image, gamma)
            is_last = best is not None and energy >= (1 - _SETTLED) * best[0]
            if best is None or energy < best[0]:
                best = energy, solution, solver
            if is_last or solution.restore:  # what mends a solution belongs to that one
                break
            solver = self.solver_for(self._factors(self.predict(solution.image)), solution.image)
        assert best is not None
        return self._refitted(best[2].solve(gamma, monitor)) if monitor.is_watched else best[1]

    @cached_property
    def _first(self) -> Solver:
        pilot = self.pilot_for(self._factors(neighbour_means(self.data, self.weights > 0)))
        image = pilot.solve(_PILOT_SHARE * pilot.guess_gamma(), Monitor()).image
        return self.solver_for(self._factors(self.predict(image)), image if self.is_led else None)

    def _factors(self, prediction: np.ndarray) -> np.ndarray:
        """Those that match the loss's slope, so that values come out right.

        They overprice a far miss, and a single pixel would then become a segment. So pixels get
        the factors that match their cost in the segment around them, and `_refitted` mends the
        values.
        """
        if not self.fits_pixels:
            return self.loss.weights(prediction, self.data)
        cross = ndimage.generate_binary_structure(prediction.ndim - 1, 1)[None]
        prediction = ndimage.median_filter(prediction, footprint=cross, mode="mirror")
        slopes = self.loss.weights(prediction, self.data)
        if self.is_costly:
            return slopes
        residual = self.data - prediction
        costs, squares = self.loss.costs(residual, self.data), residual**2
        is_far = slopes * squares > np.maximum(costs, 1)
        return np.divide(costs, squares, out=slopes, where=is_far & (costs > 0))

    def _refitted(self, solution: Solution) -> Solution:
        def refit(image: np.ndarray) -> np.ndarray:
            for _ in range(self.loss.rounds if self.fits_pixels else 0):
                problem = self.problem_for(self.loss.weights(image, self.data))
                fitted = polish(of_image(problem.with_changes(gamma=solution.gamma), image))
                image = fitted.paint(fitted.values)
            return image

        def restore(monitor: Monitor) -> Restoration:
            assert solution.restore
            mended = solution.restore(monitor)
            return mended._replace(image=refit(mended.image))

        return solution._replace(
            image=refit(solution.image), restore=restore if solution.restore else None
        )


def neighbour_means(data: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The mean around each datum without it, so that its own noise has no say in its weight."""
    long = np.array(data.shape[1:]) > 1
    width = 2 * round((_NEIGHBOURS ** (1 / max(long.sum(), 1)) - 1) / 2) + 1
    window = (1, *np.where(long, max(width, 3), 1))
    sums, counts = (
        ndimage.uniform_filter(one, window, mode="constant") * np.prod(window) - one
        for one in (data * known, known.astype(float))
    )
    level = np.full(data.shape, data[known].mean())
    return np.divide(sums, counts, out=level, where=counts > 0.5)
