"""The pixels near a boundary, each with its signed distance to it.

A node is such a pixel. It lies between two segments, `first` < `second`, and its distance counts
as positive inside the first. So the distance is smooth along each interface, and interfaces end
freely where they meet.
"""

from typing import NamedTuple

import numpy as np

from ipotts.model.grid import Grid
from ipotts.runtime.jit import kernel
from ipotts.runtime.threads import for_ranges

LAYERS = 3  # on each side: the first is partly covered, and the last only completes stencils
FAR = np.float32(LAYERS + 1)  # the depth of a pixel outside the band
_MEMORY = 0.7  # a depth from the last fit is kept if it is within this of the one rebuilt


class Band(NamedTuple):
    """Each array has an entry for each node."""

    pixels: np.ndarray
    first: np.ndarray
    second: np.ndarray
    distances: np.ndarray
    layers: np.ndarray  # 0 beside the boundary
    neighbors: np.ndarray  # (2·S, nodes), as in `Grid`; len(pixels) where the interface has none


def face_neighbors(grid: Grid) -> np.ndarray:
    """For each axis, the numbers of the next and the previous neighbour in `grid`."""
    return np.array([[k, k + len(grid.neighborhood)] for k in range(len(grid.shape))])


def make_band(grid: Grid, labels: np.ndarray, depths: np.ndarray) -> Band:
    """The band of flat `labels`, whose pixels lie `depths` inside their segments where known.

    `grid` must have the default neighbourhood.
    """
    faces, nodes = face_neighbors(grid), np.full(grid.size, -1, np.int32)
    cuts = grid.jumps(labels) & np.uint32(np.sum(1 << faces))
    layers = _mark_layers(cuts, grid.inside, grid.offsets, faces.ravel())
    pixels = np.flatnonzero(layers < LAYERS).astype(np.int32)
    nodes[pixels], layers = np.arange(len(pixels), dtype=np.int32), layers[pixels]
    others, found = np.empty(len(pixels), np.int32), np.empty(len(pixels), np.float32)
    around = grid.inside, grid.offsets, faces, faces.ravel()
    for layer in range(LAYERS):
        own = np.flatnonzero(layers == layer)
        arguments = own, pixels, layers, nodes, labels, depths, *around, others, found
        for_ranges(_measure, len(own), *arguments, cost=30)
    first, second = np.minimum(labels[pixels], others), np.maximum(labels[pixels], others)
    steps = np.flatnonzero(np.count_nonzero(grid.steps, axis=1) <= 2)
    neighbors = np.empty((len(steps), len(pixels)), np.uint32)
    links = pixels, nodes, first, second, grid.inside, grid.offsets, steps, neighbors
    for_ranges(_link, len(pixels), *links, cost=3 * len(steps))
    distances = np.where(first == others, -found, found)
    return Band(pixels, first, second, distances, layers, neighbors)


@kernel
def _mark_layers(
    cuts: np.ndarray, inside: np.ndarray, offsets: np.ndarray, faces: np.ndarray
) -> np.ndarray:
    layers = np.empty(len(cuts), np.uint8)
    for p in range(len(cuts)):
        layers[p] = 0 if cuts[p] else LAYERS
    for layer in range(LAYERS - 1):
        for p in range(len(cuts)):
            if layers[p] == layer:
                for k in faces:
                    if inside[p] >> k & 1:
                        layers[p + offsets[k]] = min(layers[p + offsets[k]], layer + 1)
    return layers


@kernel
def _measure(
    start: int,
    stop: int,
    own: np.ndarray,
    pixels: np.ndarray,
    layers: np.ndarray,
    nodes: np.ndarray,
    labels: np.ndarray,
    depths: np.ndarray,
    inside: np.ndarray,
    offsets: np.ndarray,
    faces: np.ndarray,
    sides: np.ndarray,
    others: np.ndarray,
    found: np.ndarray,
) -> None:
    """The nearest other segment and the distance to it, from the layer before."""
    nearest = np.empty(len(faces))
    for i in own[start:stop]:
        p, least = pixels[i], np.inf
        if layers[i] == 0:
            for k in sides:
                q = p + offsets[k]
                if inside[p] >> k & 1 and labels[q] != labels[p]:
                    # The deeper the neighbour lies in its segment, the nearer that segment is.
                    guess = 1 - depths[q] if depths[q] <= 1 else 0.5
                    if guess < least:
                        least, others[i] = guess, labels[q]
            found[i] = depths[p] if depths[p] <= 1 + _MEMORY else least
            continue
        for axis in range(len(faces)):
            for k in faces[axis]:
                j = nodes[p + offsets[k]] if inside[p] >> k & 1 else -1
                if j >= 0 and layers[j] < layers[i] and found[j] < least:
                    least, others[i] = found[j], others[j]
        for axis in range(len(faces)):
            nearest[axis] = np.inf
            for k in faces[axis]:
                j = nodes[p + offsets[k]] if inside[p] >> k & 1 else -1
                if j >= 0 and layers[j] < layers[i] and others[j] == others[i]:
                    nearest[axis] = min(nearest[axis], found[j])
        count, total, squares = 0, 0.0, 0.0
        for depth in nearest:
            if depth < least + 1:
                count, total, squares = count + 1, total + depth, squares + depth * depth
        rebuilt = (total + np.sqrt(max(total * total - count * (squares - 1), 0.0))) / count
        found[i] = depths[p] if abs(depths[p] - rebuilt) < _MEMORY else rebuilt


@kernel
def _link(
    start: int,
    stop: int,
    pixels: np.ndarray,
    nodes: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    inside: np.ndarray,
    offsets: np.ndarray,
    steps: np.ndarray,
    neighbors: np.ndarray,
) -> None:
    for s in range(len(steps)):
        for i in range(start, stop):
            j = nodes[pixels[i] + offsets[steps[s]]] if inside[pixels[i]] >> steps[s] & 1 else -1
            is_linked = j >= 0 and first[j] == first[i] and second[j] == second[i]
            neighbors[s, i] = j if is_linked else len(pixels)
