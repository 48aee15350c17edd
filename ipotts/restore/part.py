"""A typical part of a large image, or some of a scan's views, on which trials cost less."""

from dataclasses import replace
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from ipotts.model.grid import Grid
from ipotts.model.problem import Problem
from ipotts.model.system import System
from ipotts.operators._base import Window
from ipotts.restore.scene import Measurement, Scene
from ipotts.restore.shading import Shading

_MEASUREMENTS = 100_000  # of a channel; fewer judge less surely, and show less of the scene


class Part(NamedTuple):
    """`problem` is that of the pixels of the whole `shape` that lie in `window`.

    It has a `share` of the measurements that see those.
    """

    problem: Problem
    shape: tuple[int, ...]
    window: Window
    share: float = 1.0

    def of_image(self, image: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(image[:, *self.window])

    def of_shading(self, shading: Shading | None) -> Shading | None:
        if shading is None:
            return None
        bases = (basis[span] for basis, span in zip(shading.bases, self.window, strict=True))
        return replace(shading, bases=tuple(bases))

    def of_scene(self, scene: Scene, problem: Problem) -> Scene:
        """`scene` as a candidate for the part, which is measured as in `problem`."""
        own = scene.problem.with_changes(
            system=problem.system,
            data=problem.data,
            grid=problem.grid,
            bounds=problem.bounds,
            gamma=self.share * scene.problem.gamma,
        )
        labels, depths = (
            one.reshape(self.shape)[self.window].ravel() for one in (scene.labels, scene.depths)
        )
        shading = self.of_shading(scene.shading)
        cut = scene.with_changes(
            problem=own, measurement=Measurement(own), labels=labels, shading=shading
        )
        return cut.relabelled(labels, depths)


def typical_part(problem: Problem, rough: np.ndarray) -> Part:
    """The whole, if it is small or every measurement sees all of it. `rough` shows the scene."""
    system, shape = problem.system, problem.grid.shape
    operator, whole = system.operator, Part(problem, shape, (slice(None),) * len(shape))
    frame = operator.range_shape
    if operator.domain_shape != shape or prod(frame) < 2 * _MEASUREMENTS:
        return whole
    if operator._cropped(_tiles(frame)[0]) is None:
        return whole
    found = operator._cropped(_typical_tile(System(operator, system.shape)(rough)))
    if found is None:
        return whole
    operator, window, measured = found
    weights = None if system.weights is None else system.weights[:, *measured].copy()
    if weights is not None and not weights.reshape(len(weights), -1).any(axis=1).all():
        return whole
    bounds = problem.bounds
    if bounds is not None and bounds[0, 0].size > 1:
        bounds = bounds[:, :, *window].copy()
    own = problem.with_changes(
        system=system.for_part(operator, weights),
        data=problem.data[:, *measured].copy(),
        grid=Grid(operator.domain_shape, problem.grid.neighborhood),
        bounds=bounds,
    )
    return Part(own, shape, window)


def with_fewer_views(part: Part) -> Part:
    """Every few views of a dense scan. Any other part stays as it is."""
    problem, weights = part.problem, part.problem.system.weights
    count, stride = problem.data.shape[1], problem.system.operator._view_stride()
    views = np.arange((count - 1) % stride // 2, count, stride)
    if stride == 1 or (weights is not None and 2 * weights[:, views].mean() < weights.mean()):
        return part  # such weights have already chosen other views
    own = problem.of_views(views)
    return part if own is None else part._replace(problem=own, share=len(views) / count)


def _typical_tile(smooth: np.ndarray) -> Window:
    """Half of all edges lie in busier tiles. So empty background counts for nothing."""
    tiles = _tiles(smooth.shape[1:])
    edges = np.array(
        [
            sum(np.square(np.diff(smooth[:, *tile], axis=k)).sum() for k in range(1, smooth.ndim))
            for tile in tiles
        ]
    )
    order = np.argsort(edges, kind="stable")
    totals = np.cumsum(edges[order], dtype=float)
    return tiles[order[np.searchsorted(totals, totals[-1] / 2)]]


def _tiles(frame: tuple[int, ...]) -> list[Window]:
    """As near to cubes as the frame allows, and overlapping by about half."""
    sides, room = list(frame), float(_MEASUREMENTS)
    for done, axis in enumerate(np.argsort(frame)):
        sides[axis] = min(frame[axis], round(room ** (1 / (len(frame) - done))))
        room /= sides[axis]
    spans = (
        [
            slice(a, a + side)
            for a in np.linspace(0, n - side, 2 * n // side - 1 + (n > side), dtype=int)
        ]
        for n, side in zip(frame, sides, strict=True)
    )
    return list(product(*spans))
