"""A smooth factor on the image, such as uneven light or cupping."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

# Spline intervals along the longest axis, by number of axes. More follow finer shadows, and begin
# to explain the scene itself.
_INTERVALS = {1: 6, 2: 6, 3: 3}
_LEAST_INTERVAL = 12  # pixels


@dataclass(frozen=True, eq=False)
class Shading:
    """The exponential of a cubic spline, which keeps the factor positive.

    Attributes:
        bases: For each axis, the B-splines at the pixels' centres, (pixels, coefficients).
        black: The scaled value of the user's zero, which no factor changes, (C, 1, …).
    """

    bases: tuple[np.ndarray, ...]
    coefficients: np.ndarray
    black: np.ndarray

    @classmethod
    def even(cls, shape: tuple[int, ...], black: np.ndarray) -> Self:
        """A factor of 1 on a grid of `shape`."""
        width = max(max(shape) / _INTERVALS[len(shape)], _LEAST_INTERVAL)
        bases = tuple(_basis(size, max(1, round(size / width))) for size in shape)
        return cls(bases, np.zeros([basis.shape[1] for basis in bases]), black.astype(np.float32))

    @cached_property
    def factor(self) -> np.ndarray:
        return np.exp(self.spline(self.coefficients))

    def apply(self, image: np.ndarray) -> np.ndarray:
        """The shaded image."""
        return image + (self.factor - 1) * (image - self.black)

    def spline(self, coefficients: np.ndarray) -> np.ndarray:
        """The spline of `coefficients` on the grid."""
        return _along_axes(coefficients.astype(np.float32), self.bases)

    def spline_adjoint(self, field: np.ndarray) -> np.ndarray:
        return _along_axes(field, tuple(basis.T for basis in self.bases))


def _basis(size: int, intervals: int) -> np.ndarray:
    from scipy.interpolate import BSpline  # slow to import, and few runs need it

    knots = np.arange(-3, intervals + 4) * (size / intervals)
    return BSpline.design_matrix(np.arange(size) + 0.5, knots, 3).toarray().astype(np.float32)


def _along_axes(array: np.ndarray, matrices: tuple[np.ndarray, ...]) -> np.ndarray:
    for matrix in matrices:  # not through BLAS, whose sums depend on its threads
        array = np.einsum("i...,ji->...j", array, matrix)
    return np.ascontiguousarray(array)
