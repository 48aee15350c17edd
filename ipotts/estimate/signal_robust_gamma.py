"""Gamma for a signal under the absolute misfit, which is meant for traces with outliers.

That misfit follows any burst of outliers that is far enough out, so no gamma is safe, and one
that is too large loses steps. The outliers are therefore set aside, and the fits at several gammas
are judged on the rest by the squared energy, with the gamma that suits it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ipotts.estimate import signal_gamma
from ipotts.estimate.noise import MEDIAN_OF_NORMAL
from ipotts.estimate.signal_noise import white_noise
from ipotts.lines.signal import Signal, best_starts, best_steps, steps_from

_ABSOLUTE_GAIN = math.sqrt(math.pi / 8)  # what a jump gains per σ, where squares gain 1 per σ²
_OUTLIER = 4.0  # in σ from a running median; less would trim the noise itself
_NOISE_WINDOW = 101  # samples that give that σ: fewer follow uneven noise better, but bursts too
# A segment is a burst if it has at most this many samples, and at most this share of a typical
# segment's. Larger limits shed longer bursts, and with them real pulses.
_LONGEST_BURST, _BURST_SHARE = 16, 0.05
_BURST_PRICE = 10.0  # in jumps, besides its own: how many faint steps are given up to shed it
_LEAP, _FINEST_RATIO, _MOST_TRIALS = 3.0, 1.02, 24  # of the search; each trial is a solution


class _Reference(NamedTuple):
    """What fits are judged by."""

    clean: Signal  # without outliers, and for the squared misfit
    price: float  # of a jump in it
    n_segments: int  # at that price
    longest_burst: int


class _Trial(NamedTuple):
    score: float
    gamma: float
    n_segments: int
    n_bursts: int


def guess(signal: Signal) -> float:
    """The gamma for white noise, without solving anything."""
    if gamma := signal_gamma.noise_free_gamma(signal, may_have_outliers=True):
        return gamma
    noise = white_noise(_squared(signal))
    gains = noise._replace(variances=_ABSOLUTE_GAIN * np.sqrt(noise.variances))
    return gains.false_gain(max(1, noise.n_samples // signal_gamma.FIRST_LENGTH)) or 1.0


def choose(signal: Signal) -> float:
    """The gamma that keeps the steps, and follows neither outliers nor noise."""
    if gamma := signal_gamma.noise_free_gamma(signal, may_have_outliers=True):
        return gamma
    clean, price, wanted, longest_burst = _set_outliers_aside(_squared(signal))

    def judge(gamma: float) -> _Trial:
        starts = best_starts(signal, gamma)
        bursts = int(np.sum(_sizes(signal, starts) <= longest_burst))
        score = clean.misfits(steps_from(clean, starts).paint()).sum()
        score += price * (len(starts) + _BURST_PRICE * bursts)
        return _Trial(score, gamma, len(starts), bursts)

    trials = [judge(guess(signal))]
    while len(trials) < _MOST_TRIALS and (gamma := _next_gamma(trials, wanted)):
        trials = sorted([*trials, judge(gamma)], key=lambda trial: trial.gamma)
    return min(trials).gamma


def _squared(signal: Signal) -> Signal:
    """Weights of 1/σ under the absolute misfit are weights of 1/σ² under the squared one."""
    return Signal(signal.samples, None if signal.weights is None else signal.weights**2)


def _set_outliers_aside(signal: Signal) -> _Reference:
    """What counts as a burst depends on the segments, so it shrinks until the two agree."""
    burst = _longest_burst(signal.is_measured.sum())
    while True:
        clean = _without_bursts(signal, burst)
        price = signal_gamma.choose(clean)
        plain = _sizes(clean, best_starts(clean, _BURST_PRICE * price))
        if (fitting := _longest_burst(np.median(plain.repeat(plain)))) >= burst:
            break
        burst = fitting
    steps = best_steps(clean, price)  # what is short now lies on the flank of a soft step
    is_kept = (_sizes(clean, steps.starts) > burst).repeat(steps.lengths)
    if is_kept.any() and not is_kept.all():
        clean = clean._replace(weights=clean.full_weights * is_kept)
        steps = best_steps(clean, price)
    return _Reference(clean, price, len(steps.starts), burst)


def _longest_burst(typical_length: float) -> int:
    return int(np.clip(_BURST_SHARE * typical_length, 1, _LONGEST_BURST))


def _without_bursts(signal: Signal, burst: int) -> Signal:
    """Hampel's filter: samples far from a running median take its value."""
    from scipy.ndimage import median_filter

    samples, floors = signal.samples.copy(), np.sqrt(white_noise(signal).variances)
    for row, weights, floor in zip(samples, signal.full_weights, floors, strict=True):
        if (known := weights > 0).any():
            medians = median_filter(row[known], 2 * burst + 1, mode="mirror")
            distances = np.sqrt(weights[known]) * np.abs(row[known] - medians)
            typical = median_filter(distances, min(_NOISE_WINDOW, len(distances)), mode="mirror")
            deviations = np.maximum(typical / MEDIAN_OF_NORMAL, floor)
            row[known] = np.where(distances > _OUTLIER * deviations, medians, row[known])
    return signal._replace(samples=samples)


def _sizes(signal: Signal, starts: np.ndarray) -> np.ndarray:
    """The number of measured samples in each segment."""
    return np.add.reduceat(signal.is_measured, starts)


def _next_gamma(trials: list[_Trial], wanted: int) -> float | None:
    """Bracket the fits that might be best, then look between the best trials."""
    lowest, best, highest = trials[0], min(trials), trials[-1]
    if best.n_segments == wanted and best.n_bursts == 0:
        return None
    if highest.n_segments > (1 if highest.n_bursts else wanted):
        return highest.gamma * _LEAP
    if lowest is best and lowest.n_segments < wanted:
        return lowest.gamma / _LEAP
    gaps = [
        (min(low.score, high.score), low.gamma * math.sqrt(high.gamma / low.gamma))
        for low, high in pairwise(trials)
        if low.n_segments > high.n_segments + 1 and high.gamma > _FINEST_RATIO * low.gamma
    ]
    return min(gaps)[1] if gaps else None
