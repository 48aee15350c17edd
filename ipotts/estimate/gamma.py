"""The choice of gamma for an image, as a multiple of the variance that the model cannot explain.

The noise in the data gives a first guess. It is too high where the data are rough by nature, and
too low where the model's error outweighs the noise, so quick trials correct it by their residual.
"""

from collections.abc import Callable

import numpy as np

from ipotts.estimate.noise import noise_variance
from ipotts.model.neighborhood import neighbor_slices
from ipotts.model.problem import Problem
from ipotts.refine.segmentation import Segmentation
from ipotts.runtime.sums import dot

# The price of a lone pixel, in variances of the noise, by number of axes. With 8 neighbours it
# makes gamma 8 variances: below about 5, noise becomes specks; above 12, faint regions are lost.
_PIXEL_PRICE = {1: 22.6, 2: 22.6, 3: 14.0}
_WHITE = 1.25  # a residual up to this many times the noise is noise and lost detail, no more
_TRIAL_SHARE = 0.7  # a trial that loses less detail leaves a purer residual
_MOST_TRIALS, _AGREEMENT = 4, 1.6
# In units of what one pixel adds to the misfit when it is wrong by the whole range: for data with
# no noise, through the identity and otherwise, and for data that tell nothing of their noise.
_LEAST_DIAGONAL, _LEAST, _NOISE_UNKNOWN = 1e-6, 1e-4, 0.03
_SMOOTH_SHARE = 0.25  # of the data's power; with more in their differences, they are not smooth
# Of an image's variance. A trial with less would copy a photograph's texture, and find no residual.
_TEXTURE_SHARE = 0.3
# Gamma over the typical pull on a pixel: less leaves cracks in narrow arcs. And its limit, in units
# of what one pixel on the wrong level adds to the misfit: more would round off corners.
_PULL_PRICE, _MOST_PIXELS = 4.0, 6.0
_MOST_CORRELATION = 0.5  # beyond this, the residual is lost structure and not coloured noise


def gamma_for_variance(problem: Problem, variance: float) -> float:
    """The gamma that keeps white noise of this variance from becoming specks."""
    # A speck gains from the noise in all channels, but seldom from much of it in each.
    factor = _PIXEL_PRICE[len(problem.grid.shape)] / problem.grid.weights.sum()
    real_parts = 2 if problem.data.dtype.kind == "c" else 1
    return float(factor * problem.shape[0] ** 0.5) * variance / real_parts


class GammaChoice:
    """For a problem whose values span about 1 around 0."""

    def __init__(self, problem: Problem) -> None:
        self._problem, system = problem, problem.system
        probe = np.random.default_rng(0).random(problem.shape, problem.dtype) + 1
        self._measured = system(probe) != 0
        weights = self._measured * (1.0 if system.weights is None else system.weights)
        self._noise = noise_variance(problem.data, weights)
        self._least = system.typical_sensitivity * (
            _LEAST_DIAGONAL if system.is_diagonal else _LEAST
        )

    def guess(self, rough: np.ndarray) -> float:
        """From the noise alone. `rough` is a least-squares image."""
        problem, system, variance = self._problem, self._problem.system, self._noise
        if system.is_diagonal:
            power = problem.shape[0] * self._variance(problem.data)
            return max(self._gamma(variance), _TEXTURE_SHARE * power)
        if variance < _SMOOTH_SHARE * self._variance(problem.data):
            return self._gamma(variance)
        unexplained = self._variance(problem.residual(rough))
        return max(self._gamma(unexplained), _NOISE_UNKNOWN * system.typical_sensitivity)

    def settle(self, gamma: float, residual_at: Callable[[float], np.ndarray]) -> float:
        """Go from `gamma` towards the one that its own residual calls for."""
        for _ in range(_MOST_TRIALS):
            residual = residual_at(_TRIAL_SHARE * gamma)
            variance = self._variance(residual)
            if variance < _WHITE * self._noise:
                variance = min(variance, self._noise)
            else:
                variance *= self._colour(residual)
            before, gamma = gamma, self._gamma(variance)
            if before / _AGREEMENT < gamma < before * _AGREEMENT:
                break
        return gamma

    def for_levels(self, rounded: Segmentation, fitted: Segmentation) -> float:
        """From a scan's start on its levels, before and after refinement with a small gamma.

        The model's errors add up over the views, and their pull on the pixels opens hairline
        cracks. Refinement gives way to it, so it is measured before.
        """
        variance = self._variance(fitted.residual)
        if variance < _WHITE * self._noise or len(fitted.values) < 2:
            return self._gamma(variance)
        pull = (dot(rounded.gradient, rounded.gradient) / rounded.gradient.size) ** 0.5
        gap = float(np.diff(np.sort(fitted.values[:, 0])).min())
        firm = min(
            _PULL_PRICE * pull, _MOST_PIXELS * gap * self._problem.system.typical_sensitivity
        )
        return max(self._gamma(variance), gap * firm)

    def _gamma(self, variance: float) -> float:
        return max(gamma_for_variance(self._problem, variance), self._least) or 1.0

    def _variance(self, values: np.ndarray) -> float:
        values = values[self._measured]
        return dot(values, values) / max(len(values), 1)

    def _colour(self, residual: np.ndarray) -> float:
        """How many times faster than white noise the residual adds up, over pixels and channels."""
        power = dot(residual, residual)
        if not self._problem.system.is_diagonal or power == 0:
            return 1.0
        correlation = float(np.clip(max(_correlations(residual)), 0, _MOST_CORRELATION))
        channels = residual.reshape(len(residual), -1)
        covariance = np.einsum("ap,bp->ab", channels, channels, dtype=float)
        # The strongest combination of channels has 1 to C times the variance of one channel.
        alignment = float(np.linalg.eigvalsh(covariance)[-1]) * len(channels) / power
        return alignment**0.5 * (1 + correlation) / (1 - correlation)


def _correlations(residual: np.ndarray) -> list[float]:
    """Between neighbours, along each axis after that of the channels."""
    power, steps = dot(residual, residual) or 1.0, np.eye(residual.ndim, dtype=int)[1:]
    return [dot(*(residual[part] for part in neighbor_slices(step))) / power for step in steps]
