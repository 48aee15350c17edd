"""Estimate the beam hardening of an object of one material from the views at hand.

Hardening makes long paths look too short. A coarse image in two values is sought together with the
cubic that turns the measurements into the lengths of its paths.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import zoom

from ipotts.model.grid import Grid
from ipotts.model.neighborhood import make_neighborhood
from ipotts.model.problem import Problem
from ipotts.model.system import System
from ipotts.operators.tomography.projector import angles_checked
from ipotts.scans.geometry import Geometry
from ipotts.scans.rays import Rays, top_of
from ipotts.solvers.start.calibration import Calibration
from ipotts.solvers.start.pyramid import Pyramid

_MOST_VIEWS = 16  # few numbers are sought, so some of the views will do
_STEPS = 400
_CLOSE_FIT = 0.012  # of the longest path; with less, the outline is not doubted
_CLEARLY_BETTER = 0.6  # a narrow arc always allows a slightly better fit with a dented outline
# By how much hardening may change the longest path, as a share of it. The estimate cannot tell
# less from none, and more is not physical.
_LEAST_STRENGTH, _MOST_STRENGTH = 0.07, 2.0
_ONE_MATERIAL = 0.025  # the largest misfit, as a share of the longest path
_WIDEST_FAN = 50  # degrees; in a wider one, the source lies inside the image that is fitted


class HardeningFit(NamedTuple):
    """The c and d of p + c·p² + d·p³.

    `strength` is what they add to the largest measurement, and `misfit` what one material leaves
    unexplained, both as shares of that measurement.
    """

    hardening: tuple[float, float]
    strength: float
    misfit: float


def find_hardening(
    rays: Rays,
    notes: list[str],
    fit: Callable[[], HardeningFit | None] | None = None,
    least: float = _LEAST_STRENGTH,
) -> tuple[float, float]:
    """The c and d that the views show, or zeros with a note on why there are none.

    `fit` is tried before `fit_one_material`, and can tell a strength of `least` from none.
    """
    values, geometry = rays.values, rays.geometry
    if not rays.is_whole:
        notes.append("left beam hardening alone, since the object reaches beyond the detector")
        return 0.0, 0.0
    if top_of(values) <= 0 or np.abs(geometry.fan_angles(0)).max() > _WIDEST_FAN:
        return 0.0, 0.0
    if not (found := fit and fit()):
        found, least = fit_one_material(values, geometry), _LEAST_STRENGTH
    if found.misfit > _ONE_MATERIAL or found.strength > _MOST_STRENGTH:
        notes.append("left beam hardening alone, since no object of one material fits these views")
    elif found.strength < least:
        notes.append("found no evidence of beam hardening")
    else:
        return found.hardening
    return 0.0, 0.0


def hardening_note(terms: tuple[float, float]) -> str:
    """What is said when these are applied."""
    return "corrected beam hardening, as p + {:.4g} p^2 + {:.4g} p^3".format(*terms)


def linearized(values: np.ndarray, terms: tuple[float, float]) -> np.ndarray:
    """p + c·p² + d·p³ for each p above 0."""
    c, d = terms
    return values + np.maximum(values, 0) ** 2 * (c + d * values) if c or d else values


def fit_one_material(sinogram: np.ndarray, geometry: Geometry) -> HardeningFit:
    """The best fit to a sinogram whose air is at 0 and that is not empty."""
    top = top_of(sinogram)
    pyramids = _coarse_powers(sinogram / top, geometry)
    problem, outline = pyramids[0].problems[0], pyramids[0].outline
    powers = np.array([pyramid.problems[0].data for pyramid in pyramids])
    misfit, terms = _fit(problem, powers, outline)
    if outline is not None and misfit > _CLOSE_FIT:
        free = _fit(problem, powers, None)
        if free[0] < _CLEARLY_BETTER * misfit:
            misfit, terms = free
    c, d = (terms / [top, top**2]).tolist()
    return HardeningFit((c, d), float(terms.sum()), misfit)


def _coarse_powers(sinogram: np.ndarray, geometry: Geometry) -> list[Pyramid]:
    """For p, p² and p³, in some of the views."""
    views = np.unique(np.linspace(0, len(sinogram) - 1, _MOST_VIEWS).round().astype(int))
    with angles_checked():
        outline = geometry.operator()._outline(sinogram)
        operator = replace(geometry, angles=geometry.angles[views]).operator()
    shape, data = operator.domain_shape, sinogram[None, views].astype(np.float32)
    system, grid = System(operator, (1, *shape)), Grid(shape, make_neighborhood(2))
    return [Pyramid(Problem(system, data**power, grid, 0.0), outline) for power in (1, 2, 3)]


def _fit(
    problem: Problem, powers: np.ndarray, outline: np.ndarray | None
) -> tuple[float, np.ndarray]:
    """The misfit, and the factors of the higher powers over that of the first."""
    calibration = Calibration(problem, np.array([0.0, 1.0]), powers)
    calibration.anneal(_STEPS, outline)
    columns, factors = powers.reshape(len(powers), -1).T, calibration.factors
    paths = problem.system(two_valued(calibration.image[0])[None]).ravel()
    if factors[0] <= 0 or not paths.any():
        return np.inf, np.zeros(2)
    return float(np.std(columns @ factors - paths) / paths.max()), factors[1:] / factors[0]


def two_valued(image: np.ndarray) -> np.ndarray:
    """The share of each pixel that lies above one half, which keeps outlines finer than pixels."""
    fine = zoom(image, 3, order=1, mode="nearest", grid_mode=True) > 0.5
    blocks = fine.reshape([k for n in image.shape for k in (n, 3)])
    return blocks.mean(axis=tuple(range(1, blocks.ndim, 2)), dtype=np.float32)
