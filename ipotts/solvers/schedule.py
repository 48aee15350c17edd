"""How the coupling of the multiplier method grows."""

import math

from ipotts.model.problem import Problem

_GROWTH = {"fast": 1.25, "normal": 1.1, "high": 1.02}
_DIAGONAL_GROWTH = {"fast": 2.0, "normal": 1.5, "high": 1.1}
START, END, END2 = 0.3, 100, 1.0


class Schedule:
    def __init__(
        self, problem: Problem, effort: str, start: float | None, growth: float | None
    ) -> None:
        diagonal = problem.system.is_diagonal
        self.growth = growth or (_DIAGONAL_GROWTH if diagonal else _GROWTH)[effort]
        self._first = self.coupling = (start or START) * problem.gamma
        self._last = max(
            END * problem.gamma, END2 * problem.system.typical_sensitivity, 2 * self._first
        )
        self.share = 0.0

    @property
    def is_over(self) -> bool:
        return self.share >= 1

    def advance(self, spread: float) -> None:
        self.coupling *= self.growth
        self.share = math.log(self.coupling / self._first) / math.log(self._last / self._first)
