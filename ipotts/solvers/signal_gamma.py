"""The choice of gamma for a signal: a little more than what a false jump can gain from noise.

Differences between neighbours give a first estimate of the noise. Measured traces also drift and
have correlated noise, which differences hardly show. So the noise is estimated again from what a
fit leaves, until gamma stops growing. Under the absolute misfit it then grows further if that
sheds more outliers than it loses steps.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ipotts.lines.signal import Signal, Steps, best_steps

_MEDIAN_OF_NORMAL = 0.6745  # the median of |x| for a standard normal x
_ABSOLUTE_GAIN = math.sqrt(math.pi / 8)  # what a split gains per σ, where squares gain 1 per σ²
# Runs of equal values are the signal itself if fewer than this share of them are single samples.
# Rounded noise makes half or more.
_NOISE_FREE_SINGLES = 0.25
# Correlated noise counts for at most this share of a segment's length. More follows drift less,
# but loses steps that stand only a few times above it.
_LONGEST_MEMORY = 0.2
_SETTLED, _MOST_ROUNDS = 1.1, 30  # growth by less than this factor ends the search
# A trace of fewer independent values than this is a smooth curve rather than noise. A jump must
# then explain this share of its variation.
_LEAST_INDEPENDENT, _SMOOTH_SHARE = 10, 0.01
# A sample is an outlier beyond this many σ. A lower limit takes longer bursts for outliers.
_OUTLIER = 3.0
_MOST_OUTLIERS = 0.1  # the share of samples that may be given up; more are short segments
_MOST_OUTLIER_TRIALS, _FINEST_RATIO = 20, 1.05


class _Noise(NamedTuple):
    """What a fit leaves unexplained."""

    deviations: np.ndarray  # σ of each channel, (C,)
    memory: float  # how many successive samples are worth one independent one
    gamma: float


def guess(signal: Signal) -> float:
    """The gamma for white noise, without solving anything."""
    return _noise_free_gamma(signal) or _gamma_for(signal, np.diag(_white_deviations(signal) ** 2))


def choose(signal: Signal) -> float:
    """The gamma that keeps the steps, and follows neither noise nor drift."""
    if gamma := _noise_free_gamma(signal):
        return gamma
    gamma = first = guess(signal)
    for _ in range(_MOST_ROUNDS):
        steps = best_steps(signal, gamma)
        noise = _noise_left(signal, steps)
        if noise.gamma < _SETTLED * gamma or len(steps.starts) == 1:
            break
        gamma = noise.gamma
    if len(steps.starts) > 1:
        return _shed_outliers(signal, gamma, steps, noise) if signal.is_absolute else gamma
    if _LEAST_INDEPENDENT * noise.memory > _count(signal):
        sizes = np.abs(_residual(signal, steps))
        return max(first, _SMOOTH_SHARE * float(np.sum(sizes if signal.is_absolute else sizes**2)))
    return gamma


def _count(signal: Signal) -> int:
    """The number of places where any channel is measured."""
    return int(signal.full_weights.any(axis=0).sum())


def _scales(signal: Signal) -> np.ndarray:
    """The factors that give all samples the same noise, if their weights are right."""
    return signal.full_weights if signal.is_absolute else np.sqrt(signal.full_weights)


def _residual(signal: Signal, steps: Steps) -> np.ndarray:
    return _scales(signal) * (signal.samples - steps.paint())


def _gamma_for(signal: Signal, covariance: np.ndarray) -> float:
    """What the best of n false jumps gains, given the covariance of the channels' noise.

    One gains a weighted sum of χ² variables, whose tail Laurent and Massart (2000) bound.
    """
    spreads = np.linalg.eigvalsh(covariance).clip(0)
    if signal.is_absolute:
        deviations = np.sqrt(covariance.diagonal())
        roots = np.sqrt(np.where(deviations > 0, deviations, 1))
        spreads = _ABSOLUTE_GAIN * np.linalg.eigvalsh(covariance / np.outer(roots, roots)).clip(0)
    rarity = math.log(_count(signal) + 1)
    return float(
        spreads.sum() + 2 * rarity**0.5 * math.hypot(*spreads) + 2 * rarity * spreads.max()
    )


def _noise_free_gamma(signal: Signal) -> float | None:
    """If the samples are piecewise constant as they are, a gamma that keeps all their jumps."""
    kept = signal.full_weights.any(axis=0)
    differences = np.diff(signal.samples[:, kept])
    jumps = np.flatnonzero(differences.any(axis=0)) + 1
    if len(jumps) == 0:
        return 1.0
    singles = np.mean(np.diff(jumps, prepend=0, append=kept.sum()) == 1)
    if singles >= _NOISE_FREE_SINGLES or (signal.is_absolute and singles > 0):
        return None
    # Losing a jump costs at least half of this, and one sample can account for two jumps.
    lightest = signal.full_weights[signal.full_weights > 0].min()
    heights = np.abs(differences[:, jumps - 1]) ** (1 if signal.is_absolute else 2)
    return float(lightest * heights.sum(axis=0).min() / 5)


def _white_deviations(signal: Signal) -> np.ndarray:
    """Each channel's σ, from the median difference between neighbours."""
    deviations = np.zeros(len(signal.samples))
    for c, (samples, scales) in enumerate(zip(signal.samples, _scales(signal), strict=True)):
        samples, blur = samples[scales > 0], 1 / scales[scales > 0]
        sizes = np.abs(np.diff(samples)) / np.hypot(blur[:-1], blur[1:])
        if sizes.any():  # the median is zero for coarsely rounded values
            rounding = min(sizes[sizes > 0].min() / math.sqrt(6), math.sqrt(np.mean(sizes**2)))
            deviations[c] = max(np.median(sizes) / _MEDIAN_OF_NORMAL, rounding)
    return deviations


def _noise_left(signal: Signal, steps: Steps) -> _Noise:
    """Take the residual for noise in which each sample depends on the one before."""
    residuals, count = _residual(signal, steps), _count(signal)
    longest = max(1.0, _LONGEST_MEMORY * count / len(steps.starts))
    deviations, memories = np.zeros(len(residuals)), np.ones(len(residuals))
    for c, (row, weights) in enumerate(zip(residuals, signal.full_weights, strict=True)):
        if not row.any():
            continue
        if signal.is_absolute:
            limit = _OUTLIER * np.median(np.abs(row[row != 0])) / _MEDIAN_OF_NORMAL
            row.clip(-limit, limit, out=row)
        known = row[weights > 0]
        squares = np.sum(known**2)
        deviations[c] = math.sqrt(squares / max(len(known) - len(steps.starts), 1))
        correlation = np.sum(known[1:] * known[:-1]) / squares
        memories[c] = max((1 + correlation) / (1 - correlation), 1)
        row *= deviations[c] * math.sqrt(min(memories[c], longest) / squares)
    return _Noise(deviations, memories.max(), _gamma_for(signal, residuals @ residuals.T))


class _Trial(NamedTuple):
    score: float  # the energy with outliers at a flat price; infinite if there are too many
    gamma: float
    count: int  # of segments
    has_bursts: bool  # whether a segment is short enough to be outliers


def _shed_outliers(signal: Signal, gamma: float, steps: Steps, noise: _Noise) -> float:
    """The gamma whose fit is best when no sample can cost more than an outlier does.

    The absolute misfit follows any burst of outliers that is far enough out. The capped misfit
    does not, and judges real steps as before.
    """
    limits = _OUTLIER * np.maximum(noise.deviations, _white_deviations(signal))[:, None]

    def judge(candidate: float, steps: Steps) -> _Trial:
        sizes, count = np.abs(_residual(signal, steps)), len(steps.starts)
        score = np.minimum(sizes, limits).sum() + gamma * count
        crowded = candidate > gamma and (sizes > limits).sum() > allowed
        has_bursts = count > 1 and steps.lengths.min() * limits.sum() < 2 * gamma
        return _Trial(np.inf if crowded else score, candidate, count, has_bursts)

    allowed = (np.abs(_residual(signal, steps)) > limits).sum()
    allowed += _MOST_OUTLIERS * np.count_nonzero(signal.full_weights)
    trials = [judge(gamma, steps)]
    while len(trials) < _MOST_OUTLIER_TRIALS and (candidate := _next_gamma(trials)):
        trials.append(judge(candidate, best_steps(signal, candidate)))
        trials.sort(key=lambda trial: trial.gamma)
    return min(trials).gamma


def _next_gamma(trials: list[_Trial]) -> float | None:
    """Climb until no burst is left, then look between the best trials."""
    if trials[-1].has_bursts and trials[-1].score < np.inf:
        return 4 * trials[-1].gamma
    gaps = [
        (min(low.score, high.score), math.sqrt(low.gamma) * math.sqrt(high.gamma))
        for low, high in pairwise(trials)
        if low.has_bursts and low.count > high.count + 1 and high.gamma > _FINEST_RATIO * low.gamma
    ]
    return min(gaps)[1] if gaps else None
