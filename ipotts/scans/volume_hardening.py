"""The beam hardening of a volume of one material, from coarse frames.

Views from all around show where the surfaces lie, however the object is cupped. The quadratic is
the one whose back-projection inside the object best matches that of a uniform body with those
surfaces, which has the same streaks (after Kachelrieß, Sourbelle and Kalender, 2006). A fit to
the paths themselves would take a small error of the surfaces for hardening. The inside alone
does not determine a cubic.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter, minimum_filter

from ipotts.estimate.clustering import k_means
from ipotts.operators import ConeBeam
from ipotts.scans.hardening import HardeningFit, two_valued
from ipotts.scans.rays import Rays, top_of
from ipotts.scans.sketch import Sketch

_ROUNDS = 3  # each finds the surfaces in an image that is less cupped
_LEAST_CORE = 500  # voxels clear of the surfaces; fewer show no cupping
_SMOOTHING = 1.0  # voxels; cupping is smooth, and noise is not
LEAST_STRENGTH = 0.02
"""A `HardeningFit.strength` below this is within the error of the fit."""


def fit_volume(rays: Rays, powers: np.ndarray) -> HardeningFit | None:
    """None if the object is too thin. `powers` holds the means of p and p² over each pixel."""
    from scipy.optimize import nnls

    sketch, scales = Sketch(rays), (abs(top_of(rays.values)) or 1.0) ** np.arange(2)
    powers, terms = powers / scales[:, None, None, None], np.array([1.0, 0])
    for _ in range(_ROUNDS):
        problem = sketch.problem(replace(rays, values=np.tensordot(terms, powers, 1)))
        cone, material = problem.system.operator, _material(sketch.solve(problem)[0])
        assert isinstance(cone, ConeBeam)
        paths, core = cone(material), minimum_filter(material, 3, mode="constant") == 1
        if core.sum() < _LEAST_CORE:
            return None
        *columns, uniform = (
            gaussian_filter(core * cone.fbp(one.astype(np.float32)), _SMOOTHING)[core]
            for one in (*powers, paths)
        )
        factors = nnls(np.transpose(columns), uniform)[0]
        if factors[0] <= 0:
            return HardeningFit((0.0, 0.0), 0.0, np.inf)
        terms = factors / factors[0]
        if terms[1] < LEAST_STRENGTH / 2:
            break
    misses = (np.tensordot(factors, powers, 1) - paths)[rays.weights > 0]
    return HardeningFit(
        (float(terms[1] / scales[1]), 0.0), float(terms[1]), float(misses.std() / paths.max())
    )


def _material(image: np.ndarray) -> np.ndarray:
    """The share of each voxel that is above half of the value inside the object."""
    is_inside = image > k_means(image.reshape(-1, 1), 2).mean()
    core = minimum_filter(is_inside, 3)
    inner = image[core if core.any() else is_inside]
    return two_valued(image / np.median(inner) if inner.size else image)
