"""The exact Potts solver for the cases that the fast ones leave out.

Those are weights that differ between channels or by many orders of magnitude, bounds that vary
along the line, and an absolute misfit in several channels. It is the plain recursion with the
pruning of PELT (Killick, Fearnhead and Eckley, 2012), so its time grows with the number of samples
times the length of a segment.
"""

import heapq

import numpy as np

from ipotts.runtime.jit import kernel

_WORK_PER_CALL = 2_000_000  # samples visited before returning, so that Ctrl-C is heard


def last_starts(
    samples: np.ndarray, weights: np.ndarray, bounds: np.ndarray, penalty: float, power: int
) -> np.ndarray:
    """For each r, where the last segment of the best partition of r samples starts.

    `samples` and `weights` are (C, n), and `bounds` (2, C, n). The loss has `power` 1 or 2.
    """
    n = samples.shape[1]
    starts, costs, done, oldest = np.zeros(n + 1, np.int64), np.zeros(n + 1), 0, 0
    line = samples, weights, bounds
    while done < n:
        done, oldest = _advance(*line, penalty, power, done, oldest, costs, starts)
    return starts


@kernel
def _advance(
    samples: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    penalty: float,
    power: int,
    end: int,
    oldest: int,
    costs: np.ndarray,
    starts: np.ndarray,
) -> tuple[int, int]:
    work = 0
    while end < samples.shape[1] and work < _WORK_PER_CALL:
        end += 1
        totals, span = costs[oldest:end].copy(), slice(oldest, end)
        for c in range(len(samples)):
            channel = samples[c, span], weights[c, span], bounds[0, c, span], bounds[1, c, span]
            if power == 1:
                _add_deviations(*channel, totals)
            else:
                _add_squares(*channel, totals)
        first, starts[end], costs[end] = oldest, oldest + totals.argmin(), totals.min() + penalty
        while totals[oldest - first] > costs[end]:
            oldest += 1
        work += len(totals) * len(samples)
    return end, oldest


@kernel
def _add_squares(
    samples: np.ndarray, weights: np.ndarray, lows: np.ndarray, highs: np.ndarray, out: np.ndarray
) -> None:
    """Add to `out[l]` the least squared misfit of a constant on `samples[l:]`."""
    low, high, total, mean, squares = -np.inf, np.inf, 0.0, 0.0, 0.0
    for i in range(len(samples) - 1, -1, -1):
        low, high = max(low, lows[i]), min(high, highs[i])
        if weights[i] > 0:
            share, step = weights[i] / (total + weights[i]), samples[i] - mean
            squares += total * share * step * step
            total, mean = total + weights[i], mean + share * step
        out[i] += (
            squares + total * (min(max(mean, low), high) - mean) ** 2 if low <= high else np.inf
        )


@kernel
def _add_deviations(
    samples: np.ndarray, weights: np.ndarray, lows: np.ndarray, highs: np.ndarray, out: np.ndarray
) -> None:
    """The same for the absolute misfit, with heaps of the samples on each side of the value."""
    below, above = [(np.inf, 0.0)], [(np.inf, 0.0)]  # `below` holds negated samples
    low, high, balance, moment = -np.inf, np.inf, 0.0, 0.0  # signed sums, positive below
    for i in range(len(samples) - 1, -1, -1):
        low, high = max(low, lows[i]), min(high, highs[i])
        if low > high:
            out[i] = np.inf
            continue
        sign = 1.0 if samples[i] < -below[0][0] else -1.0
        heapq.heappush(below if sign > 0 else above, (-sign * samples[i], weights[i]))
        balance, moment = balance + sign * weights[i], moment + sign * weights[i] * samples[i]
        while len(below) > 1 and (-below[0][0] > high or (balance > 0 and -below[0][0] > low)):
            sample, weight = heapq.heappop(below)
            heapq.heappush(above, (-sample, weight))
            balance, moment = balance - 2 * weight, moment + 2 * weight * sample
        while len(above) > 1 and (above[0][0] < low or (balance < 0 and above[0][0] < high)):
            sample, weight = heapq.heappop(above)
            heapq.heappush(below, (-sample, weight))
            balance, moment = balance + 2 * weight, moment + 2 * weight * sample
        value = max(-below[0][0], low) if balance > 0 else min(above[0][0], high)
        out[i] += (balance * value if np.isfinite(value) else 0.0) - moment
