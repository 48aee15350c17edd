"""The trace of camera shake, from coarse to fine (after Cho and Lee, 2009).

On a coarse enough grid any blur is near the start, which is no blur at all.
"""

import math

import numpy as np

from ipotts.optics.blind.drawing import FlatDrawing
from ipotts.optics.blind.refit import Evidence
from ipotts.optics.framing import centred, in_box, on_wider_pixels
from ipotts.optics.grey import Grey
from ipotts.optics.kinds import Psf, deviations

_BOX, _COARSEST_BOX, _STEP = 31, 5, 2**0.5  # in pixels of the finest and of the coarsest grid
_ROUNDS = 3  # on each grid
# Of the range. Only strong edges are drawn, or ridges beside them would keep the trace too wide.
_COARSE_ERROR, _FINE_ERROR = 0.03, 0.018
_THINNING = 0.08  # of the peak, taken off before each step, since whole pixels widen the trace
_JUDGED_LEVEL, _LONGER = 2, 1.25


def trace_shake(image: Grey, known: Psf) -> Psf | None:
    """None if the blur proves to be little longer than `known`, which is then the better start."""
    frame = image.values.shape
    box = min(_BOX, min(frame) // 4)
    top = math.ceil(math.log(max(box, 1) / _COARSEST_BOX, _STEP))
    if top <= _JUDGED_LEVEL:
        return None
    kernel = Psf("gaussian", (0.5,)).kernel(frame)
    for level in range(top, -1, -1):
        coarse, size = image.binned(_STEP**level), round(box / _STEP**level) | 1
        for _ in range(_ROUNDS):
            kernel = _refitted(
                coarse, in_box(kernel, (size, size)), _COARSE_ERROR if level > 1 else _FINE_ERROR
            )
        if level == _JUDGED_LEVEL:
            own = deviations(known.kernel(frame).clip(0))[-1] / _STEP**level
            if deviations(kernel)[-1] < _LONGER * math.hypot(own, 0.5):
                return None
        if level:
            thinned = (kernel - _THINNING * kernel.max()).clip(0)
            kernel = on_wider_pixels(thinned, 1 / _STEP)
    return Psf("free", values=kernel)


def _refitted(image: Grey, kernel: np.ndarray, least_error: float) -> np.ndarray:
    kernel = kernel / kernel.sum()
    drawing = FlatDrawing(image, kernel, least_error)
    evidence = Evidence(drawing.sharp, drawing.residual, 1.0 * image.known, kernel)
    return centred(evidence.refitted(Psf("free", values=kernel)).kernel(image.known.shape))
