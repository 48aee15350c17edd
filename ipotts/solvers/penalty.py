"""Algorithm 1 of Kiefer, Storath and Weinmann (2020): descent at a fixed coupling."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ipotts.model.problem import Problem
from ipotts.runtime.arrays import Array
from ipotts.runtime.checks import as_number
from ipotts.runtime.sums import dot
from ipotts.solvers.continuation import AGREEMENT, FIRST_COUPLING
from ipotts.solvers.loop import WARM_COUPLING, Method, Round
from ipotts.solvers.surrogate import Coupling, Surrogate, check_coupling

# At each ρ, stop once a step lowers the objective by less than this share, or after this many.
_STALL = {"fast": 1e-3, "normal": 1e-4, "high": 1e-5}
_MOST_STEPS = {"fast": 10, "normal": 40, "high": 200}
_MOST_FIXED_STEPS = 2000
_GROWTH = 2.0


@dataclass(frozen=True, kw_only=True)
class Penalty(Method):
    """Steps that never raise the penalized objective, until coupled copies are within ε.

    Attributes:
        coupling: `"full"` ties every pair of copies, `"cyclic"` each copy to the next.
        epsilon: The largest Euclidean distance between coupled copies at the end. By default
            0.2 % of the image's range for each pixel.
        rho: The strength of the coupling. `"auto"` doubles it until ε is met. `"bound"` takes the
            paper's value, which guarantees ε and is so large that the image hardly moves from its
            start. A number is used as it is; `converged` then says whether ε was met.
    """

    coupling: Coupling = "full"
    epsilon: float | None = None
    rho: float | Literal["auto", "bound"] = "auto"

    def __post_init__(self) -> None:
        check_coupling(self.coupling)
        if self.epsilon is not None:
            as_number(self.epsilon, "epsilon", above=0)
        if self.rho not in ("auto", "bound"):
            as_number(self.rho, 'rho, unless "auto" or "bound",', above=0)

    def _rounds(self, problem: Problem, start: Array, effort: str, warm: bool) -> Iterator[Round]:
        start = start.astype(np.float64)  # single precision would blur the descent
        problem = problem.moved(start)
        surrogate = Surrogate(problem, start, self.coupling)
        epsilon = AGREEMENT * math.sqrt(start.size)
        epsilon = epsilon if self.epsilon is None else self.epsilon / problem.value_unit
        rho, fixed = self._first_rho(problem, surrogate, epsilon), self.rho != "auto"
        rho *= WARM_COUPLING if warm and not fixed else 1
        most_steps, steps, share = _MOST_FIXED_STEPS if fixed else _MOST_STEPS[effort], 0, 0.0
        while share < 1:
            before = surrogate.objective(rho)
            surrogate.step(rho)
            steps += 1
            stalled = surrogate.objective(rho) >= before * (1 - _STALL[effort])
            if (done := stalled or steps == most_steps) or fixed:
                share = (
                    (1.0 if done else steps / most_steps)
                    if fixed
                    else surrogate.share(rho, epsilon)
                )
            if share >= 1 and problem.levels is not None and surrogate.distance > epsilon:
                surrogate.break_ties(rho)
            yield Round(
                surrogate.copies, share, surrogate.record(rho), surrogate.distance <= epsilon
            )
            if done:
                rho, steps = rho * _GROWTH, 0

    def _first_rho(self, problem: Problem, surrogate: Surrogate, epsilon: float) -> float:
        if self.rho == "auto":
            return FIRST_COUPLING * problem.gamma
        if self.rho == "bound":
            pull = 2 * surrogate.norm * math.sqrt(dot(problem.data, problem.data))
            return (
                1.01 * pull / (epsilon * math.sqrt(surrogate.connectivity * len(surrogate.copies)))
            )
        return float(self.rho) / problem.coupling_unit
