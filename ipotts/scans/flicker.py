"""Each view's offset, where no air shows it."""

from dataclasses import replace

import numpy as np

from ipotts.estimate.unknowns import fit_unknowns
from ipotts.scans.air import NEGLIGIBLE
from ipotts.scans.rays import Rays, top_of
from ipotts.scans.sketch import Sketch

_WIDTH = 2.4  # times the field of view; matter outside the image would pass for offsets
_BINS = 32  # across the field of view; an offset is the mean of a view, and needs no detail
_MOST_GAIN = 2.0  # offsets that change slowly are absorbed by the image, and must not run away
_CLEAR_GAIN = 1.0  # of the misfit that is left: what the offsets must save to be believed


def fit_offsets(rays: Rays) -> np.ndarray:
    """The offsets that reconcile the views, with mean 0; zeros if there is no evidence of any."""
    coarse, top = rays.binned(rays.factor_for(_BINS)), abs(top_of(rays.values))
    none = np.zeros(len(rays.values))
    if not top or len(rays.values) < 4:
        return none
    sketch = Sketch(coarse, _WIDTH * coarse.radius)

    def without(shares: np.ndarray) -> Rays:
        return replace(coarse, values=coarse.values - top * shares)

    plain = sketch.draw(coarse)
    first = (coarse.values - plain.prediction).mean(axis=1, keepdims=True)
    if first.var() < plain.misfit / 4:  # too little of the misfit for the test below to pass
        return none
    shares = fit_unknowns(
        lambda shares: sketch.problem(without(shares)),
        sketch.solve,
        first / top,
        reach=1.0,
        tolerance=NEGLIGIBLE,
        rounds=4,
        most_gain=_MOST_GAIN,
    ).unknowns
    shares -= shares.mean()
    found = sketch.draw(without(shares))
    is_real = plain.cost - found.cost > _CLEAR_GAIN * found.misfit and shares.std() > NEGLIGIBLE
    return top * shares.ravel() if is_real else none
