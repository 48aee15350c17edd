"""A few values that stand for many. Points and centres are rows, with a column per channel."""

import numpy as np

from ipotts.estimate.signal_levels import estimate_levels
from ipotts.lines.signal import Signal
from ipotts.refine.segmentation import Segmentation

# k-means only provides a start, so it runs on a sample. More restarts miss fewer small classes.
_SAMPLE_SIZE = 20_000
_RESTARTS = 4
_ROUNDS = 15  # of Lloyd's iteration


def cluster_values(
    values: np.ndarray, sizes: np.ndarray, count: int, limits: np.ndarray | None = None
) -> np.ndarray:
    """At most `count` levels near `values`, which count by their sizes and may have limits."""
    return estimate_levels(Signal(values.T, sizes[None].astype(float), limits), count, 0.0)


def cluster_segments(segmentation: Segmentation, count: int) -> np.ndarray:
    """`cluster_values` for segments, by their areas and within their bounds."""
    areas = np.bincount(segmentation.labels, minlength=len(segmentation.values))
    limits = None if segmentation.problem.bounds is None else segmentation.limits.swapaxes(1, 2)
    return cluster_values(segmentation.values, areas, count, limits)


def k_means(points: np.ndarray, count: int, held: np.ndarray | None = None) -> np.ndarray:
    """The centres, darkest first, that k-means++ adds to any `held` to make `count` in all."""
    held = points[:0] if held is None else held
    rng = np.random.default_rng(0)
    if len(points) > _SAMPLE_SIZE:
        points = points[rng.choice(len(points), _SAMPLE_SIZE, replace=False)]
    starts = (_seeded(points, count, held, rng) for _ in range(_RESTARTS))
    trials = [_lloyd(points, start, len(held)) for start in starts]
    return _darkest_first(min(trials, key=lambda trial: trial[0])[1][len(held) :])


def label_means(
    points: np.ndarray, labels: np.ndarray, means: np.ndarray, known: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each label's mean, and how many values it is the mean of.

    Points labelled −1 are left out, and so are values that are not `known`, which must be 0. A
    label without any keeps its row of `means`.
    """
    bins, size = labels + 1, len(means) + 1
    sums, counts = (
        np.stack([np.bincount(bins, channel, size)[1:] for channel in channels], axis=1)
        for channels in (points.T, [None] if known is None else known.T)
    )
    return np.divide(sums, counts, out=means.copy(), where=counts > 0), counts


def _seeded(
    points: np.ndarray, count: int, held: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Add points to `held`, each with odds of its squared distance from the centres so far."""
    centres = held if len(held) else points[rng.integers(len(points), size=1)]
    squares = np.min([np.sum((points - centre) ** 2, axis=1) for centre in centres], axis=0)
    while len(centres) < count:
        new = rng.choice(points, p=squares / squares.sum() if squares.any() else None)
        centres = np.vstack([centres, new])
        squares = np.minimum(squares, np.sum((points - new) ** 2, axis=1))
    return centres


def _lloyd(points: np.ndarray, centres: np.ndarray, n_held: int) -> tuple[float, np.ndarray]:
    """The misfit and the centres. The first `n_held` keep still, which SciPy's k-means lacks."""
    from scipy.cluster.vq import vq

    origin = points.mean(axis=0)  # SciPy's distances cancel at a large offset
    points, centres = np.ascontiguousarray(points - origin), centres - origin
    for _ in range(_ROUNDS):
        labels, distances = vq(points, centres)
        centres = label_means(points, np.where(labels < n_held, -1, labels), centres)[0]
    return float(np.sum(distances**2)), centres + origin


def _darkest_first(centres: np.ndarray) -> np.ndarray:
    return centres[np.argsort(centres.sum(axis=1))]
