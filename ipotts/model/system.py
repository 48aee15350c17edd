"""The user's operator as the solvers apply it: to every channel, with the weights folded in."""

from copy import copy
from functools import cached_property

import numpy as np

from ipotts.operators import Operator
from ipotts.runtime.arrays import (
    Array,
    ConstantArray,
    Map,
    namespace,
    on_device,
    to_device_of,
    to_host,
)

# Of the typical weight. The preconditioner makes up for weights down to about this. With less it
# overshoots where the shift outweighs the data, and with more the faint data converge slowly.
_WEIGHT_FLOOR = 0.1


class System:
    """B = √weights · A, from images of `shape`, (C, *grid), to data, (K, *range_shape).

    K is C for an operator on one channel, and 1 for an operator on all channels at once.
    """

    def __init__(
        self, operator: Operator, shape: tuple[int, ...], weights: np.ndarray | None = None
    ) -> None:
        self.operator, self.shape, self.weights = operator, shape, weights
        self._roots = None if weights is None else ConstantArray(np.sqrt(weights))
        self._place: Array | None = None

    def reweighted(self, weights: np.ndarray) -> "System":
        """The same operator, in the same place, with other weights."""
        return System(self.operator, self.shape, weights).run_on(self._place)

    def for_part(self, operator: Operator, weights: np.ndarray | None) -> "System":
        """Another operator on the same channels, in the same place."""
        return System(operator, (self.shape[0], *operator.domain_shape), weights).run_on(
            self._place
        )

    def run_on(self, place: Array) -> "System":
        """A system that takes arrays on the host to the device of `place`, if that is one."""
        if not (on_device(place) and self.operator.runs_on_device):
            return self
        moved = copy(self)
        moved._place = place
        return moved

    def __call__(self, image: Array) -> Array:
        if self._place is not None and not on_device(image):
            return to_host(self(to_device_of(image, self._place)))
        operator, stack = self.operator, image.reshape(-1, *self.operator.domain_shape)
        data = operator._forward(stack) if operator._takes_stacks else _each(operator, stack)
        return self.weigh(data)

    def adjoint(self, data: Array) -> Array:
        if self._place is not None and not on_device(data):
            return to_host(self.adjoint(to_device_of(data, self._place)))
        operator, data = self.operator, self.weigh(data)
        stack = operator._adjoint(data) if operator._takes_stacks else _each(operator.adjoint, data)
        return stack.reshape(self.shape)

    def on_labels(self, labels: np.ndarray, count: int, dtype: np.dtype) -> tuple[Map, Map] | None:
        """B and its adjoint on the values, (count, 1), of flat `labels`, if that is faster."""
        if self.shape[0] > 1 or self._place is not None:
            return None
        maps = self.operator._on_labels(labels.reshape(self.operator.domain_shape), count)
        if maps is None:
            return None
        return (
            lambda values: self.weigh(maps[0](values[:, 0]).astype(dtype)[None]),
            lambda data: maps[1](self.weigh(data)[0])[:, None],
        )

    def weigh(self, data: Array) -> Array:
        """Multiply by √weights."""
        return data if self._roots is None else data * self._roots.like(data)

    def norm(self) -> float:
        """An upper bound on the largest singular value."""
        largest = 1.0 if self.weights is None else float(self.weights.max())
        return 1.005 * self.operator.norm() * largest**0.5

    @cached_property
    def is_diagonal(self) -> bool:
        """Whether BᵀB is `sensitivity` and nothing else."""
        return self.operator.gram_is_diagonal()

    @cached_property
    def sensitivity(self) -> ConstantArray:
        """About the diagonal of BᵀB, with the shape of an image."""
        operator = self.operator
        weights = np.ones((1, *operator.range_shape)) if self.weights is None else self.weights
        diagonal = _each(operator.gram_diagonal, weights).reshape(-1, *self.shape[1:])
        single = diagonal.astype(np.float32)
        if not self.is_diagonal or np.array_equal(single, diagonal):  # if rough, or still exact
            diagonal = single
        return ConstantArray(np.require(np.broadcast_to(diagonal, self.shape), None, ["C", "W"]))

    @cached_property
    def typical_sensitivity(self) -> float:
        """The mean of `sensitivity`."""
        return float(self.sensitivity.values.mean(dtype=np.float64))

    def regularized_inverse(self, shift: float) -> Map | None:
        """The map (BᵀB + shift)⁻¹, or None if it has no cheap, exact form."""
        solve = self.operator.regularized_inverse(shift) if self.weights is None else None
        if solve is None:
            return None
        domain = self.operator.domain_shape
        return lambda image: _each(solve, image.reshape(-1, *domain)).reshape(self.shape)

    def preconditioner(self, shift: float) -> Map | None:
        """An approximation of (BBᵀ + shift)⁻¹ on the data that have weight, or None."""
        apply = self.operator.preconditioner(shift / self._typical_weight)
        if apply is None:
            return None
        if self.weights is None:
            return lambda data: _each(apply, data)
        return lambda data: (
            _each(apply, data * self._inverse_roots.like(data)) * self._inverse_roots.like(data)
        )

    @cached_property
    def _typical_weight(self) -> float:
        return 1.0 if self.weights is None else float(self.weights[self.weights > 0].mean())

    @cached_property
    def _inverse_roots(self) -> ConstantArray:
        assert self.weights is not None
        lifted = (self.weights + _WEIGHT_FLOOR * self._typical_weight) / (1 + _WEIGHT_FLOOR)
        return ConstantArray((self.weights > 0) / np.sqrt(lifted))


def _each(function: Map, stack: Array) -> Array:
    if len(stack) == 1:
        return function(stack[0])[None]
    return namespace(stack).stack([function(item) for item in stack])
