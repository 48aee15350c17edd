"""The exact Potts solver for a long signal with a squared misfit."""

from typing import Any

import numpy as np

from ipotts.lines.search import Workspace, channel_token, make_workspace, pad, search
from ipotts.operators._runtime.jit import kernel

_ENDS_PER_CALL = 1 << 16  # so that Ctrl-C is heard


def best_starts(
    samples: np.ndarray, weights: np.ndarray | None, bounds: np.ndarray | None, penalty: float
) -> np.ndarray:
    """The first index of each segment of `samples`, (C, n). Weights, (n,), are positive.

    The signal is cut where a jump is certain, and each piece is summed from its own first sample.
    So a step of any height costs the rest no precision.
    """
    channels, n = samples.shape
    samples = np.ascontiguousarray(samples)
    weights = np.ones(n) if weights is None else np.ascontiguousarray(weights)
    work, found = make_workspace(n, channels), np.zeros(n, bool)
    position = np.zeros(3, np.int64)
    while position[0] < n:
        _advance(samples, weights, bounds, penalty, channel_token(channels), work, position, found)
    return np.flatnonzero(found)


@kernel
def _advance(
    samples: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray | None,
    penalty: float,
    channels: Any,
    work: Workspace,
    position: np.ndarray,
    found: np.ndarray,
) -> None:
    """`position` holds the present piece's first sample, its length, and how much is searched."""
    budget = _ENDS_PER_CALL
    while position[0] < len(weights) and budget > 0:
        first, length, searched = position[0], position[1], position[2]
        if searched == 0:
            length = position[1] = _sum_piece(samples, weights, bounds, penalty, first, work)
        stop = min(searched + _ENDS_PER_CALL, length + 1)
        if bounds is None:
            search(work, channels, None, penalty, searched, stop)
        else:
            search(work, channels, bounds - samples[:, first], penalty, searched, stop)
        position[2], budget = stop, budget - (stop - searched)
        if stop > length:
            for start in trace_back(work.starts, length):
                found[first + start] = True
            position[0], position[2] = first + length, 0


@kernel
def _sum_piece(
    samples: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray | None,
    penalty: float,
    first: int,
    work: Workspace,
) -> int:
    """Fill in the running sums up to the next certain jump, and return the number of samples.

    A jump is certain where sharing a value costs two neighbours more than three jumps, which
    would give each its own.
    """
    work.weights[0], n = 0.0, 0
    for c in range(len(samples)):
        work.sums[c, 0] = 0.0
    for i in range(first, len(weights)):
        work.weights[n + 1], height = work.weights[n] + weights[i], 0.0
        following = min(i + 1, len(weights) - 1)
        for c in range(len(samples)):
            work.sums[c, n + 1] = work.sums[c, n] + weights[i] * (samples[c, i] - samples[c, first])
            here, there = samples[c, i], samples[c, following]
            if bounds is not None:
                here = min(max(here, bounds[0, c]), bounds[1, c])
                there = min(max(there, bounds[0, c]), bounds[1, c])
            height += (there - here) ** 2
        n += 1
        both = weights[i] * weights[following]
        if height * both > 3 * penalty * (weights[i] + weights[following]):
            break
    pad(work, n)
    return n


@kernel
def trace_back(last_starts: np.ndarray, n: int) -> np.ndarray:
    """The first index of each segment, given the start of the last one for every end."""
    count, end = 0, n
    while end > 0:
        count, end = count + 1, int(last_starts[end])
    starts, end = np.empty(count, np.int64), n
    for k in range(count - 1, -1, -1):
        end = starts[k] = int(last_starts[end])
    return starts
