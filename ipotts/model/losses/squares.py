"""Least squares, for Gaussian noise."""

from dataclasses import dataclass

import numpy as np

from ipotts.model.losses.base import PowerLoss
from ipotts.runtime.arrays import Array
from ipotts.runtime.sums import dot


def sum_of_squares(residual: Array) -> float:
    """The misfit of a residual that is already multiplied by √weights."""
    return dot(residual, residual)


@dataclass(frozen=True)
class Squares(PowerLoss):
    """|residual|²."""

    power = 2
    gamma_unit = "squared units of the data"

    def total(self, residual: np.ndarray, data: np.ndarray, weights: np.ndarray | None) -> float:
        return dot(residual if weights is None else residual * weights, residual)
