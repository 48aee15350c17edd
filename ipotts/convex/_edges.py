"""A weight for each edge between two pixels, as graph cuts take them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipotts.convex._arrays import real_array
from ipotts.model.neighborhood import make_neighborhood, neighbor_slices

Step = tuple[int, ...]
EdgeWeights = ArrayLike | Sequence[ArrayLike] | Mapping[Any, ArrayLike]
"""An array for the pixels, a sequence with an array for each axis, or a mapping from steps."""


def by_step(weights: Any, shape: tuple[int, ...]) -> dict[Step, np.ndarray] | None:
    """The checked weights of the edges along each forward step; None if they are for pixels."""
    if isinstance(weights, Mapping):
        given = [(_as_step(step, len(shape)), values) for step, values in weights.items()]
    elif _has_an_array_for_each_axis(weights, len(shape)):
        if len(weights) != len(shape):
            raise ValueError(
                f"edge_weights has {len(weights)} arrays for the grid's {len(shape)} axes; "
                "name other directions in a dict, such as {(1, 1): diagonal, ...}"
            )
        given = list(zip(axis_steps(len(shape)), weights, strict=True))
    else:
        return None
    found = {}
    for step, values in given:
        forward = max(step, tuple(-a for a in step))
        if forward in found:
            raise ValueError(f"edge_weights has both the step {forward} and its opposite")
        found[forward] = _edges_along(step, values, shape)
    return found


def check_edge_weights(weights: np.ndarray) -> np.ndarray:
    """`weights`, if they are valid prices."""
    if not np.all(np.isfinite(weights)) or np.any(weights < 0):
        raise ValueError("edge_weights must be finite and not negative")
    return weights


def axis_steps(ndim: int) -> list[Step]:
    """One pixel along each axis."""
    return list(map(tuple, np.eye(ndim, dtype=int).tolist()))


def stacked(
    weights: dict[Step, np.ndarray], steps: Sequence[Step], shape: tuple[int, ...], user: str
) -> np.ndarray:
    """`(steps, *shape)`, with each weight at its edge's first pixel. `user` needs these steps."""
    if set(weights) != set(steps):
        raise ValueError(
            f"{user} takes edge_weights along the steps {sorted(steps)}, got {sorted(weights)}"
        )
    stack = np.zeros((len(steps), *shape))
    for layer, step in zip(stack, steps, strict=True):
        layer[neighbor_slices(step)[0]] = weights[step]
    return stack


def length_weights(ndim: int, neighborhood: int) -> dict[Step, float]:
    """The steps of a neighbourhood, with the weights that make a cut cost its length."""
    system = make_neighborhood(ndim, neighborhood)
    return dict(zip(map(tuple, system.steps.tolist()), system.weights.tolist(), strict=True))


def _has_an_array_for_each_axis(weights: Any, ndim: int) -> bool:
    if isinstance(weights, list | tuple):
        return len(weights) > 0 and np.ndim(weights[0]) == ndim
    return np.ndim(weights) == ndim + 1


def _as_step(key: Any, ndim: int) -> Step:
    step = np.asarray(key)
    if step.shape != (ndim,) or step.dtype.kind not in "iu" or not step.any():
        raise ValueError(
            f"the keys of edge_weights must be steps such as {axis_steps(ndim)[0]}, got {key!r}"
        )
    return tuple(step.tolist())


def _edges_along(step: Step, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = real_array(values, "edge_weights")
    edges = tuple(max(size - abs(a), 0) for size, a in zip(shape, step, strict=True))
    if array.shape not in (edges, shape):
        raise ValueError(
            f"edge_weights along the step {step} must have shape {edges}, or the grid's "
            f"{shape}, got {array.shape}"
        )
    return check_edge_weights(array if array.shape == edges else array[neighbor_slices(step)[0]])
