"""The exact Potts solver for one channel with an absolute misfit, by functional pruning.

The best cost of the samples so far, as a function of the last segment's value, is piecewise
linear. Each sample caps it at its minimum plus the penalty, and adds weight·|value − sample|.
The cap removes most knots: about the square root of a segment's length remain.
"""

import numpy as np

from ipotts.runtime.jit import kernel

_WORK_PER_CALL = 20_000_000  # knots visited before returning, so that Ctrl-C is heard


def last_starts(
    samples: np.ndarray, weights: np.ndarray, low: float, high: float, penalty: float
) -> np.ndarray:
    """For each r, where the last segment of the best partition of r samples starts.

    Values lie between `low` and `high`, which are finite.
    """
    starts, done = np.zeros(len(samples) + 1, np.int64), 0
    knots = np.array([[low, 0.0, 0.0], [high, 0.0, 0.0]])
    while done < len(samples):
        knots, done = _advance(samples, weights, penalty, knots, done, starts)
    return starts


def medians(
    samples: np.ndarray, weights: np.ndarray | None, starts: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """Each segment's weighted median: the middle of the range of values that fit it best."""
    order, segments = np.argsort(samples), np.arange(len(starts)).repeat(lengths)
    factors = np.ones(len(order)) if weights is None else weights[order]
    return _middles(samples[order], factors, segments[order], len(starts))


@kernel
def _middles(
    samples: np.ndarray, weights: np.ndarray, segments: np.ndarray, count: int
) -> np.ndarray:
    """The samples come in rising order."""
    halves, below = np.zeros(count), np.zeros(count)
    lower, upper = np.empty(count), np.empty(count)
    for i, k in enumerate(segments):
        halves[k] += weights[i] / 2
    for i, k in enumerate(segments):
        if below[k] < halves[k] or halves[k] == 0:
            lower[k] = samples[i]
        if below[k] <= halves[k]:
            upper[k] = samples[i]
        below[k] += weights[i]
    for k in range(count):
        lower[k] += (upper[k] - lower[k]) / 2
    return lower


@kernel
def _advance(
    samples: np.ndarray,
    weights: np.ndarray,
    penalty: float,
    knots: np.ndarray,
    done: int,
    starts: np.ndarray,
) -> tuple[np.ndarray, int]:
    """A knot is a value, its cost above the least, and the start of the piece to its right."""
    count, work, capped = len(knots), 0, np.empty((0, 3))
    while done < len(samples) and work < _WORK_PER_CALL:
        if len(capped) < 2 * count + 1:
            capped = np.empty((4 * count + 2, 3))
        count = _cap(knots[:count], penalty, done, capped)
        if len(knots) <= count:
            knots = np.empty_like(capped)
        count, starts[done + 1] = _add(capped[:count], samples[done], weights[done], knots)
        done, work = done + 1, work + count
    return knots[:count], done


@kernel
def _cap(knots: np.ndarray, penalty: float, now: int, out: np.ndarray) -> int:
    count = 0
    for k in range(len(knots)):
        value, cost, start = knots[k, 0], knots[k, 1], knots[k, 2]
        if cost <= penalty:
            out[count, 0], out[count, 1], out[count, 2] = value, cost, start
            count += 1
        elif k == 0 or k == len(knots) - 1:
            out[count, 0], out[count, 1], out[count, 2] = value, penalty, now
            count += 1
        if k + 1 < len(knots) and (cost <= penalty) != (knots[k + 1, 1] <= penalty):
            share = (penalty - cost) / (knots[k + 1, 1] - cost)
            out[count, 0] = min(value + share * (knots[k + 1, 0] - value), knots[k + 1, 0])
            out[count, 1], out[count, 2] = penalty, now if cost <= penalty else start
            count += 1
    return count


@kernel
def _add(knots: np.ndarray, sample: float, weight: float, out: np.ndarray) -> tuple[int, int]:
    """Returns the number of knots, and the start of the last segment at the cheapest."""
    count = 0
    for k in range(len(knots)):
        value, cost, start = knots[k, 0], knots[k, 1], knots[k, 2]
        out[count, 0], out[count, 2] = value, start
        out[count, 1] = cost + weight * abs(value - sample)
        count += 1
        if k + 1 < len(knots) and value < sample < knots[k + 1, 0]:
            share = (sample - value) / (knots[k + 1, 0] - value)
            out[count, 0], out[count, 2] = sample, start
            out[count, 1] = cost + share * (knots[k + 1, 1] - cost)
            count += 1
    best = 0
    for k in range(count):
        best = k if out[k, 1] < out[best, 1] else best
    least = out[best, 1]
    for k in range(count):
        out[k, 1] -= least
    return count, int(out[min(best, count - 2), 2])
