"""How much space each segment takes, and how large its boundary is."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from ipotts.model.neighborhood import make_neighborhood, neighbor_slices
from ipotts.results.contours import LEAST_DEPTH

BALL_SHARE = {1: 1.0, 2: math.pi / 4, 3: math.pi / 6}
"""How much of its bounding cube a ball fills, by the number of axes."""

_MEAN_COSINE = {1: 1.0, 2: 2 / math.pi, 3: 1 / 2}  # between a line and a random direction
_MOST_RATIO = 1000  # of voxel sizes; beyond it, directions lie too close to tell apart

Pixels = tuple[np.ndarray, ...]


def measure_segments(
    segments: np.ndarray, depths: np.ndarray | None, voxel: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The area and perimeter of each segment, or its volume and surface. The frame counts too.

    Args:
        segments: Numbered from 1.
        depths: As in `Result`. Without them, the boundaries are only known to the pixel.
        voxel: Its size along each axis.
    """
    pixels = np.bincount(segments.ravel()).astype(float)
    if depths is None:
        boundary = _crofton(segments, voxel)
    else:
        pixels, boundary = _fitted(segments, depths, voxel, pixels)
    for axis, size in enumerate(voxel):
        on_frame = np.bincount(segments.take([0, -1], axis).ravel(), minlength=len(pixels))
        boundary += on_frame * voxel.prod() / size
    return pixels[1:] * voxel.prod(), boundary[1:]


def _crofton(segments: np.ndarray, voxel: np.ndarray) -> np.ndarray:
    """Crofton's formula: a boundary's size follows from how often lines of the grid cross it."""
    ndim, count = segments.ndim, segments.max() + 1
    steps = make_neighborhood(ndim).steps
    shares = _shares_of_directions(steps * np.minimum(voxel / voxel.min(), _MOST_RATIO))
    boundary = np.zeros(count)
    for step, share in zip(steps, shares, strict=True):
        here, there = (segments[part] for part in neighbor_slices(step))
        crossed = here != there
        crossings = np.bincount(np.r_[here[crossed], there[crossed]], minlength=count)
        boundary += share * crossings * voxel.prod() / np.linalg.norm(step * voxel)
    return boundary / _MEAN_COSINE[ndim]


def _shares_of_directions(lines: np.ndarray) -> np.ndarray:
    """For each of `lines`, the share of all directions to which it is the nearest."""
    from scipy.spatial import SphericalVoronoi

    if len(lines) == 1:
        return np.ones(1)
    if lines.shape[1] == 2:  # on a circle, SciPy gives the arcs between the points, not around them
        angles = np.arctan2(*lines.T) % np.pi
        ahead = (angles - angles[:, None]) % np.pi + np.pi * np.eye(len(lines))
        return (ahead.min(axis=0) + ahead.min(axis=1)) / (2 * np.pi)
    units = lines / np.linalg.norm(lines, axis=1, keepdims=True)
    cells = SphericalVoronoi(np.r_[units, -units]).calculate_areas()[: len(lines)]
    return cells / cells.sum()


def _fitted(
    segments: np.ndarray, depths: np.ndarray, voxel: np.ndarray, pixels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sums over the faces between segments, with n the boundary's unit normal there.

    A face across axis a adds |n_a| of its size to the boundary. It moves n_a² of the way from
    itself to the boundary, so that the axes share the correction of `pixels` between them.
    """
    depths = np.maximum(depths, LEAST_DEPTH)
    count = len(pixels)
    gained, boundary, nearest = np.zeros(count), np.zeros(count), np.full(count, 0.5)
    for axis, before, after in _faces(segments):
        slopes = _slopes(segments, depths, axis, before, after)
        crossing = depths[before] / slopes[axis]
        shift = (crossing - 0.5) * slopes[axis] ** 2 / np.sum(slopes**2, axis=0)
        normal = slopes / voxel[:, None]
        size = voxel.prod() / voxel[axis] * normal[axis] / np.linalg.norm(normal, axis=0)
        for side, sign in [(segments[before], 1), (segments[after], -1)]:
            gained += np.bincount(side, sign * shift, count)
            boundary += np.bincount(side, size, count)
            np.minimum.at(nearest, side, 0.5 + sign * (crossing - 0.5))
    # Around a speck the sums can take away more than there is, yet each pixel keeps a ball.
    least = pixels * BALL_SHARE[segments.ndim] * (2 * nearest) ** segments.ndim
    return np.maximum(pixels + gained, least), boundary


def _faces(segments: np.ndarray) -> Iterator[tuple[int, Pixels, Pixels]]:
    """For each axis, the pixels before and after the faces that part two segments."""
    for axis in range(segments.ndim):
        before = np.nonzero(np.diff(segments, axis=axis))
        yield axis, before, _moved(before, axis, before[axis] + 1)


def _slopes(
    segments: np.ndarray, depths: np.ndarray, axis: int, before: Pixels, after: Pixels
) -> np.ndarray:
    """The gradient, at each face, of the signed distance from the segment before it."""
    first, second = segments[before], segments[after]
    slopes = np.zeros((segments.ndim, len(first)))
    slopes[axis] = depths[before] + depths[after]
    for along in set(range(segments.ndim)) - {axis}:
        known = np.zeros(len(first))
        for (pixels, sign), step in product([(before, -1), (after, 1)], (-1, 1)):
            place = np.clip(pixels[along] + step, 0, segments.shape[along] - 1)
            beside = _moved(pixels, along, place)
            # A third segment says nothing about the boundary between these two.
            side = (segments[beside] == second).astype(int) - (segments[beside] == first)
            counts = (side != 0) & (place != pixels[along])
            slopes[along] += counts * step * (side * depths[beside] - sign * depths[pixels])
            known += counts
        slopes[along] /= np.maximum(known, 1)
    return slopes


def _moved(pixels: Pixels, axis: int, place: np.ndarray) -> Pixels:
    return (*pixels[:axis], place, *pixels[axis + 1 :])
