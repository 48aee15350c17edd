"""How wide an image must be to hold all that the rays have passed through."""

from typing import NamedTuple

import numpy as np

from ipotts.scans.air import shadow_margins
from ipotts.scans.arcs import NEARLY_FULL_TURN, leverage
from ipotts.scans.rays import Rays
from ipotts.scans.sketch import MOST_VIEWS, Sketch, widest_image

_BINS = 48  # across the field of view; matter outside shows in the coarsest features
# The widths that are tried for an object beyond the detector, over that of the field of view. Any
# wider object is imitated well enough by the last, and a solve costs with the square.
_WIDTHS = 1.0, 1.25, 1.55, 1.9, 2.4
_CLEAR_GAIN = 0.3  # of the misfit: what a wider image must save
_MOST_CUT_VIEWS = 0.05  # a share of the views; fewer may be outliers
_SPARE = 2.0  # bins beyond the shadow, for its faint edge


class Domain(NamedTuple):
    """The image to solve on.

    Attributes:
        size: The image's width in pixels, with an equal margin on all sides of the one asked for.
        is_cut: Whether the object reaches beyond the field of view.
    """

    size: int
    is_cut: bool


def find_domain(rays: Rays, size: int, pixel_size: float) -> Domain:
    """For an image of at least `size` pixels."""
    bins = rays.geometry.n_detectors
    if bins < 16 or rays.is_blank:
        return Domain(size, False)
    pixel = pixel_size / rays.geometry.bin_width
    margins = np.quantile(shadow_margins(rays.values), _MOST_CUT_VIEWS, axis=1)
    ends = np.array([rays.center, bins - 1 - rays.center]) + 0.5
    is_cut = margins == 0
    if leverage(rays.geometry.angles) < NEARLY_FULL_TURN:  # the far end sees the whole circle
        is_cut &= ends == ends.max()
    is_cut = bool(is_cut.any()) and not rays.is_whole
    asked = size * pixel / 2
    wider = rays.radius * np.array(_WIDTHS) if is_cut else [(ends - margins).max()]
    radius = _least_radius(rays, [asked, *(one + _SPARE for one in wider if one > asked)])
    extra = min(np.ceil((radius - asked) / pixel), (widest_image(rays, pixel_size) - size) // 2)
    return Domain(size + 2 * max(int(extra), 0), is_cut)


def _least_radius(rays: Rays, radii: list[float]) -> float:
    """The first of `radii`, in bins, that the last does not clearly improve on."""
    if len(radii) == 1:
        return radii[0]
    factor = rays.factor_for(_BINS if len(radii) > 2 else 2 * _BINS)
    coarse = rays.of_views(rays.spread(MOST_VIEWS)).binned(factor)
    sketch = Sketch(coarse)
    widest = sketch.resized(coarse, radii[-1] / factor).draw(coarse)
    for radius in radii[:-1]:
        drawing = sketch.resized(coarse, radius / factor).draw(coarse)
        if drawing.cost - widest.cost <= _CLEAR_GAIN * widest.misfit:
            return radius
    return radii[-1]
