"""A PSF that is improved in turn with its drawing, and the cost by which such PSFs are compared."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ipotts.optics.blind.drawing import Drawing
from ipotts.optics.blind.refit import Evidence
from ipotts.optics.framing import centred, difference, in_box
from ipotts.optics.grey import Grey
from ipotts.optics.kinds import Psf

_ROUNDS = 3
_MOST_DRAWINGS, _SETTLED = 4, 0.03  # and the change of a PSF below which no more are made
_PATCH = 15  # pixels across, over which the residual is taken to have one variance
_LENGTH_COST = 4.0  # what a unit of boundary must explain, in variances of the residual
_ROOM = 0.15  # of a PSF's size, by which it can grow before it needs a new drawing


class Candidate(NamedTuple):
    """`cost` is about −2·log of the probability of data and drawing, for each pixel."""

    psf: Psf
    cost: float
    evidence: Evidence
    length: float


class Bench(NamedTuple):
    """Where PSFs are tried.

    Attributes:
        slope: Of the values in the file over those of `image`, which makes costs comparable.
        draw: Makes the drawing for an image and a kernel.
    """

    image: Grey
    slope: np.ndarray
    draw: Callable[[Grey, np.ndarray], Drawing]

    def improve(self, psf: Psf, rounds: int = _ROUNDS) -> Candidate:
        """Draw, and then refit the PSF and the drawing in turn. With no rounds, only judge it."""
        frame = self.slope.shape
        kernel = psf.kernel(frame)
        box = tuple(n + 2 * round(1 + _ROOM * n / 2) * bool(rounds) for n in kernel.shape)
        drawing = self.draw(self.image, kernel := in_box(kernel, box))
        for _ in range(max(rounds, 1)):
            drawing.adapt(kernel)
            evidence = Evidence(drawing.sharp, drawing.residual, self._trust(drawing), kernel)
            if rounds:
                psf = evidence.refitted(psf)
                kernel = in_box(psf.kernel(frame), box)
        drawing.adapt(kernel / kernel.sum())
        if psf.values is not None and rounds:
            psf = replace(psf, values=centred(psf.values))
        variances = _local_variances(drawing.residual * self.slope, self.image.known)
        cost = np.log(variances).mean() + _LENGTH_COST * drawing.length / variances.size
        return Candidate(psf, float(cost), evidence, drawing.length)

    def cost_of(self, psf: Psf) -> float:
        """That of `psf` as it is."""
        return self.improve(psf, 0).cost

    def settle(self, psf: Psf) -> Candidate:
        """`improve` with fresh drawings, since each keeps part of the error that it began with."""
        for _ in range(_MOST_DRAWINGS):
            before, found = psf, self.improve(psf)
            psf = found.psf
            if difference(*(one.kernel(self.slope.shape) for one in (before, psf))) < _SETTLED:
                break
        return found

    def _trust(self, drawing: Drawing) -> np.ndarray:
        """Low in parts that fit far worse than a typical edge, as texture and glare do."""
        variances = _local_variances(drawing.residual, self.image.known)
        edges = ndimage.gaussian_gradient_magnitude(drawing.sharp, 1.0) + 1e-30
        typical = np.exp(np.average(np.log(variances), weights=edges))
        return self.image.known / (1 + variances / (2 * typical))


def _local_variances(residual: np.ndarray, known: np.ndarray) -> np.ndarray:
    quick = (residual - ndimage.uniform_filter(residual, _PATCH)) * known
    squares = ndimage.uniform_filter(quick**2, _PATCH).clip(0)
    # The floor keeps a ground with no noise from outweighing the edges.
    return squares + 0.1 * squares.mean() + 1e-30
