"""`ipotts partition --curvature`: an image in two labels whose boundary bends little."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.cluster.vq import kmeans2

from ipotts.convex import Partition, elastica
from ipotts.convex._problem import float_type

# Each round is a whole run of `elastica`, and means that move by less than this share of their
# distance change few labels.
_SETTLED = 0.02
_MOST_ROUNDS = 6


def segment_with_curvature(
    image: np.ndarray,
    n_labels: int,
    gamma: float,
    curvature: float,
    *,
    channel_axis: int | None = None,
    **options: Any,
) -> Partition:
    """What `convex.segment` does, for two labels in 2D and with a price on curvature.

    It starts from k-means and alternates `convex.elastica` with refitting the two means.

    Args:
        image: A 2D image, with channels along `channel_axis` if that is given.
        n_labels: Must be 2.
        gamma: The price of a pixel's width of boundary, in squared data units.
        curvature: The weight of squared curvature, in the same units.
        options: Passed to `convex.elastica`: `neighborhood`, `fixed`, `tol`, `max_iter`,
            `progress`, `workers`, `device` and so on.

    Returns:
        The last run of `elastica`, with the `means` that it used, so that `means[labels]` is the
        flat image, channels last. Label 0 is the darker, unless `fixed` shows otherwise. Energies
        are counted from that of label 0 everywhere.
    """
    if n_labels != 2:
        raise ValueError(f"`curvature` needs `n_labels` 2, got {n_labels}")
    values = image[..., None] if channel_axis is None else np.moveaxis(image, channel_axis, -1)
    if values.ndim != 3:
        raise ValueError(f"`curvature` needs a 2D image, got a grid of shape {values.shape[:-1]}")
    real, values = float_type(values), values.astype(np.float64)
    if bad := np.count_nonzero(~np.isfinite(values)):
        raise ValueError(f"the image must be finite, but {bad} of its values are not")

    refitted = _first_means(values)
    if np.shape(options.get("fixed", ())) == values.shape[:2]:  # `elastica` refuses any other
        refitted = _follow_marks(values, np.asarray(options["fixed"]), refitted)
    for _ in range(_MOST_ROUNDS):
        means = refitted
        cost = ((values - means[1]) ** 2 - (values - means[0]) ** 2).sum(axis=2)
        result = elastica(cost, gamma, curvature, **options)
        refitted = _refit(values, result.labels, means)
        if np.linalg.norm(refitted - means) <= _SETTLED * np.linalg.norm(means[1] - means[0]):
            break
    return replace(result, means=(means[:, 0] if channel_axis is None else means).astype(real))


def _first_means(values: np.ndarray) -> np.ndarray:
    """Two clusters, darker first, from a split across the colours' main axis."""
    pixels = values.reshape(-1, values.shape[2])
    centred = pixels - pixels.mean(axis=0)
    side = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0
    if side.all() or not side.any():
        return pixels[[0, 0]]
    halves = np.array([pixels[~side].mean(axis=0), pixels[side].mean(axis=0)])
    means = kmeans2(pixels, halves, minit="matrix")[0]
    return means[np.argsort(means.sum(axis=1))]


def _follow_marks(values: np.ndarray, fixed: np.ndarray, means: np.ndarray) -> np.ndarray:
    """`means` in the order that fits the pixels of known label better."""
    known = (fixed == 0) | (fixed == 1)
    marked, labels = values[known], fixed[known].astype(int)
    return min(means, means[::-1], key=lambda order: np.sum((marked - order[labels]) ** 2))


def _refit(values: np.ndarray, labels: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The mean of each label's pixels; a label without any keeps its value."""
    members = [values[labels == label] for label in (0, 1)]
    return np.array([m.mean(axis=0) if len(m) else means[i] for i, m in enumerate(members)])
