"""A Potts problem in the one form that the splitting methods take: weighted least squares."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ipotts.model.grid import Grid
from ipotts.model.losses.squares import sum_of_squares
from ipotts.model.system import System
from ipotts.runtime.arrays import Array, namespace, to_device_of, to_host

_MOST_NOISE_RATIO = 20.0  # steps that are fainter still were never found


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimize |system(u) − data|² + gamma·(boundary length of u) over images u, (C, *grid).

    Attributes:
        data: Already multiplied by √weights. Its precision and its place are the solver's.
        bounds: The lowest and highest values, (2, C, *grid), with axes of length 1 where they
            do not vary.
        levels: The values that are allowed, (L, C).
        levels_are_free: Whether `levels` is only a present estimate.
        value_unit, energy_unit: What a difference of 1, and an energy of 1, are to the user.
    """

    system: System
    data: Array
    grid: Grid
    gamma: float
    bounds: Array | None = None
    levels: np.ndarray | None = None
    levels_are_free: bool = False
    value_unit: float = 1.0
    energy_unit: float = 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an image."""
        return self.system.shape

    @property
    def dtype(self) -> np.dtype:
        """The type of an image."""
        return np.finfo(self.data.dtype).dtype

    @property
    def coupling_unit(self) -> float:
        """What a coupling of 1 is to the user."""
        return self.energy_unit / self.value_unit**2

    @property
    def has_fixed_levels(self) -> bool:
        return self.levels is not None and not self.levels_are_free

    @property
    def is_scan(self) -> bool:
        """Whether the problem has a coarse form, as one channel through a projector has."""
        operator = self.system.operator
        is_coarsened = self.shape[0] == 1 and operator._coarsened() is not None
        return is_coarsened and operator.preconditioner(1.0) is not None

    @property
    def noise_ratio(self) -> float:
        """Of the noisiest blurred data to the cleanest, which show steps this much fainter."""
        weights = self.system.weights
        if weights is None or self.system.is_diagonal or self.is_scan:
            return 1.0
        return min(float(weights.max() / weights[weights > 0].min()) ** 0.5, _MOST_NOISE_RATIO)

    def zeros(self, *leading: int) -> Array:
        """An image of zeros on the device of the data, or a stack of them."""
        return namespace(self.data).zeros((*leading, *self.shape), self.dtype)

    def residual(self, image: Array) -> Array:
        """system(image) − data."""
        residual = self.system(image)
        residual -= self.data
        return residual

    def misfit(self, image: Array) -> float:
        """The energy's first term."""
        return sum_of_squares(self.residual(image))

    def clip(self, image: Array) -> Array:
        """The nearest image within the bounds."""
        return image if self.bounds is None else image.clip(self.bounds[0], self.bounds[1])

    def with_changes(self, **changes: Any) -> Self:
        """A copy with other values for some fields."""
        return replace(self, **changes)

    def coarsened(self) -> Self | None:
        """About the same problem on pixels twice as wide, if the operator has such a form."""
        if self.shape[0] > 1 or (found := self.system.operator._coarsened()) is None:
            return None
        operator, average = found
        data, weights = average(self.system.weigh(self.data)[0])[None], self.system.weights
        if weights is not None:
            weights = average(weights[0])[None]
            data = data / np.sqrt(np.where(weights > 0, weights, 1)).astype(data.dtype)
        bounds = self.bounds
        if bounds is not None:
            bounds = bounds[(..., *(slice(0, 2 * n, 2) for n in operator.domain_shape))]
        # A coarse datum stands for several fine ones, and a coarse jump for two.
        gamma = 2 * self.gamma * data.size / self.data.size
        system = System(operator, (1, *operator.domain_shape), weights)
        grid = Grid(operator.domain_shape, self.grid.neighborhood)
        return replace(self, system=system, data=data, grid=grid, gamma=gamma, bounds=bounds)

    def of_views(self, views: np.ndarray) -> Self | None:
        """With only these views of a scan, or None if the operator has no such form."""
        if (operator := self.system.operator._of_views(views)) is None:
            return None
        weights = None if self.system.weights is None else self.system.weights.take(views, 1)
        system = self.system.for_part(operator, weights)
        return replace(self, system=system, data=self.data.take(views, 1))

    def moved(self, like: Array) -> Self:
        """A copy in the precision and the memory of `like`."""
        real = np.finfo(like.dtype).dtype
        dtype = np.result_type(real, np.complex64) if self.data.dtype.kind == "c" else real
        data = to_device_of(to_host(self.data).astype(dtype, copy=False), like)
        bounds = (
            None if self.bounds is None else to_device_of(to_host(self.bounds).astype(real), like)
        )
        return replace(self, data=data, bounds=bounds)
