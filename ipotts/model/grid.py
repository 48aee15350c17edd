"""Pixels, their neighbours, and the boundaries and regions of a labelling.

Pixels are addressed by their flat index. Neighbour k of pixel p is p + offsets[k], with the S
steps first and their opposites after, and a set of neighbours is a bit mask.
"""

from functools import cached_property

import numpy as np

from ipotts.model.neighborhood import Neighborhood, neighbor_slices
from ipotts.runtime.jit import inline_without_refcount, kernel
from ipotts.runtime.threads import for_ranges

_CHUNK = 4096  # pixels compared at a time, so that all directions find them in cache


class Grid:
    """The pixels of `shape`, with the neighbourhood in which boundaries are measured."""

    def __init__(self, shape: tuple[int, ...], neighborhood: Neighborhood) -> None:
        self.shape, self.neighborhood = shape, neighborhood
        self.size = int(np.prod(shape))
        self.steps = np.concatenate([neighborhood.steps, -neighborhood.steps])
        self.offsets = self.steps @ np.cumprod([1, *shape[:0:-1]])[::-1]
        self.weights = np.tile(neighborhood.weights, 2)

    @cached_property
    def inside(self) -> np.ndarray:
        """For each pixel, the neighbours that exist."""
        masks = np.zeros(self.shape, np.uint32)
        for k, step in enumerate(self.steps):
            masks[neighbor_slices(step)[0]] |= np.uint32(1 << k)
        return masks.ravel()

    @cached_property
    def touching(self) -> np.uint32:
        """The neighbours that connect a region: all but the knight's moves."""
        return np.uint32(np.sum(1 << np.flatnonzero(np.abs(self.steps).max(axis=1) == 1)))

    def jumps(self, values: np.ndarray) -> np.ndarray:
        """For each pixel, the neighbours that differ from it in any channel of `values`."""
        masks = np.zeros(self.size, np.uint32)
        channels = np.ascontiguousarray(values).reshape(-1, self.size)
        arguments = channels, self.offsets, self.inside, masks
        cost = _CHUNK * len(channels) * len(self.offsets) / 8
        for_ranges(_compare, -(-self.size // _CHUNK), *arguments, cost=cost)
        return masks

    def length(self, jumps: np.ndarray) -> float:
        """The weighted number of pairs in `jumps`."""
        counts = np.zeros((-(-self.size // _CHUNK), len(self.neighborhood)), np.int64)
        for_ranges(_count, len(counts), jumps, counts, cost=_CHUNK * counts.shape[1] / 8)
        return float(np.sum(counts.sum(axis=0) * self.neighborhood.weights))

    def regions(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Number the regions that remain connected without `cuts`, in order of their first pixel.

        Returns each pixel's region and each region's first pixel.
        """
        labels = np.empty(self.size, np.int32)
        backward = len(self.neighborhood)
        firsts = _label(cuts, self.inside, self.touching, self.offsets, backward, labels)
        return labels, firsts


@kernel
def _compare(
    start: int,
    stop: int,
    channels: np.ndarray,
    offsets: np.ndarray,
    inside: np.ndarray,
    masks: np.ndarray,
) -> None:
    for chunk in range(start, stop):
        for k in range(len(offsets)):
            first = max(chunk * _CHUNK, -offsets[k])
            count = min((chunk + 1) * _CHUNK, len(masks), len(masks) - offsets[k]) - first
            bit, exists, out = np.uint32(1 << k), inside[first:], masks[first:]
            for c in range(len(channels)):
                here, there = channels[c, first:], channels[c, first + offsets[k] :]
                for i in range(count):
                    out[i] |= exists[i] & (bit if here[i] != there[i] else np.uint32(0))


@kernel
def _count(start: int, stop: int, masks: np.ndarray, counts: np.ndarray) -> None:
    for chunk in range(start, stop):
        part = masks[chunk * _CHUNK : (chunk + 1) * _CHUNK]
        for k in range(counts.shape[1]):
            bit, total = np.uint32(1 << k), 0
            for i in range(len(part)):
                total += (part[i] & bit) != 0
            counts[chunk, k] = total


@inline_without_refcount
def root(parents: np.ndarray, item: int) -> int:
    """The representative of `item` in a union-find forest."""
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@kernel
def _label(
    cuts: np.ndarray,
    inside: np.ndarray,
    touching: int,
    offsets: np.ndarray,
    backward: int,
    parents: np.ndarray,
) -> np.ndarray:
    """Union-find in which every parent is an earlier pixel; it turns into the labels in place."""
    count = 0
    for p in range(len(parents)):
        links, own = inside[p] & touching & ~cuts[p], p
        parents[p] = p
        for k in range(backward, len(offsets)):
            if links >> k & 1 and parents[np.uint64(p + offsets[k])] != own:
                other = root(parents, p + offsets[k])
                count -= other != own
                parents[max(own, other)] = min(own, other)
                own = parents[p] = min(own, other)
        count += 1
    firsts, count = np.empty(count, np.int64), 0
    for p in range(len(parents)):
        if parents[p] == p:
            firsts[count], parents[p] = p, count
            count += 1
        else:
            parents[p] = parents[parents[p]]
    return firsts
