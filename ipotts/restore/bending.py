"""The price on bending, as a quadratic in the distances φ around their present values.

    Σ stiffness·[δ²·log(1 + |∇²φ|²/δ²) + ε·(|∇φ| − 1)²]

The first term is quadratic in a gentle curvature, and its logarithm lets corners stand. Unlike a
price on length it does not shrink a disc. The second keeps φ a distance.
"""

from collections.abc import Callable

import numpy as np

from ipotts.restore.band import Band
from ipotts.runtime.jit import fast_kernel
from ipotts.runtime.threads import for_ranges

# ε. With less, φ flattens to lower its bending, which blurs edges and shrinks small balls. More
# stiffens the boundary against any move, so the second is for a surface that has nearly arrived.
_SLOPE_PRICE, _FIRM_SLOPE_PRICE = 0.15, 0.8
_OUTER_SHARE = 0.3  # of the stiffness, away from the boundary, where φ has kinks near corners
# Along the middle of a thin part, φ has a ridge that is no bend. Second differences beyond the
# first figure, and slopes further from 1 than the second, mark one.
_RIDGE, _RIDGE_SLOPE = 1.0, 0.3
# Of the polynomial that inverts the quadratic, and the least eigenvalue that it covers. A higher
# degree saves applications of the operator, and costs as much as it saves.
_DEGREE, _LEAST_EIGENVALUE = 10, 1 / 200
_NS_PER_NEIGHBOR = 0.7


class Bending:
    """Vectors have an entry for each node, and a last one that stands for missing neighbours.

    Args:
        stiffness: For each node.
        corner: δ, the curvature beyond which a bend counts as a corner.
        is_late: Whether the boundaries are nearly in place.
    """

    def __init__(
        self, band: Band, ndim: int, stiffness: np.ndarray, corner: float, is_late: bool = False
    ) -> None:
        count, half = len(band.pixels), len(band.neighbors) // 2
        weights = np.zeros((half, count + 1), np.float32)
        normals = np.zeros((ndim, count + 1), np.float32)
        slope_weights = np.zeros(count + 1, np.float32)
        self._terms = band.neighbors, weights, normals, slope_weights
        self._fluxes = np.zeros((half + ndim, count + 1), np.float32)
        stiffness = stiffness * np.where(band.layers == 0, 1, _OUTER_SHARE).astype(np.float32)
        slope_price = _FIRM_SLOPE_PRICE if is_late and ndim == 3 else _SLOPE_PRICE
        prices = stiffness, np.float32(corner), slope_price
        self._run(_linearize, band.distances, *prices, *self._terms)
        self._row_sums = np.zeros(count + 1, np.float32)
        self._run(_sum_rows, *self._terms, self._row_sums)

    def gradient(self, distances: np.ndarray) -> np.ndarray:
        """Half the quadratic's gradient."""
        return self._apply(distances, 1.0)

    def __call__(self, change: np.ndarray) -> np.ndarray:
        """What `change` adds to `gradient`."""
        return self._apply(change, 0.0)

    def solve(self, diagonal: np.ndarray, right: np.ndarray) -> np.ndarray:
        """About (self + diagonal)⁻¹·right, by Chebyshev's iteration, which is linear in `right`."""
        scale = 1 / (diagonal + self._row_sums)
        middle, radius = (1 + _LEAST_EIGENVALUE) / 2, (1 - _LEAST_EIGENVALUE) / 2
        ratio, residual = radius / middle, right.copy()
        step = scale * right / np.float32(middle)
        solution = step.copy()
        for _ in range(_DEGREE):
            before, ratio = ratio, 1 / (2 * middle / radius - ratio)
            factors = np.float32(ratio * before), np.float32(2 * ratio / radius)
            _advance(self(step), diagonal, scale, *factors, residual, step, solution)
        return solution

    def _apply(self, vector: np.ndarray, slope: float) -> np.ndarray:
        out = np.zeros_like(vector)
        self._run(_fluxes, vector, np.float32(slope), *self._terms, self._fluxes)
        self._run(_gather, self._terms[0], self._fluxes, out)
        return out

    def _run(self, kernel: Callable[..., None], *arguments: object) -> None:
        directions, count = self._terms[0].shape
        for_ranges(kernel, count, *arguments, cost=_NS_PER_NEIGHBOR * directions)


@fast_kernel
def _linearize(
    start: int,
    stop: int,
    distances: np.ndarray,
    stiffness: np.ndarray,
    corner: float,
    slope_price: float,
    neighbors: np.ndarray,
    weights: np.ndarray,
    normals: np.ndarray,
    slope_weights: np.ndarray,
) -> None:
    """|∇²φ|² is a mean over the squared second differences along axes and diagonals."""
    half, ndim, missing = len(weights), len(normals), len(distances)
    mean = ndim * (ndim + 2) / (3 * half) / max(ndim - 1, 1) ** 0.5
    for i in range(start, stop):
        bend, steepness, has_slope = 0.0, 0.0, True
        for s in range(half):
            ahead, behind, squared_step = neighbors[s, i], neighbors[s + half, i], 1 + (s >= ndim)
            if ahead == missing or behind == missing:
                has_slope = has_slope and s >= ndim
                continue
            second = (distances[ahead] + distances[behind] - 2 * distances[i]) / squared_step
            bend += mean * second**2
            weights[s, i] = mean / squared_step**2 / (1 + (second / _RIDGE) ** 4)
            if s < ndim:
                normals[s, i] = (distances[ahead] - distances[behind]) / 2
                steepness += normals[s, i] ** 2
        for s in range(half):
            weights[s, i] *= stiffness[i] / (1 + bend / corner**2)
        steepness = np.sqrt(steepness)
        for s in range(ndim):
            normals[s, i] /= 2 * max(steepness, 1e-3)
        ridge = 1 + ((steepness - 1) / _RIDGE_SLOPE) ** 4
        slope_weights[i] = has_slope * slope_price * stiffness[i] / ridge


@fast_kernel
def _sum_rows(
    start: int,
    stop: int,
    neighbors: np.ndarray,
    weights: np.ndarray,
    normals: np.ndarray,
    slope_weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Bounds on the sums of each row's magnitudes, which keep the scaled eigenvalues below 1."""
    half, ndim = len(weights), len(normals)
    for i in range(start, stop):
        for k in range(2 * half):
            j, s = neighbors[k, i], k % half
            sums[i] += 4 * (weights[s, i] + weights[s, j])
            if s < ndim:
                sums[i] += slope_weights[j] * abs(normals[s, j]) * ndim**0.5


@fast_kernel
def _fluxes(
    start: int,
    stop: int,
    vector: np.ndarray,
    slope: float,
    neighbors: np.ndarray,
    weights: np.ndarray,
    normals: np.ndarray,
    slope_weights: np.ndarray,
    fluxes: np.ndarray,
) -> None:
    """What each node's terms pass to each of its neighbours.

    Along a diagonal both get the same, so only the axes have a second row, after all the first.
    """
    half, count, own = len(weights), stop - start, vector[start:stop]
    excess = np.empty(count, np.float32)
    excess[:] = -slope
    for s in range(half):
        ahead, behind = neighbors[s, start:stop], neighbors[s + half, start:stop]
        weight, forward = weights[s, start:], fluxes[s, start:]
        if s < len(normals):
            normal = normals[s, start:]
            for i in range(count):
                front, back = vector[ahead[i]], vector[behind[i]]
                forward[i] = weight[i] * (front + back - own[i] - own[i])
                excess[i] += normal[i] * (front - back)
        else:
            for i in range(count):
                forward[i] = weight[i] * (vector[ahead[i]] + vector[behind[i]] - own[i] - own[i])
    price = slope_weights[start:]
    for s in range(len(normals)):
        normal, forward, backward = normals[s, start:], fluxes[s, start:], fluxes[s + half, start:]
        for i in range(count):
            tilt = price[i] * excess[i] * normal[i]
            forward[i], backward[i] = forward[i] + tilt, forward[i] - tilt


@fast_kernel
def _gather(
    start: int,
    stop: int,
    neighbors: np.ndarray,
    fluxes: np.ndarray,
    out: np.ndarray,
) -> None:
    half, total = len(neighbors) // 2, out[start:stop]
    for s in range(half):
        ahead, behind = neighbors[s, start:], neighbors[s + half, start:]
        forward, backward = fluxes[s], fluxes[s + half if s + half < len(fluxes) else s]
        given, other = forward[start:], backward[start:]
        for i in range(len(total)):
            total[i] += forward[behind[i]] + backward[ahead[i]] - given[i] - other[i]


@fast_kernel
def _advance(
    product: np.ndarray,
    diagonal: np.ndarray,
    scale: np.ndarray,
    momentum: float,
    length: float,
    residual: np.ndarray,
    step: np.ndarray,
    solution: np.ndarray,
) -> None:
    for i in range(len(step)):
        residual[i] -= product[i] + diagonal[i] * step[i]
        step[i] = momentum * step[i] + length * scale[i] * residual[i]
        solution[i] += step[i]
