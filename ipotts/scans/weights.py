"""How far a ray can be trusted, by the share T of the beam that it keeps.

The noise of counting gives its line integral a variance in proportion to 1/T. Scatter adds counts
whatever the ray's own, and so an error whose square is in proportion to 1/T².
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ipotts.scans.rays import Rays, top_of
from ipotts.scans.sketch import MOST_VIEWS, Sketch

Weighting = Literal["noise", "scatter"]

# Against noise, a ray that keeps this share has weight 1. In brighter ones the errors of the model
# outweigh those of counting.
_BRIGHT = 0.25
_EVEN = 0.5  # if no weight is below this, weights would cost more time than they are worth
_DARK = 0.1  # scatter is looked for if some rays keep less; brighter ones drown it
_OPAQUE = 0.05  # below this, weights against scatter fall only as T, or dense parts would go unseen
_CLEARLY = 0.3  # the logarithm of the ratio of variances by which scatter must win
_SHADOW = 0.05  # of the highest line integral; fainter rays are mostly the edge's errors
_BINS = 128  # across the field of view, for the trial


def ray_weights(values: np.ndarray, against: Weighting) -> np.ndarray:
    """Up to 1, for line integrals with air at 0.

    T is predicted from the neighbours too. A ray's own would favour those that are too bright by
    chance.
    """
    kept = np.exp(-gaussian_filter1d(values, 1.0, axis=-1, mode="nearest").clip(0, 20))
    weights = _against_scatter(kept) if against == "scatter" else np.minimum(kept / _BRIGHT, 1)
    return weights if weights.min() < _EVEN else np.ones_like(weights)


def _against_scatter(kept: np.ndarray) -> np.ndarray:
    return kept * kept.clip(_OPAQUE)


def has_scatter(rays: Rays) -> bool:
    """Whether what an image cannot explain in the object's shadow grows as 1/T², and not as 1/T."""
    if top_of(rays.values) < -np.log(_DARK):
        return False
    coarse = rays.of_views(rays.spread(MOST_VIEWS)).binned(rays.factor_for(_BINS))
    is_used = coarse.weights > 0
    judged = is_used & (coarse.values > _SHADOW * top_of(coarse.values))
    if not judged.any():
        return False

    def surprise(weights: np.ndarray) -> float:
        """The negative logarithm of the likelihood, at the best level of noise."""
        trial = replace(coarse, weights=weights * is_used)
        misses = (coarse.values - Sketch(trial).draw(trial).prediction)[judged]
        return np.log(np.mean(weights[judged] * misses**2) + 1e-30) - np.log(weights[judged]).mean()

    kept = np.exp(-coarse.values.clip(0, 20))
    return bool(surprise(_against_scatter(kept)) < surprise(kept) - _CLEARLY)
