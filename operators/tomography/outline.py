"""The outline of an object, from the edges of its shadows.

A narrow arc of views touches only two sides of an object. Their curvature still tells how it
continues, if it is an ellipse, and whether it is one shows in how well the edges fit.
"""

import numpy as np

from ipotts.runtime.checks import Shape

_EDGE_HEIGHT = 0.04  # of the sinogram's peak: above the noise, and still near the true edge
_LEAST_VIEWS = 6  # an ellipse has five unknowns, and a fit must be able to fail
_LARGEST_MISS = 0.5  # pixels, as a root mean square


def shadow_edges(sinogram: np.ndarray) -> np.ndarray | None:
    """Where each view's shadow starts and ends, (2, views), if all lie on the detector."""
    height, views = _EDGE_HEIGHT * sinogram.max(), np.arange(len(sinogram))
    edges = []
    for side in (sinogram, sinogram[:, ::-1]):
        inner = (side > height).argmax(axis=1)
        if len(views) < _LEAST_VIEWS or not inner.all():
            return None
        above, below = side[views, inner], side[views, inner - 1]
        edges.append(inner - (above - height) / (above - below))
    return np.array([edges[0], sinogram.shape[1] - 1 - edges[1]])


def fit_ellipse(normals: np.ndarray, distances: np.ndarray, shape: Shape) -> np.ndarray | None:
    """The inside of the ellipse that touches all lines x·cos(normal) + y·sin(normal) = distance.

    Pixels on its edge have the share that lies inside. None if no ellipse touches them all.
    """
    from scipy.optimize import least_squares

    directions = np.array([np.cos(normals), np.sin(normals)])

    def axes(unknowns: np.ndarray) -> np.ndarray:
        return unknowns[[[2, 4], [4, 3]]]

    def misses(unknowns: np.ndarray) -> np.ndarray:
        reach = np.linalg.norm(axes(unknowns) @ directions, axis=0)
        return unknowns[:2] @ directions + reach - distances

    radius = distances.mean()
    fit = least_squares(misses, [0, 0, radius, radius, 0])
    if np.sqrt(np.mean(fit.fun**2)) > _LARGEST_MISS or np.linalg.eigvalsh(axes(fit.x))[0] < 1:
        return None
    rows, columns = np.indices(shape) - (np.reshape(shape, (2, 1, 1)) - 1) / 2
    unit = np.tensordot(np.linalg.inv(axes(fit.x)), [columns - fit.x[0], -rows - fit.x[1]], 1)
    return np.clip((1 - np.hypot(*unit)) * radius + 0.5, 0, 1)
