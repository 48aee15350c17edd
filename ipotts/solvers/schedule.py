"""How the coupling of the multiplier method grows."""

import math
from typing import NamedTuple

from ipotts.model.problem import Problem


class _Pace(NamedTuple):
    growth: float  # of the coupling, per round
    slowdown: float  # how many times longer a rise takes while the image is improving
    hurry: float = 1  # how many times faster it is once the coupling outweighs the data
    trims: bool = False  # only a slow run has time to restore a true extreme afterwards
    reach: float = 1  # how many times further the coupling's rise extends, at both ends


_PACES = {"fast": _Pace(1.25, 1), "normal": _Pace(1.15, 2, 2), "high": _Pace(1.01, 8, trims=True)}
# Where each pixel is measured by itself, no information has to travel through the operator.
_DIAGONAL_PACES = {"fast": _Pace(2.0, 1), "normal": _Pace(1.5, 1, reach=2), "high": _Pace(1.1, 2)}
_LINE_SLOWDOWN = 4  # a signal has no second direction to correct it, and its rounds are cheap
# Couplings in units of gamma. Below the first the copies are flat, and beyond the last the
# refinement is the cheaper way on.
FIRST_COUPLING, _LAST = 0.3, 150.0
# In units of the data's hold on one pixel. With a firmer coupling, and once the strongest edges
# have settled, the data move little that the refinement cannot.
_OUTWEIGHS = 2.0
# The tension is averaged over the rounds in which the coupling would rise by this factor.
_WINDOW = 1.3
_PROGRESS = 0.02  # a new low counts as an improvement if it gains this share of the peak tension
_PATIENCE = 4  # windows to linger after one
# The strongest edges settle between these couplings. With very scarce data they creep into place
# too slowly to show as progress, so a tension above this share of its peak is reason to linger too.
_SETTLING, _UNSETTLED = (1.5, 6.0), 0.6
# Faint regions of a scan settle later, and keep the tension above this share. Haste shatters them.
_RESTLESS = 0.75


class Schedule:
    """A geometric rise of the coupling μ, which lingers while the image is improving.

    The tension μ·|v − u_s|² is the energy held in the copies' disagreement. It hardly depends on
    μ while the image is stuck, and falls as the image finds its structure.
    """

    def __init__(
        self, problem: Problem, effort: str, first: float | None, growth: float | None
    ) -> None:
        paces = _DIAGONAL_PACES if problem.system.is_diagonal else _PACES
        self._pace = paces[effort] if growth is None else _Pace(growth, 1)
        if growth is None and len(problem.grid.shape) == 1:
            self._pace = self._pace._replace(
                growth=self._pace.growth ** (1 / _LINE_SLOWDOWN), hurry=1
            )
        self._is_scan = problem.is_scan
        self._gamma, first = problem.gamma, first or FIRST_COUPLING / self._pace.reach
        self._first = self.coupling = first * problem.gamma
        # With little noise, gamma is small and the copies agree only once μ rivals the data.
        rival = problem.noise_ratio * problem.system.typical_sensitivity
        firm = max(_LAST * self._pace.reach * problem.gamma, rival)
        self._last = max(firm, 2 * self._first)
        self._hurried = max(_SETTLING[1] * problem.gamma, _OUTWEIGHS * rival)
        self._window = max(1.0, math.log(_WINDOW) / math.log(self._pace.growth))
        self._rounds, self._lingering = 0, 0.0
        self._tension, self._peak, self._record = 0.0, 0.0, math.inf

    @property
    def growth(self) -> float:
        """The factor from this round's coupling to the next."""
        if self._pace.hurry > 1 and self.coupling > self._hurried and not self.needs_care:
            return self._pace.growth**self._pace.hurry
        lingers = self.coupling > _SETTLING[0] * self._gamma and (
            self._lingering > 0 or self._is_unsettled
        )
        return self._pace.growth ** (1 / self._pace.slowdown if lingers else 1)

    @property
    def needs_care(self) -> bool:
        """Whether this round must do without the shortcuts that a settled image allows."""
        is_late = self._pace.hurry > 1 and self.coupling > _SETTLING[1] * self._gamma
        return self._is_scan and is_late and self._tension > _RESTLESS * self._peak

    @property
    def trims(self) -> bool:
        """Whether this round should cut off the image's extremes, which trap an unsettled one."""
        return self._pace.trims and self._is_unsettled

    @property
    def _is_unsettled(self) -> bool:
        is_early = self.coupling < _SETTLING[1] * self._gamma
        return is_early and self._tension > _UNSETTLED * self._peak

    @property
    def share(self) -> float:
        """How much of the rise is done; 1 or more at the end."""
        return math.log(self.coupling / self._first) / math.log(self._last / self._first)

    def advance(self, spread: float) -> None:
        """Go to the next round, after one that left this mean of (v − u_s)²."""
        self._rounds += 1
        self._tension += (self.coupling * spread - self._tension) / min(self._rounds, self._window)
        self.coupling *= self.growth
        self._lingering -= 1
        if self._rounds < self._window:
            return
        self._peak = max(self._peak, self._tension)
        if self._tension < self._record - _PROGRESS * self._peak:
            self._record, self._lingering = self._tension, _PATIENCE * self._window
