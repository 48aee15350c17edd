"""Sequential tree-reweighted message passing (Kolmogorov, 2006) for the grid relaxation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ipotts.convex._expansion import expand
from ipotts.convex._fronts import choose_labels, send_messages, shear
from ipotts.convex._momentum import extrapolate
from ipotts.convex._problem import Model, Problem
from ipotts.convex._solver import Record, Solver
from ipotts.model.neighborhood import neighbor_slices
from ipotts.operators._runtime.threads import for_ranges, using_workers

# Carrying the messages on along their last change takes a third of the sweeps. More than this
# makes the bound swing.
_MOMENTUM = 0.8
# Expansion moves offer a pixel the labels whose beliefs lie within this many jumps of its best.
# A wider choice finds slightly lower energies on larger graphs.
_DOUBT = 0.5
_MOST_EXPANSION_ROUNDS = 2
# Expansion moves take the time of two sweeps and leave about a third of the gap, so they are tried
# as soon as the gap is within this factor of the tolerance.
_WITHIN_REACH = 2.5


class MessagePassing(Solver):
    """Raise the dual bound by sweeps over the grid, and read labellings from the messages.

    Arrays are in the sheared layout of `_fronts`, and count in `model.unit`.
    """

    name = "message-passing"
    interval = 3
    limit = "message passing has stalled, as it can where the relaxation is not tight"

    def __init__(self, problem: Problem, tol: float) -> None:
        model = self.model = problem.model
        assert model.neighborhood is not None
        self.grid = depth, height, width = (1, *model.shape)[-3:]
        steps, metric = model.neighborhood.steps_3d, model.metric
        used = np.all(np.abs(steps) < self.grid, axis=1)
        used[0] |= not used.any()
        self.skew = 1 + int(np.abs(steps[steps[:, 1] != 0, 2]).max(initial=0))
        self.edges = self.skew, steps[used], model.neighborhood.weights[used]
        self.metric = metric.matrix / metric.smallest, metric.is_ordered
        self.weights = self._sheared(model.weights[:, None] * metric.smallest)[:, :, 0]
        self.messages = np.zeros((depth, width, used.sum(), model.n_labels, height), np.float32)
        self.previous = np.zeros(self.messages.shape, np.float32)
        self.terms = np.zeros(depth * (width + self.skew * (height - 1)))
        z, y, x = np.indices(self.grid, sparse=True)
        self.places = ((z * width + (x + self.skew * y) % width) * height + y).reshape(-1, width)
        super().__init__(problem, tol)

    @classmethod
    def bytes_per_pixel(cls, model: Model, tol: float) -> float:
        # Per label: two copies each of the costs and the messages. Per step: an expansion's graph.
        assert model.neighborhood is not None
        n_steps = len(model.neighborhood)
        return model.n_labels * (17 + 8 * n_steps) + 24 * n_steps + 64

    def set_costs(self, problem: Problem) -> None:
        super().set_costs(problem)
        self.costs = self._sheared(problem.excess)
        self.plausible = np.zeros(self.costs.shape, bool)
        self.lower, self.momentum, self.age = problem.offset, 0.0, 0
        self.polished_at: int | None = None

    def step(self, last: bool) -> None:
        if self.age:
            fields = self.messages.ravel(), self.previous.ravel(), np.float32(self.momentum)
            for_ranges(extrapolate, self.messages.size, *fields, cost=0.3)
        self._sweep(send_messages, 1, self.plausible, _DOUBT)
        before, self.lower = self.lower, self._sweep(send_messages, -1, self.plausible, _DOUBT)
        self.momentum = _MOMENTUM if self.age and self.lower > before else 0.0
        self.age += 1

    def certify(self, record: Record) -> None:
        record.lower = max(record.lower, self.lower)
        record.offer_labels(*self._decode())
        near = self.tol < record.gap <= _WITHIN_REACH * self.tol
        if near and self.age and self.polished_at is None:
            self.polish(record)

    def polish(self, record: Record) -> None:
        assert record.labels is not None
        if self.polished_at == self.age:
            return
        problem, labels, self.polished_at = self.problem, record.labels.copy(), self.age
        if self.model.n_labels == 2:
            # A single cut over all pixels is then exact, and its value is a bound as well.
            labels = (problem.excess[:, 0] == np.inf).astype(np.int32)
            expand(problem, labels, 1, problem.excess[:, 1] < np.inf)
            record.offer_labels(labels, grid_energy(problem, labels))
            record.lower = record.upper
            return
        for _ in range(_MOST_EXPANSION_ROUNDS):
            moved = 0
            for label in range(self.model.n_labels):
                candidates = self.plausible[:, :, label].ravel()[self.places]
                moved += expand(problem, labels, label, candidates)
            if not moved:
                break
        record.offer_labels(labels, grid_energy(problem, labels))

    def current_labels(self) -> np.ndarray:
        return self._decode()[0]

    def _decode(self) -> tuple[np.ndarray, float]:
        labels = np.zeros(self.weights.shape, np.int32)
        energy = self._sweep(choose_labels, labels)
        return labels.ravel()[self.places], energy

    def _sweep(self, kernel: Callable[..., None], *options: Any) -> float:
        """Run `kernel` over all fronts in order, and return the energy that its terms sum to."""
        fields = self.messages, self.costs, self.weights
        arguments = self.terms, *options, *fields, *self.edges, *self.metric
        work = self.messages.size * (2 if self.model.metric.is_ordered else self.model.n_labels)
        with using_workers(1):
            for_ranges(kernel, len(self.terms), *arguments, cost=work / len(self.terms))
        return self.problem.offset + self.model.unit * float(self.terms.sum())

    def _sheared(self, field: np.ndarray) -> np.ndarray:
        depth, height, width = self.grid
        out = np.empty((depth, width, field.shape[1], height))
        options = self.skew, 1 / self.model.unit
        for_ranges(shear, len(field), out, field, *options, cost=3 * field[0].size)
        return out


def grid_energy(problem: Problem, labels: np.ndarray) -> float:
    """The costs of `labels`, `(rows, width)`, plus the price of every edge between unequal ones."""
    model = problem.model
    assert model.neighborhood is not None
    energy = problem.offset + np.take_along_axis(problem.excess, labels[:, None], axis=1).sum()
    labels, weights = labels.reshape(model.shape), model.weights.reshape(model.shape)
    for step, omega in zip(model.neighborhood.steps, model.neighborhood.weights, strict=True):
        here, there = neighbor_slices(step)
        jumps = labels[here] != labels[there]
        distances = model.metric.matrix[labels[here][jumps], labels[there][jumps]]
        energy += 0.5 * omega * np.sum(distances * (weights[here][jumps] + weights[there][jumps]))
    return float(energy)
