"""A relaxation of the Potts problem with levels, for one channel, which starts out convex."""

import numpy as np
from scipy.ndimage import grey_erosion

from ipotts.model.problem import Problem
from ipotts.runtime.arrays import Map
from ipotts.runtime.sums import add_scaled, dot
from ipotts.solvers.start.lengths import Length, SteeredLength
from ipotts.solvers.start.wedge import Wedge

# The share of a gap by which the regularizer may move a pixel in one step. Longer steps let the
# push overshoot, and shorter ones move boundaries too slowly.
_STEP = 0.05
_DATA_SHARE = 0.6  # of the length of step that is stable; the boundaries have the rest
_POWER_STEPS = 6
# Of what one wrong pixel adds to the misfit. Less would fit the errors of the pixel grid itself.
_LEAST_GAMMA = 0.03
_PUSH = 0.8  # at the end of a run; more would pin boundaries to the grid
_CONVEX_SHARE = 0.4  # of a run, before the push begins
_RIM = 5  # twice the width in pixels, plus one, of the material that is taken to line an outline

Limit = np.ndarray | float | None


class Relaxation:
    """Primal-dual steps (Chambolle and Pock, 2011), preconditioned on the side of the data, on

        |B u − f|² + (γ/gap)·(TV(u) + push·Σ (u − a)(b − u)/(b − a)),

    where a ≤ u ≤ b are the levels next to u, and gap is their mean distance. On images that take
    only the levels, this is about the Potts energy. A push that grows slowly from 0 leads there
    from the convex problem's minimum (Schüle, Schnörr, Weber and Hornegger, 2005).

    With the `wedge` of a narrow arc, a `SteeredLength` takes the place of TV.
    """

    def __init__(
        self, problem: Problem, levels: np.ndarray, image: np.ndarray, wedge: Wedge | None = None
    ) -> None:
        self._problem = problem
        self.levels, self.image = levels.astype(problem.dtype), image.astype(problem.dtype)
        self._gap = float(np.ptp(levels)) / max(len(levels) - 1, 1) or 1.0
        self._boundaries = (
            Length(self.image) if wedge is None else SteeredLength(self.image, wedge, self._gap)
        )
        self._price = self._boundaries.typical_price
        least = _LEAST_GAMMA * problem.system.typical_sensitivity * self._gap**2
        self._gamma = max(problem.gamma, least / self._price)
        self._data_step = _STEP * self._gap**2 / self._gamma
        self._stiffness = self._data_step * self._excess() / _DATA_SHARE
        self._precondition = self._preconditioner(self._stiffness)
        self._data_dual = np.zeros_like(problem.data)

    def anneal(self, steps: int, outline: np.ndarray | None) -> None:
        """Go from no push to the full one, for an object that fills `outline` to its rim."""
        pushes = np.interp(np.linspace(0, 1, steps), [_CONVEX_SHARE, 1], [0, _PUSH])
        levels = self.levels
        if outline is None or len(levels) < 2:
            self.run(pushes)
            return
        floor = levels[0] + rim_of(outline) * (levels[1] - levels[0])
        self.run(pushes, floor, levels[0] + outline * np.ptp(levels))

    def run(self, pushes: np.ndarray, floor: Limit = None, ceiling: Limit = None) -> None:
        """Take a step for each push. The image's limits are by default the outer levels."""
        problem = self._problem
        limits = (
            self.levels[0] if floor is None else floor,
            self.levels[-1] if ceiling is None else ceiling,
        )
        low, high = (problem.clip(np.asarray(one)).astype(problem.dtype) for one in limits)
        step, self.image = _STEP * self._gap, self.image.copy()
        for push in (self._price * pushes).tolist():
            # In place, since a volume has room for few copies.
            moved = self._pull(push)
            moved *= step
            moved -= problem.system.adjoint(self._data_step * self._data_dual)
            moved += self.image
            ahead, self.image = self.image, np.clip(moved, low, high, out=moved)
            np.subtract(moved, ahead, out=ahead)
            ahead += moved
            self._follow_data(ahead)
            self._boundaries.follow(ahead, step)

    def objective(self) -> float:
        """The value at the full push, with gamma as the problem has it or as it was raised."""
        fractions = self._fractions()
        prior = self._length() + self._price * _PUSH * dot(fractions, 1 - fractions)
        return self._problem.misfit(self.image) + self._gamma * prior

    def _pull(self, push: float) -> np.ndarray:
        """The regularizer's force on each pixel, in a new array."""
        pull = self._boundaries.pull()
        if push:
            add_scaled(pull, 2 * push, self._fractions(), out=pull)
            pull -= push
        return pull

    def _follow_data(self, image: np.ndarray) -> None:
        """Move the dual variable towards twice the residual of `image`."""
        lag = self._problem.residual(image) - self._data_dual / 2
        self._data_dual += self._precondition(lag) / self._stiffness

    def _length(self) -> float:
        return self._boundaries(self.image) / self._gap

    def _fractions(self) -> np.ndarray:
        """How far each pixel is on its way from one level to the next."""
        fractions = self.image - self.levels[0]
        fractions /= self._gap
        for low, high in zip(self.levels[:-1], self.levels[1:], strict=True):
            if len(self.levels) > 2 and high > low:
                np.divide(self.image - low, high - low, out=fractions, where=self.image >= low)
        return fractions

    def _preconditioner(self, stiffness: float) -> Map:
        precondition = self._problem.system.preconditioner(1 / (2 * stiffness))
        assert precondition is not None, "an operator with a coarse form has a preconditioner"
        return precondition

    def _excess(self) -> float:
        """The factor by which BBᵀ can exceed the preconditioner's model of it."""
        system, precondition = self._problem.system, self._preconditioner(2 * self._data_step)
        image = np.random.default_rng(0).standard_normal(system.shape).astype(self._problem.dtype)
        for _ in range(_POWER_STEPS):
            image = system.adjoint(precondition(system(image / (dot(image, image) ** 0.5 or 1))))
        return max(dot(image, image) ** 0.5, 1.0)


def rim_of(outline: np.ndarray) -> np.ndarray:
    """The share of each pixel that lies just inside `outline`."""
    return outline - grey_erosion(outline, (1, _RIM, _RIM))
