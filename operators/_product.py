"""Operators in a row, and what the factors' shortcuts are worth to their product."""

import numpy as np

from ipotts.operators._base import Operator
from ipotts.operators._sampling import Identity, Mask, Reshape
from ipotts.runtime.arrays import Array, Map


def compose(outer: Operator, inner: Operator) -> Operator:
    """`outer @ inner`. Shapes that differ only in flattening are matched up."""
    ends = inner.range_shape, outer.domain_shape
    flattened = 1 in map(len, ends) and np.prod(ends[0]) == np.prod(ends[1])
    if ends[0] != ends[1] and not flattened:
        raise ValueError(f"cannot compose {outer!r} @ {inner!r}: {ends[0]} is not {ends[1]}")
    if inner.is_complex:
        raise ValueError(f"cannot compose {outer!r} @ {inner!r}: images must be real")
    if ends[0] != ends[1]:
        inner = compose(Reshape(*ends), inner)
    if type(outer) is Identity:
        return inner
    return outer if type(inner) is Identity else _Product(outer, inner)


class _Product(Operator):
    """`outer(inner(x))`.

    A factor that only rearranges entries keeps the other's shortcuts exact. A `Mask` keeps those
    that are approximations anyway. Any other factor changes the spectrum, and none survives.
    """

    def __init__(self, outer: Operator, inner: Operator) -> None:
        self._outer, self._inner = outer, inner
        self.domain_shape, self.range_shape = inner.domain_shape, outer.range_shape
        self.is_complex = outer.is_complex
        self.has_exact_adjoint = outer.has_exact_adjoint and inner.has_exact_adjoint
        self.runs_on_device = outer.runs_on_device or inner.runs_on_device
        self._rearranges = outer._rearranges and inner._rearranges

    def _forward(self, image: Array) -> Array:
        return self._outer(self._inner(image))

    def _adjoint(self, data: Array) -> Array:
        return self._inner.adjoint(self._outer.adjoint(data))

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return self._inner.gram_diagonal(self._outer.gram_diagonal(weights))

    def gram_is_diagonal(self) -> bool:
        return self._outer.gram_is_diagonal() and self._inner.gram_is_diagonal()

    def regularized_inverse(self, shift: float) -> Map | None:
        outer, inner = self._outer, self._inner
        if outer._rearranges:
            return inner.regularized_inverse(shift)
        if inner._rearranges and (solve := outer.regularized_inverse(shift)):
            return lambda image: inner.adjoint(solve(inner(image)))
        return None

    def preconditioner(self, shift: float) -> Map | None:
        outer, inner = self._outer, self._inner
        if _selects(inner):
            return outer.preconditioner(shift)
        if not _selects(outer) or (apply := inner.preconditioner(shift)) is None:
            return None

        def on_selected(data: Array) -> Array:
            selected = outer.adjoint(data)
            return outer(apply(selected)) + (data - outer(selected)) / float(shift)

        return on_selected

    def _has_close_preconditioner(self, shift: float) -> bool:
        if self._outer._rearranges:
            return self._inner._has_close_preconditioner(shift)
        return self._inner._rearranges and self._outer._has_close_preconditioner(shift)

    def _coarsened(self) -> tuple[Operator, Map] | None:
        outer, inner = self._outer, self._inner
        if isinstance(inner, Mask) and (found := outer._coarsened()):
            return found[0] @ Mask(_any_in_blocks(inner.mask, found[0].domain_shape)), found[1]
        if not _selects(outer) or (found := inner._coarsened()) is None:
            return None
        coarse, average = found
        if outer._rearranges:
            return coarse, lambda data: average(outer.adjoint(data))
        # A coarse datum counts only if all that it averages were measured.
        whole = Mask(average(1 - outer(np.ones(outer.domain_shape))) == 0)
        return (whole @ coarse, lambda data: whole(average(data))) if whole.mask.any() else None

    def _on_labels(self, labels: np.ndarray, count: int) -> tuple[Map, Map] | None:
        if (maps := self._inner._on_labels(labels, count)) is None:
            return None
        outer, (forward, adjoint) = self._outer, maps
        return lambda values: outer(forward(values)), lambda data: adjoint(outer.adjoint(data))

    def _outline(self, data: np.ndarray) -> np.ndarray | None:
        if isinstance(self._inner, Mask):
            return self._outer._outline(data)
        return self._inner._outline(self._outer.adjoint(data)) if _selects(self._outer) else None

    def _left_out(self) -> np.ndarray:
        outer = self._outer
        return (
            outer(self._inner._left_out().astype(float)) > 0
            if _selects(outer)
            else outer._left_out()
        )

    def _without_offsets(self, misses: np.ndarray, judged: np.ndarray) -> np.ndarray:
        outer = self._outer
        if not _selects(outer):
            return outer._without_offsets(misses, judged)
        return outer(self._inner._without_offsets(outer.adjoint(misses), outer.adjoint(judged) > 0))


def _selects(operator: Operator) -> bool:
    """Whether each entry is moved or dropped, and none is changed."""
    return operator._rearranges or isinstance(operator, Mask)


def _any_in_blocks(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """On the grid of `shape`, whose pixels are twice as wide."""
    blocks = mask[tuple(slice(2 * n) for n in shape)].reshape([k for n in shape for k in (n, 2)])
    return blocks.max(axis=tuple(range(1, blocks.ndim, 2)))
