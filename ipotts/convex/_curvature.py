"""An image in two labels whose boundary bends little."""

from typing import Any

import numpy as np

from ipotts.convex._driver import STOPPED
from ipotts.convex._means import Pixels
from ipotts.convex._result import Partition
from ipotts.convex.envelope.elastica import elastica
from ipotts.estimate.clustering import k_means

# Each round is a whole run of `elastica`, and means that move by less than this share of their
# distance change few labels.
_SETTLED = 0.02
_MOST_ROUNDS = 6


def check_curvature(pixels: Pixels, n_labels: int, **unsupported: bool) -> None:
    """Raise unless `elastica` can take the problem. `unsupported` says which options were given."""
    if n_labels != 2:
        raise ValueError(f"`curvature` needs `n_labels` 2, got {n_labels}")
    if len(pixels.shape) != 2:
        raise ValueError(f"`curvature` needs a 2D image, got a grid of shape {pixels.shape}")
    for name, is_given in unsupported.items():
        if is_given:
            raise ValueError(f"`{name}` does not apply with `curvature`")


def segment_with_curvature(
    pixels: Pixels, given: np.ndarray | None, gamma: float, curvature: float, **options: Any
) -> tuple[Partition, np.ndarray]:
    """Run `elastica` and refit the means in turn, unless they are `given`.

    Returns the last run and the means that it used.
    """
    better = _first_means(pixels, options["fixed"]) if given is None else given
    for _ in range(_MOST_ROUNDS):
        means = better
        background, foreground = pixels.costs(means)
        result = elastica(foreground - background, gamma, curvature, **options)
        if given is not None or result.status == STOPPED:
            break
        better = pixels.refit(result.labels, means)[0]
        if np.linalg.norm(better - means) <= _SETTLED * np.linalg.norm(means[1] - means[0]):
            break
    return result, means


def _first_means(pixels: Pixels, fixed: Any) -> np.ndarray:
    """Darker first, unless the other order fits the pixels of known label better."""
    means = k_means(pixels.values.T[pixels.known.all(axis=0)], 2)
    if np.shape(fixed) != pixels.shape:  # `elastica` refuses any other but None
        return means
    marks = np.asarray(fixed) == np.arange(2)[:, None, None]
    return min(means, means[::-1], key=lambda order: pixels.costs(order)[marks].sum())
