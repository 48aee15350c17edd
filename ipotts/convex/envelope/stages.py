"""Relax and round the elastica energy, first vertex by vertex and then in groups.

Single vertices are cheap and often enough. Going on from their bound and labels also means that a
grouped run, wherever it stops, never reports worse ones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ipotts.convex._driver import OUT_OF_ITERATIONS, STOPPED
from ipotts.convex._result import Partition, relative_gap
from ipotts.convex.envelope.bounds import PricedPoint
from ipotts.convex.envelope.driver import EnvelopeCertificate, EnvelopeIterate, solve
from ipotts.convex.envelope.problem import EnvelopeProblem
from ipotts.convex.envelope.rounding import round_cells, true_energy


@dataclass(frozen=True, eq=False)
class ElasticaIterate:
    """What a callback sees: the present `labels`, and the bounds as last computed."""

    iteration: int
    labels: np.ndarray
    relaxed_energy: float
    lower_bound: float
    gap: float

    @property
    def image(self) -> np.ndarray:
        """The same as `labels`, under the name that the library's other callbacks use."""
        return self.labels


def segment_cells(
    problems: list[EnvelopeProblem],
    cost: np.ndarray,
    real: type,
    tol: float,
    max_iter: int | None,
    callback: Callable[[ElasticaIterate], Any] | None,
    progress: bool,
) -> Partition:
    """Solve ever tighter `problems`, the first ungrouped, until the labels are proven to `tol`."""
    plain, shape = problems[0], (*cost.shape, -1)
    iterations, stopped, lower = 0, False, -np.inf
    best: PricedPoint | None = None

    def measured(cells: np.ndarray) -> PricedPoint:
        return PricedPoint(cells.ravel().astype(float), true_energy(plain, cells))

    def watch(now: EnvelopeIterate) -> bool:
        nonlocal stopped
        labels = _majority(now.x.reshape(shape) > 0.5, cost)
        bounds = now.relaxed_energy, now.lower_bound, now.gap
        stopped = bool(
            callback and callback(ElasticaIterate(iterations + now.iteration, labels, *bounds))
        )
        return stopped

    for problem in problems:
        left = None if max_iter is None else max_iter - iterations
        options = tol, left, watch if callback else None, progress
        relaxed = solve(
            problem, EnvelopeCertificate(lower, best), *options, lambda x: measured(x > 0.5)
        )
        rounded = measured(round_cells(plain, relaxed.x.reshape(shape)))
        best = best if best and best.energy <= rounded.energy else rounded
        iterations += relaxed.iterations
        lower = min(relaxed.lower_bound, best.energy)  # they can cross in the last digit
        if relative_gap(best.energy, lower) <= tol or stopped or iterations == max_iter:
            break

    assert best is not None
    # A looser problem's solution bounds nothing about the one that was asked for.
    soft, upper = best.x, best.energy
    if problem is problems[-1] and relaxed.relaxed_energy < upper:
        soft, upper = relaxed.x, relaxed.relaxed_energy
    converged = relative_gap(upper, lower) <= tol
    share, cells = soft.reshape(shape).mean(axis=2), best.x.reshape(shape).astype(np.int32)
    return Partition(
        labels=_majority(cells, cost),
        soft=np.stack([1 - share, share]).astype(real),
        energy=best.energy,
        relaxed_energy=upper,
        lower_bound=lower,
        converged=converged,
        iterations=iterations,
        status="converged" if converged else STOPPED if stopped else OUT_OF_ITERATIONS,
        solver="envelope",
        cells=cells if cells.shape[2] > 1 else None,
    )


def _majority(cells: np.ndarray, cost: np.ndarray) -> np.ndarray:
    share = cells.mean(axis=2)
    return np.where(share == 0.5, cost < 0, share > 0.5).astype(np.int32)
