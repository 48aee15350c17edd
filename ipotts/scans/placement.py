"""Where a cone beam's detector stands, judged against a sketch of the whole volume."""

from functools import partial

import numpy as np

from ipotts.estimate.unknowns import fit_unknowns
from ipotts.scans.consistency import OTHER_SENSE, is_far_better
from ipotts.scans.rays import Rays
from ipotts.scans.sketch import Sketch

# In coarse bins and in degrees: the longest step of the fit, and the least change that is made. The
# central row has finer bins, so it knows better of a smaller change of the centre.
_REACH, _LEAST_CHANGE = 1.5, {"center": 0.15, "tilt": 0.08}
_STEEPEST = 9.5  # degrees; `ConeBeam` takes little more
_CLEAR_GAIN = 0.04  # of the misfit: what another value must save to be believed


class Placement:
    """Fits the detector's place to a sketch of the volume.

    Attributes:
        rays: Coarse frames, (views, rows, bins), in the best geometry so far.
    """

    def __init__(self, rays: Rays) -> None:
        self.rays, self._sketch = rays, Sketch(rays)
        self._drawing = self._sketch.draw(rays)

    def other_sense(self) -> str | None:
        """A warning if the other sense of rotation fits far better.

        One row can hardly tell. Away from the central plane, the near side of any object is seen
        further out than the far side.
        """
        other = self._sketch.draw(self.rays.with_geometry(angles=-self.rays.geometry.angles))
        return OTHER_SENSE if is_far_better(other, self._drawing) else None

    def refit(self, name: str) -> float:
        """Adopt another "center" or "tilt" if it fits clearly better, and return the change."""
        sketch, given = self._sketch, getattr(self.rays.geometry, name)
        least = _LEAST_CHANGE[name]

        def moved(value: np.ndarray) -> Rays:
            if name == "center":
                return self.rays.about(float(value))
            return self.rays.with_geometry(tilt=float(np.clip(value, -_STEEPEST, _STEEPEST)))

        fit = partial(
            fit_unknowns,
            lambda value: sketch.problem(moved(value)),
            reach=_REACH,
            tolerance=least / 4,
        )
        value = fit(lambda _: self._drawing.image[None], given, rounds=1).unknowns
        if abs(value - given) < least / 4:
            return 0.0
        rays = moved(fit(sketch.solve, value, rounds=5).unknowns)
        change, drawing = getattr(rays.geometry, name) - given, sketch.draw(rays)
        if abs(change) < least or self._drawing.cost - drawing.cost < _CLEAR_GAIN * drawing.misfit:
            return 0.0
        self.rays, self._drawing = rays, drawing
        return float(change)
