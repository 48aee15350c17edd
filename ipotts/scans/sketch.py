"""A quick reconstruction by total variation, against which a scan's geometry is judged.

Its image is flexible enough to follow texture, but no image can follow views that contradict each
other. Every solve starts from nothing, so that no geometry is favoured for having come first.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from ipotts.model.grid import Grid
from ipotts.model.neighborhood import make_neighborhood
from ipotts.model.problem import Problem
from ipotts.model.system import System
from ipotts.operators import ConeBeam, FanBeam, Operator
from ipotts.operators.tomography.projector import angles_checked
from ipotts.restore.detail import Detail
from ipotts.runtime.arrays import Map
from ipotts.scans.arcs import NEARLY_HALF_TURN, leverage
from ipotts.scans.rays import Rays
from ipotts.solvers.data_step import least_squares

MOST_VIEWS = 48  # more would cost in proportion, and few numbers are sought
# An image that has not converged favours some geometries. It converges more slowly outside of the
# field of view, and on a short arc.
_ROUNDS, _WIDE_ROUNDS, _ARC_ROUNDS, _ROUGH_STEPS = 18, 36, 60, 5
# The weight of the variation: in units of the noise that reaches a pixel, and at least in units of
# what a pixel adds to the misfit. More would flatten texture, and less would absorb wrong geometry.
_NOISE_WEIGHT, _LEAST_WEIGHT = 2.5, 0.02
_BEYOND = 1.5  # times the field of view, for a wider object; more helps little and costs much
_CLEAR_OF_SOURCE = 0.68  # the widest half of an image, over the source's distance; under 1/√2


class SketchFit(NamedTuple):
    """A sketch's image, and how well it explains its rays.

    Attributes:
        prediction: The image's line integrals.
        misfit: The weighted mean square of what they leave unexplained.
        cost: That, and the price of the image's variation.
        image: In the units of `Sketch.problem`.
    """

    prediction: np.ndarray
    misfit: float
    cost: float
    image: np.ndarray


class Sketch:
    """Reconstructs `rays`, and others like them, on one grid and with one weight.

    Pixels are as wide as the bins. `radius` is half of the image's width, in bins. A sketch that
    `is_local` ignores each view's mean and slope, which is most of what flicker adds, and matter
    far outside the field of view. Rays of (views, rows, bins) are drawn as a volume.
    """

    def __init__(self, rays: Rays, radius: float | None = None, is_local: bool = False) -> None:
        self._is_local = is_local
        radius = radius or rays.radius * (1.0 if rays.is_whole else _BEYOND)
        self._resize(rays, radius)
        self._rounds = _ROUNDS if rays.is_whole else _WIDE_ROUNDS
        if leverage(rays.geometry.angles) > NEARLY_HALF_TURN:
            self._rounds = _ARC_ROUNDS
        self._unit = float(np.abs(rays.values).max()) or 1.0
        first = self.problem(rays)
        self._unit *= float(np.ptp(least_squares(first, _ROUGH_STEPS))) or 1.0
        sensitivity = first.system.typical_sensitivity or 1.0
        self.weight = max(
            _NOISE_WEIGHT * rays.noise / self._unit * sensitivity**0.5, _LEAST_WEIGHT * sensitivity
        )

    def resized(self, rays: Rays, radius: float) -> "Sketch":
        """On another grid, with costs that can be compared."""
        other = copy(self)
        other._resize(rays, radius)
        return other

    def problem(self, rays: Rays) -> Problem:
        """In units in which a pixel has width 1, and the image a range of about 1."""
        weights = None if (rays.weights == 1).all() else rays.weights[None].astype(np.float32)
        projector = self._projector(rays)
        operator = _Detrended(projector) if self._is_local else projector
        system = System(operator, (1, *self._grid.shape), weights)
        data = system.weigh(self.in_units(self._judged(rays))[None])
        bounds = None if rays.is_signed else np.array([0, np.inf], np.float32).reshape(2, 1, 1, 1)
        return Problem(system, data, self._grid, 0.0, bounds)

    def in_units(self, values: np.ndarray) -> np.ndarray:
        """Line integrals as the problem has them."""
        return (values / self._unit).astype(np.float32)

    def solve(self, problem: Problem, patience: int = 1) -> np.ndarray:
        spacing = np.ones(len(self._grid.shape))
        return Detail(problem, spacing, problem.zeros())(self.weight, patience * self._rounds)

    def draw(self, rays: Rays, patience: int = 1) -> SketchFit:
        """With `patience` times the usual rounds."""
        problem = self.problem(rays)
        image = self.solve(problem, patience)[0]
        prediction = self._unit * problem.system.operator(image).astype(float)
        total = float(rays.weights.sum()) or 1.0
        misfit = float(np.sum(rays.weights * (self._judged(rays) - prediction) ** 2)) / total
        inner = tuple(slice(n - 1) for n in image.shape)
        slopes = [np.diff(image, axis=axis)[inner] for axis in range(image.ndim)]
        price = self.weight * self._unit**2 * float(np.linalg.norm(slopes, axis=0).sum(dtype=float))
        return SketchFit(prediction, misfit, misfit + price / total, image)

    def _judged(self, rays: Rays) -> np.ndarray:
        return _without_trend(rays.values) if self._is_local else rays.values

    def _resize(self, rays: Rays, radius: float) -> None:
        size = max(2, min(round(2 * radius), widest_image(rays, rays.geometry.bin_width)))
        shape: tuple[int, ...] = size, size
        if rays.values.ndim == 3:
            cone = self._cone(rays, size)
            self._slices = cone.slices_for(range(cone.range_shape[1]), radius)
            shape = len(self._slices), *shape
        self._grid = Grid(shape, make_neighborhood(len(shape)))

    def _projector(self, rays: Rays) -> Operator:
        size = self._grid.shape[-1]
        if rays.values.ndim == 3:
            return self._cone(rays, size).slab(self._slices, range(rays.geometry.n_rows))
        with angles_checked():
            projector = rays.geometry._in_bins().operator(size)
        if isinstance(projector, FanBeam):
            projector._least_rows = 1  # a sketch is wanted for its speed
        return projector

    @staticmethod
    def _cone(rays: Rays, size: int) -> ConeBeam:
        with angles_checked():
            return rays.geometry._in_bins().cone_operator(size)


class _Detrended(Operator):
    def __init__(self, projector: Operator) -> None:
        self._projector = projector
        self.domain_shape, self.range_shape = projector.domain_shape, projector.range_shape

    def _forward(self, image: np.ndarray) -> np.ndarray:
        return _without_trend(self._projector(image))

    def _adjoint(self, data: np.ndarray) -> np.ndarray:
        return self._projector.adjoint(_without_trend(data))

    def gram_diagonal(self, weights: np.ndarray) -> np.ndarray:
        return self._projector.gram_diagonal(weights)

    def preconditioner(self, shift: float) -> Map | None:
        return self._projector.preconditioner(shift)


def _without_trend(values: np.ndarray) -> np.ndarray:
    ramp = np.linspace(-1, 1, values.shape[1], dtype=values.dtype)
    slopes = (values * ramp).sum(axis=1, keepdims=True) / (ramp * ramp).sum()
    return values - values.mean(axis=1, keepdims=True) - slopes * ramp


def widest_image(rays: Rays, pixel_size: float) -> int:
    """The most pixels across an image that leaves a fan's source outside."""
    distance = rays.geometry.source_distance
    return 2**31 if distance is None else int(2 * _CLEAR_OF_SOURCE * distance / pixel_size)
