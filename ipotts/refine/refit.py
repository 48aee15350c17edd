"""The best values for given labels."""

import numpy as np

from ipotts.refine.gram import Gram, label_masses
from ipotts.refine.segmentation import Segmentation
from ipotts.runtime.sums import dot


def masses(segmentation: Segmentation, gram: Gram) -> np.ndarray:
    """How much misfit a unit change of each label's value adds, about, (K, C)."""
    if segmentation.masses is None:
        diagonal = segmentation.sums(segmentation.problem.system.sensitivity.values)
        segmentation.masses = label_masses(gram, segmentation.labels, diagonal)
    return segmentation.masses


def refit(segmentation: Segmentation, gram: Gram, steps: int, enough: float) -> Segmentation:
    """Lower the misfit by preconditioned conjugate gradients on the values, within their limits.

    It ends after `steps`, or with a step that gains less than `enough`.
    """
    system, (low, high) = segmentation.problem.system, segmentation.limits
    values, mass = segmentation.values.copy(), masses(segmentation, gram)
    descent = -segmentation.slopes
    held = ((values <= low) & (descent < 0)) | ((values >= high) & (descent > 0)) | (mass <= 0)
    scaling = np.divide(1, mass, out=np.zeros_like(mass), where=~held)
    if system.is_diagonal:
        return segmentation.with_values(np.clip(values + scaling * descent, low, high))

    direction, previous = np.zeros_like(values), np.inf
    for _ in range(steps):
        size = float(np.sum(scaling * descent**2))
        direction = scaling * descent + size / previous * direction
        projected = segmentation.measure(direction)
        curvature = dot(projected, projected)
        if not (size > 0 and curvature > 0):
            break
        values += size / curvature * direction
        if size**2 / curvature <= enough:
            break
        descent -= size / curvature * segmentation.measure_back(projected)
        previous = size

    for share in (1, 0.5, 0.1):  # clipping can undo the gain of a long step
        change = share * (values - segmentation.values)
        fitted = segmentation.with_values(np.clip(segmentation.values + change, low, high))
        if fitted.misfit <= segmentation.misfit:
            return fitted
    return segmentation
