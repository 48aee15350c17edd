"""The detector's blur, where it is too wide to pass for the softness of the object's edges.

The views' spectrum gives a first width. It is refined against a piecewise-constant image, since a
flexible one can as well be blurred itself.
"""

import numpy as np

from ipotts import api
from ipotts.estimate.gamma import gamma_for_variance
from ipotts.estimate.unknowns import fit_unknowns
from ipotts.model.problem import Problem
from ipotts.model.system import System
from ipotts.operators.tomography.projector import Projector
from ipotts.operators.tomography.soft_detector import SoftDetector
from ipotts.scans.arcs import THIRD_OF_TURN, leverage
from ipotts.scans.rays import Rays
from ipotts.scans.sketch import MOST_VIEWS, Sketch

_LEAST_BLUR = 1.0  # bins; the restoration follows softer edges by itself up to about here
_WIDTHS = np.r_[0, np.geomspace(0.4, 6, 40)]  # that are tried on the spectrum, in bins
_LOWEST_FREQUENCY = 0.2  # radians a bin; lower ones tell of the object's shape
_MOST_BINS = 256  # across the field of view, unless the blur would be lost in wider bins
_CLEARLY_BETTER = 0.8  # of the energy without a blur; textured objects gain less


def find_blur(rays: Rays) -> float:
    """The standard deviation in bins, or 0 unless flat regions fit clearly better with it."""
    first = spectral_blur(rays.values)
    if first < _LEAST_BLUR or leverage(rays.geometry.angles) > THIRD_OF_TURN:
        return 0.0  # on a shorter arc, slanted edges imitate a blur
    factor = min(rays.factor_for(_MOST_BINS), int(first / _LEAST_BLUR))
    coarse = rays.of_views(rays.spread(MOST_VIEWS)).binned(factor)
    sketch = Sketch(coarse)
    sharp = sketch.problem(coarse)
    projector, start = sharp.system.operator, sketch.solve(sharp)
    assert isinstance(projector, Projector)
    gamma = gamma_for_variance(sharp, sharp.misfit(start) / sharp.data.size)
    energies = []

    def blurred(width: np.ndarray) -> Problem:
        operator = SoftDetector(projector, max(float(width), _WIDTHS[1]))
        return sharp.with_changes(system=System(operator, sharp.shape, sharp.system.weights))

    def solve(problem: Problem) -> np.ndarray:
        weights = problem.system.weights
        result = api.reconstruct(
            sketch.in_units(coarse.values),
            problem.system.operator,
            gamma,
            weights=None if weights is None else weights[0],
            bounds=None if coarse.is_signed else (0, None),
            effort="fast",
            workers=1,
        )
        energies.append(result.energy)
        return result.image[None]

    fit = fit_unknowns(
        blurred, solve, first / factor, reach=0.3, tolerance=0.05, rounds=2, most_gain=3
    )
    solve(sharp)
    width = factor * float(fit.unknowns)
    matters = width >= _LEAST_BLUR and min(energies) < _CLEARLY_BETTER * energies[-1]
    return width if matters else 0.0


def spectral_blur(values: np.ndarray) -> float:
    """The blur that best explains the views' power, which falls as k⁻³ if edges are sharp."""
    from scipy.optimize import nnls  # slow to import

    slopes = np.diff(values, axis=1)
    bins = slopes.shape[1]
    frequencies = 2 * np.pi * np.fft.rfftfreq(max(bins, 1))
    kept = frequencies > _LOWEST_FREQUENCY
    if kept.sum() < 12:
        return 0.0
    taper = np.sin(np.pi / 2 * np.minimum(10 * (0.5 - np.abs(np.linspace(-0.5, 0.5, bins))), 1))
    power = np.mean(np.abs(np.fft.rfft(slopes * taper**2, axis=1)[:, kept]) ** 2, axis=0)
    if not power.all():
        return 0.0
    k = frequencies[kept]
    power = power / power.mean() / np.sin(k / 2) ** 2
    aliases = np.abs(k + 2 * np.pi * np.arange(-2, 3)[:, None])
    edges = aliases**-3 * np.sinc(aliases / (2 * np.pi)) ** 2

    def misfit(width: float) -> float:
        """Each octave counts alike."""
        signal = np.sum(edges * np.exp(-((width * aliases) ** 2)), axis=0)
        shares = np.column_stack([signal, np.ones_like(k)]) / power[:, None]
        amounts = nnls(shares / np.sqrt(k)[:, None], 1 / np.sqrt(k))[0]
        return float(np.sum(np.log(shares @ amounts + 1e-30) ** 2 / k))

    return float(min(_WIDTHS, key=misfit))
