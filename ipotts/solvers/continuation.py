"""Algorithm 2 of Kiefer, Storath and Weinmann (2020): a coupling that grows without end."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ipotts.model.problem import Problem
from ipotts.runtime.arrays import Array
from ipotts.runtime.checks import as_count, as_number
from ipotts.solvers.loop import WARM_COUPLING, Method, Round
from ipotts.solvers.surrogate import Coupling, Surrogate, check_coupling

_GROWTH = {"fast": 1.2, "normal": 1.07, "high": 1.02}
# The first ρ is in units of gamma. A smaller one only adds steps in which the copies stay apart.
FIRST_COUPLING = 0.1
# The copies agree once their root mean square distance is this share of the image's range.
AGREEMENT = 2e-3


@dataclass(frozen=True, kw_only=True)
class Continuation(Method):
    """Majorization-minimization steps while the coupling ρ grows, until the copies agree.

    Attributes:
        coupling: `"full"` ties every pair of copies, `"cyclic"` each copy to the next.
        growth: The factor on ρ from round to round. By default `effort` sets it.
        steps: The steps in each round.
    """

    coupling: Coupling = "full"
    growth: float | None = None
    steps: int = 3

    def __post_init__(self) -> None:
        check_coupling(self.coupling)
        as_count(self.steps, "steps")
        if self.growth is not None:
            as_number(self.growth, "growth", above=1)

    def _rounds(self, problem: Problem, start: Array, effort: str, warm: bool) -> Iterator[Round]:
        surrogate = Surrogate(problem, start, self.coupling)
        rho, share = FIRST_COUPLING * WARM_COUPLING**warm * problem.gamma, 0.0
        while share < 1:
            for _ in range(self.steps):
                surrogate.step(rho)
            share = surrogate.share(rho, AGREEMENT * math.sqrt(start.size))
            yield Round(surrogate.copies, share, surrogate.record(rho))
            rho *= self.growth or _GROWTH[effort]
