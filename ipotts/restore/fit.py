"""One round of fitting a scene's boundaries, values and softness to the data."""

import numpy as np

from ipotts.refine.refit import masses
from ipotts.restore.band import FAR, Band
from ipotts.restore.bending import Bending
from ipotts.restore.coverage import cover, diffuse, pull_back
from ipotts.restore.quasi_newton import descend
from ipotts.restore.scene import Scene
from ipotts.runtime.sums import add_scaled, dot

_STEPS = 6  # a boundary moves by a pixel or so in these, and then needs a new band
# In variances of the noise, times the ratio of an edge's signal to that noise. A stiffness that
# ignored this ratio would straighten faint edges into polygons, or leave strong ones ragged.
_STIFFNESS = 18.0
_DAMPING = 0.3  # in variances of the noise; it holds nodes that neither data nor bending hold
_EDGE_WIDTH = 1.2  # in pixels on each side, over which an edge's pull is spread to scale steps
# Averaging over pixels and taking them for flat each add a variance of 1/12. A blur beyond the
# upper limit would let one soft edge stand in for a gradient.
_SOFTNESS_RANGE = -1 / 6, 2.25


def fit(scene: Scene, corner: float, is_late: bool = False) -> Scene:
    """Lower |residual|² + bending, where bends beyond a curvature of `corner` come cheaper."""
    scene = scene.with_changes(is_on_grid=False) if scene.is_on_grid else scene
    scene = _moved(scene, corner, is_late)
    return _with_best_softness(scene)


def _moved(scene: Scene, corner: float, is_late: bool) -> Scene:
    problem, band = scene.problem, scene.band
    count = len(band.pixels) + 1
    value_steps, (low, high) = _value_steps(scene), scene.segmentation.limits.reshape(2, -1)
    gradient = scene.gradient
    scene.release()
    damping = np.float32(_DAMPING * scene.variance)
    bending, diagonal = _curvatures(scene, band, corner, is_late)
    diagonal += damping
    start = np.concatenate([band.distances, [0], scene.values.ravel()], dtype=np.float32)
    pull = bending.gradient(start[:count])

    def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
        distances, values = point[:count], point[count:].reshape(scene.values.shape)
        residual = problem.residual(scene.as_seen(cover(scene.labels, values, band, distances)))
        return objective(point, residual, scene.gradient_of(residual))

    def objective(
        point: np.ndarray, residual: np.ndarray, gradient: np.ndarray
    ) -> tuple[float, np.ndarray]:
        distances, values = point[:count], point[count:].reshape(scene.values.shape)
        slopes, sums = pull_back(gradient, scene.labels, values, band, distances)
        change = distances - start[:count]
        force = bending(change) + damping * change
        value = (dot(residual, residual) + dot(change, force)) / 2 + dot(change, pull)
        return value, np.concatenate([slopes + force + pull, sums.ravel()], dtype=np.float32)

    def precondition(gradient: np.ndarray) -> np.ndarray:
        return np.append(bending.solve(diagonal, gradient[:count]), value_steps * gradient[count:])

    def project(point: np.ndarray) -> np.ndarray:
        point[count:] = point[count:].clip(low, high)
        return point

    at_start = objective(start, scene.residual, gradient)
    del gradient
    end = descend(evaluate, start, at_start, precondition, project, _STEPS)
    labels, depths = scene.labels.copy(), np.full(len(scene.labels), FAR)
    labels[band.pixels] = np.where(end[: count - 1] > 0, band.first, band.second)
    depths[band.pixels] = np.abs(end[: count - 1])
    values = np.where(value_steps > 0, end[count:], scene.values.ravel())
    moved = scene.with_changes(values=values.reshape(scene.values.shape))
    return moved.relabelled(labels, depths)


def _curvatures(
    scene: Scene, band: Band, corner: float, is_late: bool
) -> tuple[Bending, np.ndarray]:
    """The price on bending, and about how firmly the data hold each node."""
    problem, variance = scene.problem, scene.variance
    contrasts = np.square(scene.values[band.first] - scene.values[band.second]).T
    signal = (contrasts * scene.measurement.sensitivity[:, band.pixels]).sum(axis=0)
    signal = (scene.measurement.edge_gain * signal).astype(np.float32)
    typical = np.float32(scene.measurement.edge_gain * problem.system.typical_sensitivity)
    strength = typical * contrasts.sum(axis=0, dtype=np.float32)  # also where pixels are missing
    stiffness = _STIFFNESS * np.sqrt(variance * (strength + variance / 10))
    nearness = np.maximum(_EDGE_WIDTH - np.abs(band.distances), 0) / _EDGE_WIDTH**2
    diagonal = np.append(signal * nearness, np.float32(0))
    return Bending(band, len(problem.grid.shape), stiffness, corner, is_late), diagonal


def _value_steps(scene: Scene) -> np.ndarray:
    """The inverse of each value's mass, or 0 where it is given, or pressed against a bound."""
    problem, found = scene.problem, scene.segmentation
    if problem.has_fixed_levels:
        return np.zeros(scene.values.size, np.float32)
    (low, high), mass = found.limits, masses(found, scene.measurement.gram)
    slope = found.sums(scene.gradient)
    held = ((found.values <= low) & (slope > 0)) | ((found.values >= high) & (slope < 0))
    steps = np.divide(1, mass, out=np.zeros_like(mass), where=~held & (mass > 0))
    return steps.ravel().astype(np.float32)


def _with_best_softness(scene: Scene) -> Scene:
    """One Gauss-Newton step."""
    response = scene.problem.system(diffuse(scene.as_seen(scene.covered), 0.0, 1.0))
    if not (size := dot(response, response)) > 0:
        return scene
    softness = float(
        np.clip(scene.softness - dot(response, scene.residual) / size, *_SOFTNESS_RANGE)
    )
    return scene.softened(softness, add_scaled(scene.residual, softness - scene.softness, response))
