"""A checked labelling problem, in the layout that the kernels take.

The grid is flattened to rows of its last axis. Fields with a value per label are
`(rows, labels, width)`, so that a kernel works on one row at a time, in cache, with its inner
loops along the row.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from ipotts.convex._arrays import real_array
from ipotts.convex._edges import (
    Step,
    axis_steps,
    by_step,
    check_edge_weights,
    length_weights,
    stacked,
)
from ipotts.convex._metric import Metric, make_metric
from ipotts.model.neighborhood import Neighborhood, make_neighborhood, relative_spacing

RelaxationName = Literal["tight", "simple", "frobenius", "grid"]
RELAXATIONS = get_args(RelaxationName)
# With more labels than pixels, their distances take more memory than their costs. This many fit.
_LABELS_ON_ANY_GRID = 2048


@dataclass(frozen=True, eq=False)
class Model:
    """Everything about a problem but its costs.

    Attributes:
        shape: The grid's shape.
        relaxation: One of `RELAXATIONS`.
        metric: The distances between labels.
        weights: Gamma times the edge weight of each pixel, `(rows, width)`.
        faces: For each axis, the area of a voxel's face across it.
        neighborhood: For `"grid"`, the steps along which jumps are counted.
        fixed: A label or −1 for each pixel, `(rows, width)`, or None.
        edges: Factors on `weights` for the edges that leave each pixel, `(steps, *shape)`, or
            None. With finite differences the steps are the axes, and the factors at most 1.
    """

    shape: tuple[int, ...]
    relaxation: str
    metric: Metric
    weights: np.ndarray
    faces: np.ndarray
    neighborhood: Neighborhood | None
    fixed: np.ndarray | None = None
    edges: np.ndarray | None = None

    @property
    def n_labels(self) -> int:
        """The number of labels."""
        return self.metric.n_labels

    @cached_property
    def unit(self) -> float:
        """The typical price of a jump, in which solvers count, so that their steps are fixed."""
        return float(self.weights.mean() * self.metric.typical) or 1.0

    @cached_property
    def edge_faces(self) -> np.ndarray:
        """`faces` times `edges`, `(rows, axes, width)`, with one row if all are alike."""
        if self.edges is None:
            return np.repeat(self.faces[None, :, None], self.shape[-1], axis=2)
        edges = self.edges.reshape(len(self.faces), *self.weights.shape)
        return np.ascontiguousarray(edges.swapaxes(0, 1) * self.faces[:, None])

    @cached_property
    def step_weights(self) -> np.ndarray:
        """The neighbourhood's times `edges`, `(pixels, steps)`, with one row if all are alike."""
        assert self.neighborhood is not None
        edges = np.ones((1, 1)) if self.edges is None else self.edges.reshape(len(self.edges), -1)
        return np.ascontiguousarray(edges.T * self.neighborhood.weights)

    @cached_property
    def ahead(self) -> np.ndarray:
        """For each row, the next row along each leading axis; at the far edge, the row itself."""
        return self._adjacent_rows(1)

    @cached_property
    def behind(self) -> np.ndarray:
        """Like `ahead`, in the other direction."""
        return self._adjacent_rows(-1)

    def _adjacent_rows(self, shift: int) -> np.ndarray:
        rows = np.arange(len(self.weights)).reshape(self.shape[:-1])
        moved = [
            rows.take(np.arange(size) + shift, axis, mode="clip").ravel()
            for axis, size in enumerate(rows.shape)
        ]
        return np.stack(moved, axis=1)

    def to_grid(self, field: np.ndarray) -> np.ndarray:
        """A view of a `(rows, labels, width)` field as `(labels, *shape)`."""
        return np.moveaxis(field.reshape(*self.shape[:-1], -1, self.shape[-1]), -2, 0)


@dataclass(frozen=True, eq=False)
class LabelProblem:
    """A model and its costs: `excess`, 0 for each pixel's cheapest label, plus `offset` in all."""

    model: Model
    excess: np.ndarray
    offset: float


def check_price(gamma: Any) -> float:
    """`gamma` as a float, if it is a valid price."""
    if not isinstance(gamma, Real) or not 0 <= float(gamma) < np.inf:
        raise ValueError(f"gamma must be a finite number, 0 or more, got {gamma!r}")
    return float(gamma)


def make_model(
    shape: tuple[int, ...],
    n_labels: int,
    gamma: float,
    *,
    relaxation: str,
    interaction: Any,
    neighborhood: int | None,
    edge_weights: Any,
    fixed: Any,
    spacing: Sequence[float] | None,
) -> Model:
    """Check the arguments of `partition` that do not concern costs or solvers."""
    gamma = check_price(gamma)
    if relaxation not in RELAXATIONS:
        names = ", ".join(f'"{name}"' for name in RELAXATIONS)
        raise ValueError(f"relaxation must be one of {names}, got {relaxation!r}")
    if n_labels > max(prod(shape), _LABELS_ON_ANY_GRID):
        raise ValueError(
            f"{n_labels:,} labels are more than the {prod(shape):,} pixels can use; give fewer"
        )
    metric = make_metric(interaction, n_labels)
    if relaxation in ("simple", "frobenius") and not metric.is_potts:
        raise ValueError(
            f'relaxation "{relaxation}" exists for the Potts interaction only; '
            'use "tight" or "grid" for other interactions'
        )
    if relaxation != "grid" and neighborhood is not None:
        raise ValueError(
            f'neighborhood applies to relaxation "grid" only; "{relaxation}" measures '
            "interfaces by finite differences"
        )
    voxel = relative_spacing(len(shape), spacing)
    given = None if edge_weights is None else by_step(edge_weights, shape)
    if given is not None and neighborhood is None:
        neighborhood = _implied_neighborhood(len(given), len(shape))
    steps = make_neighborhood(len(shape), neighborhood, spacing) if relaxation == "grid" else None
    factors, edges = np.ones(shape), None
    if given is not None:
        factors, edges = _split(given, shape, None if steps is None else neighborhood)
    elif edge_weights is not None:
        factors *= check_edge_weights(_per_pixel(edge_weights, "edge_weights", shape))
    weights = check_edge_weights(gamma * factors).reshape(-1, shape[-1])
    model = Model(shape, relaxation, metric, weights, voxel.prod() / voxel, steps, edges=edges)
    return model if fixed is None else replace(model, fixed=_fixed_labels(fixed, model))


def _implied_neighborhood(n_steps: int, ndim: int) -> int:
    """The smallest with that many steps, or else the largest."""
    sizes = (4, 8, 16) if ndim == 2 else (6, 26)
    return next((size for size in sizes if size >= 2 * n_steps), sizes[-1])


def _split(
    given: dict[Step, np.ndarray], shape: tuple[int, ...], neighborhood: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """A factor for each pixel, and `Model.edges`. `neighborhood` is None for finite differences."""
    if neighborhood is None:
        edges = stacked(given, axis_steps(len(shape)), shape, 'every relaxation but "grid"')
        factors = edges.max(axis=0)
    else:
        lengths = length_weights(len(shape), neighborhood)
        relative = {step: values / lengths.get(step, 1.0) for step, values in given.items()}
        edges = stacked(relative, list(lengths), shape, f"neighborhood {neighborhood}")
        factors = np.full(shape, edges.mean())
    return factors, edges / np.where(factors > 0, factors, 1)


def make_problem(model: Model, costs: np.ndarray) -> LabelProblem:
    """Check and copy `costs`, `(labels, *shape)`, and forbid what `model.fixed` rules out."""
    excess = np.empty((len(model.weights), model.n_labels, model.shape[-1]))
    model.to_grid(excess)[...] = costs
    if not excess.min() > -np.inf:
        raise ValueError("costs must be finite, or +inf for a forbidden label; found NaN or -inf")
    if model.fixed is not None:
        fixed = model.fixed[:, None]
        excess[(fixed >= 0) & (fixed != np.arange(model.n_labels)[:, None])] = np.inf
    least = excess.min(axis=1, keepdims=True)
    for pixel in np.argwhere(np.isinf(least).reshape(model.shape))[:1]:
        raise ValueError(
            f"no label is allowed at pixel {tuple(pixel.tolist())}: every cost there is +inf"
            + ("" if model.fixed is None else ", or that of its fixed label is")
        )
    excess -= least
    return LabelProblem(model, excess, float(least.sum()))


def _per_pixel(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    array = real_array(values, name)
    if array.shape != shape:
        raise ValueError(f"{name} must have the grid's shape {shape}, got {array.shape}")
    return array


def _fixed_labels(fixed: Any, model: Model) -> np.ndarray:
    labels = _per_pixel(fixed, "fixed", model.shape)
    if labels.dtype.kind == "b" or np.any(labels != np.round(labels)):
        raise ValueError("fixed must hold whole numbers: a label, or -1 where the pixel is free")
    if labels.min() < -1 or labels.max() >= model.n_labels:
        raise ValueError(
            f"fixed has labels out of range: they must lie between 0 and {model.n_labels - 1}, "
            f"or be -1 where the pixel is free, but run from {labels.min()} to {labels.max()}"
        )
    return labels.astype(np.int32).reshape(model.weights.shape)
