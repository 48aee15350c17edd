"""Running the iteration: when to compute bounds, what to keep, and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ipotts.convex._driver import OUT_OF_ITERATIONS, STOPPED, share_done
from ipotts.convex._result import relative_gap
from ipotts.convex.envelope.bounds import PricedPoint, evaluate, lower_bound
from ipotts.convex.envelope.iteration import Iteration
from ipotts.convex.envelope.problem import EnvelopeProblem
from ipotts.convex.envelope.result import EnvelopeResult
from ipotts.runtime.progress import progress_bar

_MAX_ITER = 20_000

# Bounds cost as much as some twenty iterations, so they are computed ever more rarely: after this
# share of the iterations so far, within these limits. A run overshoots by half as much.
_CHECK_SHARE = 0.2
_CHECK_INTERVAL = 15, 500
# At each check the dual steps change by (primal gap / dual gap / _BALANCE) ** _RESPONSE, and by
# _MOST_CHANGE at most. Strong curvature does better with a lower balance and weak curvature with
# a higher; a faster response mends a poor start sooner but follows the gaps' noise.
_BALANCE = 2.0
_RESPONSE = 0.3
_MOST_CHANGE = 2.0
# The run restarts from the means when their gap is this many times smaller than the iterate's.
# That ends slow circling, but also throws away the momentum of a run that is getting somewhere.
_CIRCLING = 4.0
# Bounds closer than this share of the terms' typical size differ by rounding alone. Without it
# the relative gap to an optimum of zero would never close.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class EnvelopeIterate:
    """What a callback sees: the present `x`, and the bounds as last computed."""

    iteration: int
    x: np.ndarray
    relaxed_energy: float
    lower_bound: float
    gap: float


class _Bounds(NamedTuple):
    lower: float
    point: PricedPoint


class EnvelopeCertificate:
    """The best bounds so far. A caller that knows more starts one with what it knows."""

    def __init__(self, bound: float = -np.inf, feasible: PricedPoint | None = None) -> None:
        self._bound, self._feasible = bound, feasible
        self.best = feasible or PricedPoint(np.empty(0), np.inf)
        self.lower, self.upper, self.gap = bound, self.best.energy, np.inf

    @property
    def error(self) -> float:
        """What the tolerance applies to."""
        return max(self.gap, self.best.violation)

    def update(self, bound: float, candidates: list[PricedPoint], noise: float) -> None:
        """Take in a lower bound and some points. Bounds within `noise` count as equal."""
        self._bound = max(self._bound, bound)
        candidates = [*candidates, self._feasible] if self._feasible else candidates
        feasible = [point for point in candidates if not point.violation]
        self._feasible = min(feasible, key=lambda point: point.energy, default=None)
        self.best = min(
            (point for point in candidates if point.violation or point is self._feasible),
            key=lambda point: max(relative_gap(point.energy, self._bound), point.violation),
        )
        self.upper = max(self.best.energy, self._bound)
        self.lower = self.upper if self.upper - self._bound <= noise else self._bound
        self.gap = relative_gap(self.upper, self.lower)


def solve(
    problem: EnvelopeProblem,
    certificate: EnvelopeCertificate,
    tol: float,
    max_iter: int | None,
    callback: Callable[[EnvelopeIterate], Any] | None = None,
    progress: bool = False,
    rounded: Callable[[np.ndarray], PricedPoint] | None = None,
) -> EnvelopeResult:
    """Iterate until the gap is at most `tol`. `rounded(x)` offers a further point to try."""
    max_iter = _MAX_ITER if max_iter is None else max_iter
    state = Iteration(problem)
    noise = _ROUNDING * float(np.median(state.sigma)) * len(state.sigma)
    with progress_bar(progress, "envelopes") as report:
        while True:
            interruption = _advance(state, certificate, max_iter, callback)
            # The means are better while the iterates circle the optimum, and worse otherwise.
            mean = _certify(state, *state.means(), noise)
            latest = _certify(state, state.x.copy(), state.y, noise)
            points = [mean.point, latest.point, *([rounded(mean.point.x)] if rounded else [])]
            certificate.update(max(mean.lower, latest.lower), points, noise)
            if interruption or certificate.error <= tol:
                break
            done = share_done(certificate.error, tol)
            report(max(done, state.count / max_iter), f"gap {certificate.gap:.1e}")
            _adapt(state, mean, latest, noise)

    converged = bool(certificate.error <= tol)
    return EnvelopeResult(
        x=certificate.best.x,
        relaxed_energy=certificate.upper,
        lower_bound=certificate.lower,
        violation=certificate.best.violation,
        converged=converged,
        iterations=state.count,
        status="converged" if converged else interruption,
    )


def _advance(
    state: Iteration,
    certificate: EnvelopeCertificate,
    max_iter: int,
    callback: Callable[[EnvelopeIterate], Any] | None,
) -> str:
    """Iterate up to the next check; return why the run must end there, if it must."""
    bounds = certificate.upper, certificate.lower, certificate.gap
    for _ in range(int(np.clip(_CHECK_SHARE * state.count, *_CHECK_INTERVAL))):
        state.step()
        if callback and callback(EnvelopeIterate(state.count, state.x.copy(), *bounds)):
            return STOPPED
        if state.count == max_iter:
            return OUT_OF_ITERATIONS
    return ""


def _certify(state: Iteration, x: np.ndarray, y: np.ndarray, noise: float) -> _Bounds:
    bound, ceiling = lower_bound(state, y), state.problem.ceiling
    if bound > ceiling + 1e-6 * (abs(ceiling) + state.problem.spread.sum()) + 1e6 * noise:
        raise ValueError(
            "the terms contradict each other or `fixed`: no x lies in the convex hull of every "
            "term's samples"
        )
    return _Bounds(bound, evaluate(state, x))


def _adapt(state: Iteration, mean: _Bounds, latest: _Bounds, noise: float) -> None:
    middle = state.lagrangian()
    # Longer dual steps tighten the upper bound and shorter ones the lower: even the two out.
    primal_gap = max(min(mean.point.energy, latest.point.energy) - middle, noise)
    dual_gap = max(middle - max(mean.lower, latest.lower), noise)
    factor = (primal_gap / dual_gap / _BALANCE) ** _RESPONSE
    state.scale_steps(float(np.clip(factor, 1 / _MOST_CHANGE, _MOST_CHANGE)))
    if _CIRCLING * abs(mean.point.energy - mean.lower) < latest.point.energy - latest.lower:
        state.restart(*state.means())
