"""Gamma for a signal under the absolute misfit, which is meant for traces with outliers.

That misfit follows any burst of outliers that is far enough out, so no gamma is safe, and one
that is too large loses steps. The outliers are therefore set aside, and the fits at several gammas
are judged on the rest by the squared energy, with the gamma that suits it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ipotts.lines.signal import Signal, best_starts, best_steps, steps_from
from ipotts.solvers import signal_gamma
from ipotts.solvers.signal_noise import white_noise

_ABSOLUTE_GAIN = math.sqrt(math.pi / 8)  # what a jump gains per σ, where squares gain 1 per σ²
_OUTLIER = 3.0  # in σ: samples further from a fit are pulled in to this distance
# A segment is a burst if it has at most this many samples, and at most this share of a typical
# segment's. Larger limits shed longer bursts, and with them real pulses.
_LONGEST_BURST, _BURST_SHARE = 16, 0.05
_CLEANING_ROUNDS = 4  # without its outliers a fit has longer segments, which expose more bursts
_BURST_PRICE = 4.0  # in jumps, besides its own: how many faint steps are given up to shed it
_LEAP, _FINEST_RATIO, _MOST_TRIALS = 3.0, 1.02, 24  # of the search; each trial is a solution


class _Trial(NamedTuple):
    score: float
    gamma: float
    n_segments: int
    n_bursts: int


def guess(signal: Signal) -> float:
    """The gamma for white noise, without solving anything."""
    if gamma := signal_gamma.noise_free_gamma(signal):
        return gamma
    noise = white_noise(_squared(signal))
    gains = noise._replace(variances=_ABSOLUTE_GAIN * np.sqrt(noise.variances))
    return gains.false_gain(max(1, noise.count // signal_gamma.FIRST_LENGTH)) or 1.0


def choose(signal: Signal) -> float:
    """The gamma that keeps the steps, and follows neither outliers nor noise."""
    if gamma := signal_gamma.noise_free_gamma(signal):
        return gamma
    first = guess(signal)
    clean, longest_burst = _without_outliers(signal, first)
    price = signal_gamma.choose(clean)
    wanted = len(best_starts(clean, price))

    def judge(gamma: float) -> _Trial:
        starts = best_starts(signal, gamma)
        bursts = int(np.sum(np.add.reduceat(signal.is_measured, starts) <= longest_burst))
        misfit = clean.misfits(steps_from(clean, starts).paint()).sum()
        return _Trial(
            misfit + price * (len(starts) + _BURST_PRICE * bursts), gamma, len(starts), bursts
        )

    trials = [judge(first)]
    while len(trials) < _MOST_TRIALS and (gamma := _next_gamma(trials, wanted)):
        trials = sorted([*trials, judge(gamma)], key=lambda trial: trial.gamma)
    return min(trials).gamma


def _squared(signal: Signal) -> Signal:
    """Weights of 1/σ under the absolute misfit are weights of 1/σ² under the squared one."""
    return Signal(signal.samples, None if signal.weights is None else signal.weights**2)


def _without_outliers(signal: Signal, gamma: float) -> tuple[Signal, float]:
    """The signal for the squared misfit, with bursts missing; and the longest burst allowed for."""
    deviations = np.sqrt(white_noise(_squared(signal)).variances)[:, None]
    for _ in range(_CLEANING_ROUNDS):
        steps = best_steps(signal, gamma)
        sizes = np.add.reduceat(signal.is_measured, steps.starts)
        longest = float(np.clip(_BURST_SHARE * np.median(sizes.repeat(sizes)), 1, _LONGEST_BURST))
        is_kept = (sizes > longest).repeat(steps.lengths)
        if is_kept.all() or not is_kept.any():
            break
        signal = signal._replace(weights=signal.full_weights * is_kept)
    fit, weights = steps.paint(), signal.full_weights
    reach = _OUTLIER * deviations / np.where(weights > 0, weights, np.inf)
    return _squared(signal._replace(samples=signal.samples.clip(fit - reach, fit + reach))), longest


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
