"""Sequential tree-reweighted message passing (Kolmogorov, 2006) for the grid relaxation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ipotts.convex._momentum import extrapolate
from ipotts.convex._problem import LabelProblem, Model
from ipotts.convex._solver import Certificate, RelaxationSolver
from ipotts.convex.discrete.expansion import expand
from ipotts.convex.discrete.messages import Graph, choose_labels, price_labels, send_messages
from ipotts.model.grid import Grid
from ipotts.model.neighborhood import Neighborhood
from ipotts.runtime.jit import length_token
from ipotts.runtime.lanes import WIDTH
from ipotts.runtime.threads import for_ranges, using_workers

# Carrying the messages on along their last change takes a third of the sweeps. More than this
# makes the bound swing.
_MOMENTUM = 0.8
# Expansion moves offer a pixel the labels whose beliefs lie within this many jumps of its best.
# A wider choice finds slightly lower energies on larger graphs.
_AMBIGUITY = 0.5
_MOST_EXPANSION_ROUNDS = 2
# Expansion moves take the time of a few sweeps and leave about a third of the gap, so they are
# tried as soon as the gap is within this factor of the tolerance.
_WITHIN_REACH = 2.5


class MessagePassing(RelaxationSolver):
    """Raise the dual bound by sweeps over the grid, and read labellings from the messages.

    Arrays are in the layout of `messages.py`, and count in `model.unit`.
    """

    name = "message-passing"
    interval = 3
    limit = "message passing has stalled, as it can where the relaxation is not tight"

    def __init__(self, problem: LabelProblem, tol: float) -> None:
        super().__init__(problem, tol)
        self.graph = _graph(problem.model)
        self.messages = np.zeros((len(self.graph.steps), len(self.costs)), np.float32)
        self.previous = np.zeros(self.messages.shape, np.float32)
        self.plausible = np.zeros((len(self.graph.vectors), self.graph.weights.size), np.uint8)

    @classmethod
    def bytes_per_pixel(cls, model: Model, tol: float) -> float:
        # Per label: two copies each of the costs and the messages. Per step: an expansion's graph,
        # and two copies of any weights for the edges.
        assert model.neighborhood is not None
        n_steps, per_step = len(model.neighborhood), 24 if model.edges is None else 40
        return model.n_labels * (16 + 8 * n_steps) + per_step * n_steps + 64

    def set_costs(self, problem: LabelProblem) -> None:
        super().set_costs(problem)
        by_pixel = problem.excess.swapaxes(1, 2)
        self.costs = np.zeros(by_pixel.size + WIDTH)
        np.divide(by_pixel, self.model.unit, out=self.costs[:-WIDTH].reshape(by_pixel.shape))
        self.lower, self.momentum, self.age = problem.offset, 0.0, 0
        self.polished_at: int | None = None

    def step(self, last: bool) -> None:
        if self.age:
            fields = self.messages.ravel(), self.previous.ravel(), np.float32(self.momentum)
            for_ranges(extrapolate, self.messages.size, *fields, cost=0.3)
        metric = self.model.metric
        ordered = None if metric.is_potts else metric.is_ordered
        options = ordered, self.plausible, _AMBIGUITY, self.messages
        self._sweep(send_messages, False, *options)
        before, self.lower = self.lower, self._sweep(send_messages, True, *options)
        self.momentum = _MOMENTUM if self.age and self.lower > before else 0.0
        self.age += 1

    def certify(self, certificate: Certificate) -> None:
        certificate.lower = max(certificate.lower, self.lower)
        certificate.offer_labels(*self._decode())
        reach = np.inf if self.model.n_labels == 2 else _WITHIN_REACH * self.tol  # a cut is exact
        if self.tol < certificate.gap <= reach and self.age and self.polished_at is None:
            self.polish(certificate)

    def polish(self, certificate: Certificate) -> None:
        assert certificate.labels is not None
        if self.polished_at == self.age:
            return
        problem, labels, self.polished_at = self.problem, certificate.labels.copy(), self.age
        if self.model.n_labels == 2:
            # A single cut over all pixels is then exact, and its value is a bound as well.
            labels = (problem.excess[:, 0] == np.inf).astype(np.int32)
            expand(problem, labels, 1, problem.excess[:, 1] < np.inf)
            certificate.offer_labels(labels, self._sweep(price_labels, labels.ravel()))
            certificate.lower = certificate.upper
            return
        for _ in range(_MOST_EXPANSION_ROUNDS):
            moved = 0
            for label in range(self.model.n_labels):
                vector, lane = divmod(label, WIDTH)
                candidates = (self.plausible[vector] & 1 << lane).reshape(labels.shape) != 0
                moved += expand(problem, labels, label, candidates)
            if not moved:
                break
        certificate.offer_labels(labels, self._sweep(price_labels, labels.ravel()))

    def current_labels(self) -> np.ndarray:
        return self._decode()[0]

    def _decode(self) -> tuple[np.ndarray, float]:
        labels = np.empty(self.graph.weights.shape, np.int32)
        return labels, self._sweep(choose_labels, labels.ravel(), self.messages)

    def _sweep(self, kernel: Callable[..., None], *options: Any) -> float:
        """Run `kernel` over all rows in order, and return the energy that its terms sum to."""
        terms = np.empty(len(self.graph.weights))
        arguments = terms, *options, self.costs, self.graph
        work = self.messages.size * (1 if self.model.metric.is_ordered else self.model.n_labels / 4)
        with using_workers(1):
            for_ranges(kernel, len(terms), *arguments, cost=work / len(terms))
        return self.problem.offset + self.model.unit * float(terms.sum())


def _graph(model: Model) -> Graph:
    """Without the steps that do not fit in the grid, which would only take a share of beliefs."""
    assert model.neighborhood is not None
    steps, metric = model.neighborhood.steps, model.metric
    used = np.all(np.abs(steps) < model.shape, axis=1)
    used[0] |= not used.any()
    grid = Grid(model.shape, Neighborhood(steps[used], model.neighborhood.weights[used]))
    distances = np.pad(metric.matrix / metric.smallest, ((0, 0), (0, -model.n_labels % WIDTH)))
    return Graph(
        model.weights * (metric.smallest / model.unit),
        *(grid.inside, grid.offsets, np.ascontiguousarray(model.step_weights[:, used]), distances),
        *(length_token(used.sum()), length_token(distances.shape[1] // WIDTH)),
    )
