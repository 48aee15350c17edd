"""Volumes of spheres, whose line integrals are known exactly."""

import numpy as np
from numpy.typing import ArrayLike

from ipotts.operators import ConeBeam
from ipotts.phantoms._simulate import check_noise
from ipotts.runtime.checks import Shape, as_count
from ipotts.runtime.memory import require_memory

# As shares of the volume's width: the ball's radius, those of its pores, and its thinnest wall.
_BALL, _PORES, _WALL = 0.42, (0.035, 0.1), 0.04
_MOST_DRAWS = 100_000


def porous_ball(n: int, *, n_pores: int = 8, seed: int = 0) -> np.ndarray:
    """A ball of value 1 with empty pores, a little off the middle of a cube of `n` voxels a side.

    Returns:
        The spheres as `simulate_spheres` takes them, the ball first. A seed gives the same part at
        every size.
    """
    rng = np.random.default_rng(seed)
    ball = np.array([*rng.uniform(-0.02, 0.02, 3), _BALL, 1])
    pores = np.empty((0, 5))
    for _ in range(_MOST_DRAWS):
        if len(pores) == as_count(n_pores, "n_pores", least=0):
            scale = as_count(n, "n")
            return np.vstack([ball, pores]) * [*[scale] * 4, 1] + [*[(n - 1) / 2] * 3, 0, 0]
        place, radius = rng.uniform(-_BALL, _BALL, 3), rng.uniform(*_PORES)
        gaps = np.linalg.norm(pores[:, :3] - place, axis=1) - pores[:, 3]
        if gaps.min(initial=_BALL - np.linalg.norm(place - ball[:3])) > radius + _WALL:
            pores = np.vstack([pores, [*place, radius, -1]])
    raise ValueError(f"the ball has no room for {n_pores} pores")


def simulate_spheres(
    spheres: ArrayLike, operator: ConeBeam, *, noise: float = 0.0, seed: int = 0, rays: int = 3
) -> tuple[np.ndarray, np.ndarray]:
    """Measure spheres in the geometry of `operator`, by exact line integrals and with no voxels.

    Args:
        spheres: A row for each: the slice, row and column of its centre, its radius in voxels,
            and its value. Values add up, so a pore has the negative value of the ball around it.
            Spheres may reach beyond the volume.
        operator: The scan.
        noise: The standard deviation of Gaussian noise to add.
        seed: Selects the noise.
        rays: Each pixel of the detector records the mean of `rays` × `rays` line integrals.

    Returns:
        The mean of the scene over each voxel, to compare a reconstruction with, and the data.

    Examples:
        >>> cone = ConeBeam((9, 9, 9), [0, 90], source_distance=30, detector_distance=0,
        ...                 detector_shape=(9, 9), detector_spacing=1)
        >>> truth, data = simulate_spheres([[4, 4, 4, 3, 0.5]], cone, rays=1)
        >>> data[:, 4, 4]
        array([3., 3.])
    """
    if not isinstance(operator, ConeBeam):
        raise TypeError(f"simulate_spheres takes a ConeBeam, got {operator!r}")
    table = np.array(spheres, dtype=float, ndmin=2)
    if table.shape[1:] != (5,) or not np.isfinite(table).all() or (table[:, 3] <= 0).any():
        raise ValueError("each sphere needs a slice, row, column, positive radius and value")
    check_noise(noise)
    sizes = [np.prod(shape, dtype=float) for shape in (operator.domain_shape, operator.range_shape)]
    require_memory(32 * sum(sizes), f"simulating {operator!r}")
    data = _line_integrals(table, operator, as_count(rays, "rays"))
    data += np.random.default_rng(seed).normal(0, noise, data.shape)
    return _voxel_means(table, operator.domain_shape), data


def _line_integrals(spheres: np.ndarray, scan: ConeBeam, rays: int) -> np.ndarray:
    """In the frame of each view: along the axis, along the bins, and away from the source."""
    rows, bins = ((np.arange(rays * n) + 0.5) / rays - 0.5 for n in scan.detector_shape)
    rows = (rows[:, None] - scan.center_row) * scan.row_spacing
    bins = (bins - scan.center) * scan.detector_spacing
    cos, sin = np.cos(np.radians(scan.tilt)), np.sin(np.radians(scan.tilt))
    ahead = np.full((len(rows), len(bins)), scan.source_distance + scan.detector_distance)
    directions = np.stack([rows * cos + bins * sin, bins * cos - rows * sin, ahead], axis=-1)
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    z, down, x = (spheres[:, :3] - (np.array(scan.domain_shape) - 1) / 2).T * scan.pixel_size
    data = np.zeros(scan.range_shape)
    for view, angle in zip(data, np.radians(scan.angles), strict=True):
        cos, sin = np.cos(angle), np.sin(angle)
        depths = scan.source_distance - x * sin - down * cos
        centres = np.column_stack([z + scan.elevation, x * cos - down * sin, depths])
        total = np.zeros(ahead.shape)
        for centre, (radius, value) in zip(centres, spheres[:, 3:], strict=True):
            along, tangent = directions @ centre, centre @ centre - (radius * scan.pixel_size) ** 2
            hit = along * along > tangent
            total[hit] += 2 * value * np.sqrt(along[hit] ** 2 - tangent)
        view[:] = total.reshape(len(view), rays, -1, rays).mean(axis=(1, 3))
    return data


def _voxel_means(spheres: np.ndarray, shape: Shape, samples: int = 4) -> np.ndarray:
    """Exact along the slices, and from `samples` × `samples` lines through each voxel."""
    volume = np.zeros(shape)
    rows, columns = ((np.arange(samples * n) + 0.5) / samples - 0.5 for n in shape[1:])
    for z, y, x, radius, value in spheres:
        box = [slice(max(int(c - radius), 0), max(int(c + radius) + 2, 0)) for c in (y, x)]
        down, across = (slice(samples * part.start, samples * part.stop) for part in box)
        squares = np.add.outer((rows[down] - y) ** 2, (columns[across] - x) ** 2)
        half = np.sqrt(np.maximum(radius**2 - squares, 0))
        blocks = half.shape[0] // samples, samples, half.shape[1] // samples, samples
        for k in range(max(int(z - radius), 0), min(int(z + radius) + 2, shape[0])):
            inside = np.maximum(np.minimum(half, k + 0.5 - z) - np.maximum(-half, k - 0.5 - z), 0)
            volume[k, box[0], box[1]] += value * inside.reshape(blocks).mean(axis=(1, 3))
    return volume
