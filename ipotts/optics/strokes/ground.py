"""The ground on which strokes stand, such as paper under uneven light.

It is the smooth surface that most pixels touch and few pass. Fitting it together with the strokes
fails: ink can make up for any paper that is too bright, by a pattern that the blur hides.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from ipotts.estimate.noise import noise_variance
from ipotts.optics.grey import Grey
from ipotts.restore.shading import Shading

_ROUNDS = 25
# Pixels within this share of the ground count as ground. Those beyond it count for a few times as
# far, so that the surface rises to the paper, and not to a glare.
_TOLERANCE, _FAR_SIDE = 0.04, 4.0
# The price on bending, over the mean weight on a coefficient. It spans parts that show no ground.
_STIFFNESS = 0.01
_MOST_GLARE = 0.1  # of the pixels; if more are saturated, they are the ground itself
_WINDOW, _AROUND = 128, 8.0  # pixels in which the strokes are judged, and of their local mean
_BRIGHT_LEAD = 0.03  # in doubt strokes are dark, as most print is
_DARKEST = 0.15  # of the range; a darker ground shows too little of the light


class Ground(NamedTuple):
    """The blurred image is about `light · (level + sign · depth)`. `depth` is 0 on the ground."""

    level: float
    light: np.ndarray
    sign: int
    depth: Grey


def find_ground(image: Grey, is_shaded: bool, glare: np.ndarray, sign: int = 0) -> Ground:
    """`glare` marks saturated pixels. `sign` is found unless it is given."""
    smooth = ndimage.gaussian_filter(image.values, 1.0)
    sign = sign or sign_of_strokes(image)
    low, high = np.quantile(smooth, [0.001, 0.999])
    darkest = _DARKEST * (high - low) or 1.0
    lift = max((darkest if sign > 0 or low <= 0 else 0.0) - low, 0.0)
    lifted = np.maximum(smooth + lift, 1e-2 * darkest)
    logs = np.log(lifted)
    noise = 0.3 * noise_variance(image.values[None], None) ** 0.5  # after the smoothing
    known = image.known
    if glare.mean() < _MOST_GLARE:
        known = known & ~ndimage.maximum_filter(glare, 7)  # it spreads beyond what it saturates
    fit = _SplineFit(logs.shape, is_shaded)
    weights = lifted ** (-2.0 * sign)
    for _ in range(_ROUNDS):
        surface = np.exp(fit(logs, weights * known).clip(logs.min(), logs.max()))
        excess = sign * np.log(surface / lifted) / np.hypot(_TOLERANCE, 2 * noise / surface)
        weights = np.where(
            excess > 0, 1 / (1 + (excess / _FAR_SIDE) ** 2), 0.5 / (1 + excess**2) ** 1.5
        )
    surface -= lift
    light, on_ground = np.maximum(surface, darkest), weights * known + 1e-30
    light /= np.average(light, weights=on_ground)
    depth = Grey(sign * (image.values - surface) / light, image.known)
    return Ground(float(np.average(surface, weights=on_ground)), light, sign, depth)


def sign_of_strokes(image: Grey) -> int:
    """−1 if they are dark. They depart further from the local mean than their ground does."""
    window = image.busiest((_WINDOW, _WINDOW))
    smooth = ndimage.gaussian_filter(image.values, 1.0)
    low, middle, high = np.quantile(
        (smooth - ndimage.gaussian_filter(smooth, _AROUND))[window], [0.03, 0.5, 0.97]
    )
    return 1 if low + high - 2 * middle > _BRIGHT_LEAD * (high - low) else -1


class _SplineFit:
    """Weighted least squares by the splines of a shading, or by a constant."""

    def __init__(self, shape: tuple[int, ...], is_shaded: bool) -> None:
        bases = (
            Shading.even(shape, np.zeros(1)).bases
            if is_shaded
            else [np.ones((n, 1)) for n in shape]
        )
        self._bases = [basis.astype(float) for basis in bases]
        self._pairs = [(b[:, :, None] * b[:, None]).reshape(len(b), -1) for b in self._bases]
        self._counts = rows, columns = [basis.shape[1] for basis in bases]
        bends = (
            np.kron(_squared_differences(rows, k), _squared_differences(columns, 2 - k))
            for k in (0, 1, 1, 2)
        )
        self._bending = sum(bends)

    def __call__(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        (down, across), (rows, columns) = self._bases, self._counts
        normal = (self._pairs[0].T @ weights @ self._pairs[1]).reshape(rows, rows, columns, columns)
        normal = normal.transpose(0, 2, 1, 3).reshape(rows * columns, -1)
        normal += (
            weights.sum() / len(normal) * (_STIFFNESS * self._bending + 1e-9 * np.eye(len(normal)))
        )
        right = (down.T @ (weights * values) @ across).ravel()
        return down @ linalg.solve(normal, right).reshape(rows, columns) @ across.T


def _squared_differences(size: int, order: int) -> np.ndarray:
    differences = np.diff(np.eye(size), order, axis=0)
    return differences.T @ differences
