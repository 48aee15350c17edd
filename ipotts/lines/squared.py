"""The exact Potts solver for a long signal with a squared misfit."""

from typing import Any

import numpy as np

from ipotts.lines.search import Workspace, make_workspace, pad, search_long
from ipotts.runtime.jit import inline_without_refcount, kernel, length_token

_ENDS_PER_CALL = 1 << 16  # so that Ctrl-C is heard; a multiple of the search's batch


def best_starts(
    samples: np.ndarray, weights: np.ndarray | None, bounds: np.ndarray | None, penalty: float
) -> np.ndarray:
    """The first index of each segment of `samples`, (C, n). Weights, (n,), are positive.

    The signal is cut where a jump is certain, and each piece is summed from its own first sample.
    So a step of any height costs the rest no precision.
    """
    channels, n = samples.shape
    samples = np.ascontiguousarray(samples)
    weights = np.ones(1) if weights is None else np.ascontiguousarray(weights)  # one for all
    # NumPy asks for huge pages and Numba does not, which spares long lines many page faults.
    work = getattr(make_workspace, "py_func", make_workspace)(n, channels)
    found = np.zeros(n, bool)
    position = np.zeros(3, np.int64)
    while position[0] < n:
        _advance(samples, weights, bounds, penalty, length_token(channels), work, position, found)
    return np.flatnonzero(found)


def means(
    samples: np.ndarray, weights: np.ndarray | None, starts: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """Each segment's weighted mean, or its first sample if it has no weight."""
    factors = np.ones(1) if weights is None else weights.copy()
    return _means(np.ascontiguousarray(samples), factors, starts, lengths)


@kernel
def _means(
    samples: np.ndarray, weights: np.ndarray, starts: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """Summed from a sample that counts, so that a constant segment keeps its value exactly."""
    values = np.empty(len(starts))
    for k, first in enumerate(starts):
        stop = first + lengths[k]
        while first < stop and _weight(weights, first) == 0:
            first += 1
        origin, mass, total = samples[first if first < stop else starts[k]], 0.0, 0.0
        for i in range(np.uint64(first), np.uint64(stop)):
            mass += _weight(weights, i)
            total += _weight(weights, i) * (samples[i] - origin)
        values[k] = origin + total / mass if mass > 0 else origin
    return values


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
    while position[0] < len(found) and budget > 0:
        first, length, searched = position[0], position[1], position[2]
        if searched == 0:
            length = position[1] = _piece_length(samples, weights, bounds, penalty, channels, first)
            _sum_piece(samples, weights, first, length, work)
        stop = min(searched + _ENDS_PER_CALL, length + 1)
        if bounds is None:
            search_long(work, channels, None, penalty, searched, stop)
        else:
            search_long(work, channels, bounds - samples[:, first], penalty, searched, stop)
        position[2], budget = stop, budget - (stop - searched)
        if stop > length:
            for start in trace_back(work.starts, length):
                found[first + start] = True
            position[0], position[2] = first + length, 0


@inline_without_refcount
def _piece_length(
    samples: np.ndarray, weights: np.ndarray, bounds: Any, penalty: float, channels: Any, first: int
) -> int:
    """The number of samples up to the next certain jump.

    A jump is certain where sharing a value costs two neighbours more than three jumps, which
    would give each its own.
    """
    for i in range(np.uint64(first + 1), np.uint64(samples.shape[1])):
        before, height = i - np.uint64(1), 0.0
        for c in range(len(channels)):
            here, there = samples[c, before], samples[c, i]
            if bounds is not None:
                here = min(max(here, bounds[0, c]), bounds[1, c])
                there = min(max(there, bounds[0, c]), bounds[1, c])
            height += (there - here) ** 2
        left, right = _weight(weights, before), _weight(weights, i)
        if height * left * right > 3 * penalty * (left + right):
            return int(i) - first
    return samples.shape[1] - first


@inline_without_refcount
def _sum_piece(
    samples: np.ndarray, weights: np.ndarray, first: int, length: int, work: Workspace
) -> None:
    for c in range(len(samples)):
        mass = total = work.weights[0] = work.sums[c, 0] = 0.0
        piece, masses, sums = samples[c, first:], work.weights[1:], work.sums[c, 1:]
        for k in range(length):
            weight = _weight(weights, np.uint64(first + k))
            mass, total = mass + weight, total + weight * (piece[k] - piece[0])
            masses[k], sums[k] = mass, total
    pad(work, length)


@inline_without_refcount
def _weight(weights: np.ndarray, index: Any) -> float:
    return weights[index] if len(weights) > 1 else weights[0]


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
