"""The price σ_ij of a unit of interface between labels i and j."""

from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

# NumPy's ArrayLike takes any string, and would let a misspelt name pass.
Interaction = (
    Literal["potts", "linear"]
    | tuple[Literal["truncated"], float]
    | NDArray[Any]
    | Sequence[Sequence[float]]
)

_ROUNDING = 1e-12  # relative slack in the axioms, for matrices that were computed


class Metric:
    """A checked `(labels, labels)` matrix of distances, and the structure that solvers exploit."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix, self.n_labels = matrix, len(matrix)

    @cached_property
    def smallest(self) -> float:
        """The least distance between two labels."""
        return float(self.matrix[self.matrix > 0].min()) if len(self.matrix) > 1 else 1.0

    @cached_property
    def typical(self) -> float:
        """The mean distance from a label to the nearest other."""
        return float(np.sort(self.matrix)[:, 1].mean()) if len(self.matrix) > 1 else 1.0

    @cached_property
    def largest(self) -> float:
        """The greatest distance between two labels."""
        return max(float(self.matrix.max()), self.smallest)

    @property
    def is_potts(self) -> bool:
        """Whether all labels are equally far apart."""
        return self.largest == self.smallest

    @cached_property
    def is_ordered(self) -> bool:
        """Whether σ_ij = min(smallest·|i − j|, largest): Potts, linear or truncated."""
        ramp = self.smallest * _index_distances(len(self.matrix))
        return np.array_equal(self.matrix, np.minimum(ramp, self.largest))

    @property
    def is_linear(self) -> bool:
        """Whether σ_ij = smallest·|i − j|."""
        return self.is_ordered and self.largest >= self.smallest * (self.n_labels - 1)

    @cached_property
    def is_acute(self) -> bool:
        """Whether σ² is a metric too: condition 73 of Chambolle, Cremers and Pock (2012)."""
        squares = self.matrix**2
        return self.is_potts or bool(np.all(squares <= _shortest_detours(squares)))

    @cached_property
    def pairs(self) -> np.ndarray:
        """The pairs i < j, `(P, 2)`, whose bound |q_i − q_j| ≤ σ_ij no other bounds imply."""
        return np.argwhere(np.triu(self.matrix < _shortest_detours(self.matrix), 1)).copy()

    @property
    def n_pairs(self) -> int:
        """The number of `pairs`."""
        return len(self.pairs)

    @property
    def pair_distances(self) -> np.ndarray:
        """σ_ij for each of `pairs`."""
        return self.matrix[self.pairs[:, 0], self.pairs[:, 1]]


class _Truncated(Metric):
    """σ_ij = min(|i − j|, limit), whose size is known before any matrix is made."""

    def __init__(self, n_labels: int, limit: float) -> None:
        self.n_labels, self._limit = n_labels, limit
        self.smallest = self.typical = min(1.0, limit) if n_labels > 1 else 1.0
        self.largest = max(min(n_labels - 1.0, limit), self.smallest)
        self.is_ordered = True
        # Any other pair is as far apart as by way of a label between them.
        self._pair_steps = [k for k in range(1, n_labels) if k == 1 or k > limit]

    @cached_property
    def matrix(self) -> np.ndarray:  # type: ignore[override]
        return np.minimum(_index_distances(self.n_labels), self._limit)

    @cached_property
    def pairs(self) -> np.ndarray:
        is_pair = np.isin(_index_distances(self.n_labels), self._pair_steps)
        return np.argwhere(np.triu(is_pair)).copy()

    @property
    def n_pairs(self) -> int:
        return sum(self.n_labels - k for k in self._pair_steps)


def make_metric(interaction: Any, n_labels: int) -> Metric:
    """The metric that `interaction` names or spells out."""
    match interaction:
        case np.ndarray():
            pass
        case "potts":
            return _Truncated(n_labels, 1.0)
        case "linear":
            return _Truncated(n_labels, np.inf)
        case (str() as name, limit) if name == "truncated":
            if not isinstance(limit, Real) or not float(limit) > 0:
                raise ValueError(f"the truncation must be a positive number, got {limit!r}")
            return _Truncated(n_labels, float(limit))
    try:
        matrix = np.array(interaction, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            'interaction must be "potts", "linear", ("truncated", T) or a matrix, '
            f"got {interaction!r}"
        ) from None
    return Metric(_checked(matrix, n_labels))


def _checked(matrix: np.ndarray, n_labels: int) -> np.ndarray:
    if matrix.shape != (n_labels, n_labels):
        raise ValueError(
            f"an interaction matrix for {n_labels} labels must have shape "
            f"{(n_labels, n_labels)}, got {matrix.shape}"
        )
    fault = "the interaction matrix is no metric: "
    if not np.all(np.isfinite(matrix)):
        raise ValueError(fault + "its entries must be finite")
    if np.any(np.diag(matrix)):
        raise ValueError(fault + "its diagonal must be 0")
    if np.count_nonzero(matrix > 0) < n_labels * (n_labels - 1):
        raise ValueError(fault + "the distance between two different labels must be positive")
    if not np.allclose(matrix, matrix.T, rtol=_ROUNDING, atol=0):
        raise ValueError(fault + "it must be symmetric")
    matrix = np.minimum(matrix, matrix.T)
    detours = _shortest_detours(matrix)
    for i, j in np.argwhere(matrix > detours * (1 + _ROUNDING))[:1]:
        raise ValueError(
            f"{fault}it breaks the triangle inequality, as labels {i} and {j} are "
            f"{matrix[i, j]:g} apart, but only {detours[i, j]:g} by way of a third"
        )
    return matrix


def _index_distances(n_labels: int) -> np.ndarray:
    index = np.arange(float(n_labels))
    return np.abs(index[:, None] - index)


def _shortest_detours(matrix: np.ndarray) -> np.ndarray:
    """For each pair, the shortest way through one third label."""
    legs = np.where(np.eye(len(matrix), dtype=bool), np.inf, matrix)
    return np.array([(row[:, None] + legs).min(axis=0) for row in legs])
