"""Boundaries that follow no edge, as the Potts image of a smooth slope has them."""

import heapq

import numpy as np
from scipy import ndimage

from ipotts.estimate.pixels import MeasuredImage
from ipotts.model.neighborhood import neighbor_slices

# A boundary follows an edge if the image changes across it by this share of its standard deviation.
# Less leaves bands in a sky, and more joins things whose outline is soft.
_EDGE = 0.3


def merge_terraces(image: MeasuredImage, labels: np.ndarray) -> np.ndarray:
    """Join neighbours while the weakest of their boundaries follows no edge.

    Those that differ by more than the image's standard deviation stay apart. Otherwise a chain of
    soft boundaries would join an object's shadow to the brightest ground.
    """
    borders, means, sizes = _borders(image, labels), image.means(labels), np.bincount(labels.flat)
    typical_weights = image.weights.reshape(len(image.weights), -1).mean(axis=1)
    owners, limit = np.arange(len(borders)), _EDGE**2 * image.variance
    queue = [(_strength(sums), a, b) for a, own in enumerate(borders) for b, sums in own.items()]
    heapq.heapify(queue)
    while queue and queue[0][0] < limit:
        strength, kept, gone = heapq.heappop(queue)
        if gone not in borders[kept] or _strength(borders[kept][gone]) != strength:
            continue
        if typical_weights @ (means[kept] - means[gone]) ** 2 > image.variance:
            continue
        if len(borders[kept]) < len(borders[gone]):
            kept, gone = gone, kept
        owners[owners == gone] = kept
        sizes[kept] += sizes[gone]
        means[kept] += (means[gone] - means[kept]) * sizes[gone] / sizes[kept]
        for other, sums in borders[gone].items():
            reverse = borders[other].pop(gone)
            if other != kept:
                borders[kept][other] = borders[kept].get(other, 0) + sums
                borders[other][kept] = borders[other].get(kept, 0) + reverse
                heapq.heappush(queue, (_strength(borders[kept][other]), kept, other))
        borders[gone] = {}
    return owners[labels]


def _strength(sums: np.ndarray) -> float:
    """The squared mean change. A boundary that no data show is left as it is."""
    return float(np.sum(sums[1:] ** 2) / sums[0] ** 2) if sums[0] else np.inf


def _borders(image: MeasuredImage, labels: np.ndarray) -> list[dict[int, np.ndarray]]:
    """For each label and neighbour: the number of pairs, then their summed change by channel.

    A change is taken over about three pixels, since real edges are that soft.
    """
    size, count = (1, *[3] * labels.ndim), int(labels.max()) + 1
    mass = ndimage.uniform_filter(image.weights, size)
    is_known = ndimage.maximum_filter(image.weights > 0, size)
    smooth = ndimage.uniform_filter(image.weights * image.values, size) / np.where(
        is_known, mass, 1
    )
    keys, rows = [], []
    for step in np.eye(labels.ndim, dtype=int):
        here, there = neighbor_slices(step.tolist())
        places = np.argwhere(labels[here] != labels[there])
        first, second = labels[*places.T].astype(int), labels[*(places + step).T].astype(int)
        before, after = (
            (..., *(places + k * step).clip(0, np.array(labels.shape) - 1).T) for k in (-1, 2)
        )
        seen = is_known[before] & is_known[after]
        roots = np.sqrt(np.minimum(mass[before], mass[after]).clip(0))
        change = (smooth[after] - smooth[before]) * seen * roots
        keys += [first * count + second, second * count + first]
        rows += [np.vstack([seen.any(axis=0), sign * change]) for sign in (1, -1)]
    pairs, index = np.unique(np.concatenate(keys), return_inverse=True)
    totals = np.stack([np.bincount(index, row, len(pairs)) for row in np.hstack(rows)], axis=1)
    borders: list[dict[int, np.ndarray]] = [{} for _ in range(count)]
    for pair, sums in zip(pairs.tolist(), totals, strict=True):
        borders[pair // count][pair % count] = sums
    return borders
