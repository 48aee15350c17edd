"""The loop that all solvers share: when to certify, when to stop, and what to report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ipotts.convex._result import Partition
from ipotts.convex._solver import Certificate, RelaxationSolver

# Certificates lie this share of the iterations apart, so a run overshoots by half as much.
_SPACING = 0.08
# Short runs can rest for a while and then go on, so none stalls before this many certificates.
_PATIENCE = 30

STOPPED, OUT_OF_ITERATIONS = "stopped by the callback", "max_iter was reached"


@dataclass(frozen=True, eq=False)
class LabelIterate:
    """What a callback sees. The bounds are those of the latest certificate.

    `labels`, or `image`, is computed on first use, which must be inside the callback.
    """

    iteration: int
    lower_bound: float
    relaxed_energy: float
    energy: float
    gap: float
    _solver: RelaxationSolver = field(repr=False)

    @cached_property
    def labels(self) -> np.ndarray:
        """A rounding of the present iterate."""
        return self._solver.current_labels().reshape(self._solver.model.shape)

    @property
    def image(self) -> np.ndarray:
        """The same as `labels`, under the name that the library's other callbacks use."""
        return self.labels


@dataclass
class Driver:
    """Drives a solver, through one set of costs or several, and counts its iterations."""

    solver: RelaxationSolver
    max_iter: int | None
    callback: Callable[[LabelIterate], Any] | None
    report: Callable[[float, str], None]
    iteration: int = 0
    #: Why the run may not go on, once that is so.
    interruption: str = ""

    def solve(self) -> Certificate:
        """Iterate to the tolerance, or to a stall, on the solver's present costs."""
        solver, first = self.solver, self.iteration
        certificate = Certificate(lower=solver.problem.offset)
        solver.certify(certificate)
        history = [(0, certificate.remaining)]
        while certificate.gap > solver.tol and not self.interruption:
            if _has_stalled(history, solver.least_progress):
                break
            count = max(solver.interval, int(_SPACING * (self.iteration - first)))
            self._advance(count, certificate)
            solver.certify(certificate)
            history.append((self.iteration - first, certificate.remaining))
            self.report(share_done(certificate.gap, solver.tol), f"gap {certificate.gap:.1e}")
        return certificate

    def _advance(self, count: int, certificate: Certificate) -> None:
        for left in range(count, 0, -1):
            self.iteration += 1
            if self.iteration == self.max_iter:
                self.interruption = OUT_OF_ITERATIONS
            self.solver.step(left == 1 or bool(self.interruption))
            bounds = certificate.lower, certificate.upper, certificate.energy, certificate.gap
            if self.callback and self.callback(LabelIterate(self.iteration, *bounds, self.solver)):
                self.interruption = STOPPED
            if self.interruption:
                return

    def result(self, certificate: Certificate, real: type, label_axis: int = 0) -> Partition:
        """`certificate` in the user's layout, with shares of type `real`."""
        solver, model = self.solver, self.solver.model
        assert certificate.labels is not None
        soft = certificate.soft
        if soft is None:
            soft = certificate.labels[:, None] == np.arange(model.n_labels)[:, None]
        converged = certificate.gap <= solver.tol
        return Partition(
            labels=certificate.labels.reshape(model.shape),
            soft=np.moveaxis(model.to_grid(soft), 0, label_axis).astype(real, order="C"),
            energy=certificate.energy,
            relaxed_energy=certificate.upper,
            lower_bound=min(certificate.lower, certificate.upper),  # rounding can cross them
            converged=converged,
            iterations=self.iteration,
            status="converged" if converged else self.interruption or solver.limit,
            solver=solver.name,
            label_axis=label_axis,
        )


def share_done(gap: float, tol: float) -> float:
    """For the progress bar: how far the gap has fallen from 1 to `tol`, on a logarithmic scale."""
    return float(np.log(np.clip(gap, 1e-16, 1)) / np.log(np.clip(tol, 1e-16, 0.5)))


def _has_stalled(history: list[tuple[int, float]], least_progress: float) -> bool:
    """Whether the distances between the bounds, each with its iteration, have levelled off."""
    if len(history) <= _PATIENCE:
        return False
    now, distance = history[-1]
    earlier = min(past for iteration, past in history if 2 * iteration <= now)
    return distance >= (1 - least_progress) * earlier
