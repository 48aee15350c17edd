"""A scene on a finer grid."""

from itertools import product

import numpy as np
from scipy import ndimage

from ipotts.model.grid import Grid
from ipotts.restore.band import FAR, make_band
from ipotts.restore.coverage import REACH, cover, soften
from ipotts.restore.scene import Scene
from ipotts.runtime.jit import kernel
from ipotts.runtime.threads import for_ranges


def enlarge(image: np.ndarray, factor: int, order: int = 1) -> np.ndarray:
    """Interpolate `image`, (C, *grid), by a spline of this order."""
    return np.stack(
        [ndimage.zoom(one, factor, order=order, mode="nearest", grid_mode=True) for one in image]
    )


def finer_labels(scene: Scene, factor: int) -> tuple[np.ndarray, np.ndarray]:
    """Flat labels and depths on a grid `factor` times as fine, from the interpolated distances."""
    shape = np.array(scene.problem.grid.shape)
    size = int(np.prod(shape * factor))
    labels, depths = np.empty(size, np.int32), np.empty(size, np.float32)
    corners = np.array(list(product((0, 1), repeat=len(shape))))
    known = np.full_like(scene.depths, REACH) if scene.is_on_grid else scene.depths
    arguments = scene.labels, known, shape, corners, factor, labels, depths
    for_ranges(_interpolate, size, *arguments, cost=10 * len(corners))
    return labels, np.minimum(depths, FAR)


def finer_image(scene: Scene, factor: int) -> np.ndarray:
    """`scene.image` on a grid `factor` times as fine."""
    coarse = scene.measurement.grid
    grid = Grid(tuple(factor * n for n in coarse.shape), coarse.neighborhood)
    labels, depths = finer_labels(scene, factor)
    band = make_band(grid, labels, depths)
    image = cover(labels, scene.values, band, band.distances).reshape(-1, *grid.shape)
    if (shading := scene.shading) is not None:
        image = shading.black + enlarge(shading.factor[None], factor) * (image - shading.black)
    return soften(image, max(scene.softness, 0.0) * factor**2)


@kernel
def _interpolate(
    start: int,
    stop: int,
    labels: np.ndarray,
    depths: np.ndarray,
    shape: np.ndarray,
    corners: np.ndarray,
    factor: int,
    fine_labels: np.ndarray,
    fine_depths: np.ndarray,
) -> None:
    """Each fine pixel goes to the label, of the pixels around it, in which it lies deepest."""
    pixels, weights = np.empty(len(corners), np.int64), np.empty(len(corners))
    for p in range(start, stop):
        pixels[:], weights[:] = 0, 1.0
        rest, stride = p, 1
        for axis in range(len(shape) - 1, -1, -1):
            rest, place = divmod(rest, shape[axis] * factor)
            position = (place + 0.5) / factor - 0.5
            low = int(np.floor(position))
            for k in range(len(corners)):
                pixels[k] += stride * min(max(low + corners[k, axis], 0), shape[axis] - 1)
                weights[k] *= position - low if corners[k, axis] else 1 - position + low
            stride *= shape[axis]
        deepest = -np.inf
        for candidate in pixels:
            depth = 0.0
            for k in range(len(corners)):
                sign = 1 if labels[pixels[k]] == labels[candidate] else -1
                depth += sign * weights[k] * depths[pixels[k]]
            if depth > deepest:
                deepest, fine_labels[p] = depth, labels[candidate]
        fine_depths[p] = max(deepest, 0.0) * factor
