"""Slivers and specks, by which whole pixels imitate an edge that runs between them."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ipotts.refine.segmentation import label_sizes, label_sums
from ipotts.restore.band import FAR, face_neighbors
from ipotts.restore.scene import Scene
from ipotts.runtime.jit import inline_without_refcount, kernel
from ipotts.runtime.sums import add_scaled

_SLIVER_WIDTH = 3  # pixels; blur and soft edges leave slivers this thick
_SPECK_WIDTH = 3.5  # a segment no larger than a square or cube of this width is a speck
_LONGEST_RUN = 8  # of pixels that are shared out between the segments at its ends
_INFLUENCE = 3  # pixels around a sliver in which its removal is taken to change the energy


def find_slivers(scene: Scene) -> np.ndarray:
    """The pixels of thin layers whose value lies between those on either side.

    A crack or a wall is darker or brighter than both sides, and is never among them.
    """
    grid = scene.measurement.grid
    around = grid.inside, grid.offsets, face_neighbors(grid)
    marked = np.zeros(grid.size, bool)
    _mark_ramps(scene.labels, scene.values, *around, _SLIVER_WIDTH, marked)
    return marked


def find_specks(scene: Scene) -> np.ndarray:
    """The pixels of tiny segments."""
    labels = scene.segments.labels
    return (
        label_sizes(labels, len(scene.segments.values))
        <= _SPECK_WIDTH ** len(scene.problem.grid.shape)
    )[labels]


def _dissolve(scene: Scene, marked: np.ndarray) -> Scene:
    """Share the `marked` pixels out among their neighbours, so that the image keeps its mass."""
    grid, labels = scene.measurement.grid, scene.labels.copy()
    near = ndimage.binary_dilation(marked.reshape(grid.shape)).ravel()
    depths = np.where(near, FAR, scene.depths)
    image, around = scene.covered.reshape(-1, grid.size), (grid.inside, grid.offsets)
    shortest = np.full(grid.size, _LONGEST_RUN + 1, np.uint8)
    _share_out(marked, image, scene.values, *around, face_neighbors(grid), shortest, labels, depths)
    return scene.relabelled(labels, depths).with_changes(is_on_grid=False)


def dissolve_where_better(
    scene: Scene, marked: np.ndarray, refit: Callable[[Scene], Scene]
) -> Scene:
    """Dissolve each group of `marked` pixels only if the energy around it falls, once refitted.

    All are tried at once, since the change of the misfit is a sum over the pixels:
    (new − old)·(old gradient + new gradient).
    """
    if not marked.any():
        return refit(scene)
    price = scene.segment_price
    energy, trial = scene.energy(price), _dissolve(scene, marked)
    scene.release()
    trial = refit(trial)
    gaining = _gaining(scene, trial, marked, price)
    if not np.array_equal(gaining, marked):
        trial = _dissolve(scene, gaining)
        scene.release()
        trial = refit(trial)
    if trial.energy(price) < energy:
        return trial
    del trial
    return refit(scene)


def _gaining(scene: Scene, trial: Scene, marked: np.ndarray, price: float) -> np.ndarray:
    """The groups of `marked` pixels around which `trial` has less energy. Both are released."""
    change, slope = np.zeros((2, *scene.problem.shape), np.float32)
    rise = np.zeros(len(marked), np.float32)
    for sign, one in [(1, trial), (-1, scene)]:
        add_scaled(change, sign, one.covered, out=change)
        slope += one.gradient
        _add_lengths(one, price, sign * scene.problem.gamma, rise)
        one.release()
    change *= slope
    rise += change.sum(axis=0).ravel()
    del change, slope
    shape = scene.problem.grid.shape
    groups, count = ndimage.label(marked.reshape(shape), np.ones((3,) * len(shape)))
    owners = groups
    for _ in range(_INFLUENCE):
        owners = np.where(owners > 0, owners, ndimage.maximum_filter(owners, 3))
    return marked & (label_sums(owners.ravel(), count + 1, rise)[:, 0] < 0)[groups.ravel()]


def _add_lengths(scene: Scene, segment_price: float, factor: float, total: np.ndarray) -> None:
    """Add each pixel's part of the boundaries' length and of the segments' price."""
    segments, weights = scene.segments, scene.problem.grid.weights
    shares = factor * segment_price / label_sizes(segments.labels, len(segments.values))
    total += shares.astype(np.float32)[segments.labels]
    border = np.flatnonzero(segments.jumps)
    cuts = segments.jumps[border]
    total[border] += sum((cuts >> k & 1) * (factor * one / 2) for k, one in enumerate(weights))


@inline_without_refcount
def _overlap(values: np.ndarray, a: int, b: int, c: int, d: int) -> float:
    """(values[a] − values[b])·(values[c] − values[d]), over the channels."""
    total = 0.0
    for k in range(values.shape[1]):
        total += (values[a, k] - values[b, k]) * (values[c, k] - values[d, k])
    return total


@kernel
def _mark_ramps(
    labels: np.ndarray,
    values: np.ndarray,
    inside: np.ndarray,
    offsets: np.ndarray,
    faces: np.ndarray,
    width: int,
    marked: np.ndarray,
) -> None:
    for axis in range(len(faces)):
        ahead, behind, step = faces[axis, 0], faces[axis, 1], offsets[faces[axis, 0]]
        for p in range(len(labels)):
            own = labels[p]
            if inside[p] >> behind & 1 and labels[p - step] != own:
                q = p
                while q < p + width * step and labels[q] == own and inside[q] >> ahead & 1:
                    q += step
                before, after = labels[p - step], labels[q]
                rise, onward = (
                    _overlap(values, own, before, own, before),
                    _overlap(values, after, own, after, own),
                )
                # In colour, the two steps must point the same way, to within 45°.
                if _overlap(values, own, before, after, own) > np.sqrt(rise * onward / 2):
                    for r in range(p, q, step):
                        marked[r] = True


@kernel
def _share_out(
    marked: np.ndarray,
    image: np.ndarray,
    values: np.ndarray,
    inside: np.ndarray,
    offsets: np.ndarray,
    faces: np.ndarray,
    shortest: np.ndarray,
    labels: np.ndarray,
    depths: np.ndarray,
) -> None:
    """Each pixel follows the shortest run through it, in which one edge replaces the ramp."""
    for axis in range(len(faces)):
        ahead, behind, step = faces[axis, 0], faces[axis, 1], offsets[faces[axis, 0]]
        for p in range(len(labels)):
            if not marked[p] or not inside[p] >> behind & 1 or marked[p - step]:
                continue
            q, length = p, 0
            while length < _LONGEST_RUN and marked[q] and inside[q] >> ahead & 1:
                q, length = q + step, length + 1
            if marked[q]:
                continue
            before, after, mass = labels[p - step], labels[q], 0.0
            for r in range(p - step, q + step, step):
                for c in range(len(image)):
                    mass += (image[c, r] - values[after, c]) * (
                        values[before, c] - values[after, c]
                    )
            contrast = _overlap(values, before, after, before, after)
            edge = min(max(mass / contrast - 1, -0.3), length + 0.3) if contrast > 0 else np.inf
            for j in range(length):
                r = p + j * step
                if length < shortest[r]:
                    shortest[r], labels[r] = length, before if edge > j + 0.5 else after
                    depths[r] = min(0.85 * abs(edge - j - 0.5), FAR)  # for an edge of typical slant
