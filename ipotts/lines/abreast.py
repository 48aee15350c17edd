"""Potts solvers that walk along many lines at once, one line to a vector lane.

A bundle is (samples, 1 + C, `LANES`), with the samples' values in the last C fields. The walk
replaces each sample by the length and the value of the last segment in the best partition up to
there, and `trace_back` turns these into the solution. Costs are counted from the best partition's,
so single precision is enough.

For free values, the walk remembers three starts of the last segment: the best so far and two
rivals. Each sample offers a fourth, and the one that promises least is dropped. This beam search
can miss the optimum of a line, but its time is short and does not depend on the data.
"""

from typing import Any

import numpy as np

from ipotts.runtime.jit import inline_without_refcount
from ipotts.runtime.lanes import WIDTH, load_own, splat_like, store, where

LANES = 64  # neighbouring lines; more stream better from memory, and fewer stay in cache
# A state is (fields, LANES): the cost of each start or level, then the lengths, then the means.
BEAM = 3
_LENGTHS, _MEANS = BEAM, 2 * BEAM


@inline_without_refcount
def _get(table: np.ndarray, field: int, lane: int) -> Any:
    return load_own(table, field * LANES + lane)


@inline_without_refcount
def _set(table: np.ndarray, field: int, lane: int, values: Any) -> None:
    store(table, field * LANES + lane, values)


@inline_without_refcount
def _ranked(wins: Any, state: np.ndarray, field: int, lane: int, new: Any) -> tuple[Any, ...]:
    """A field of the starts, after each winning rival in turn has changed places with the best."""
    best, first = _get(state, field, lane), _get(state, field + 1, lane)
    second = _get(state, field + 2, lane)
    best, first = where(wins[0], first, best), where(wins[0], best, first)
    best, second = where(wins[1], second, best), where(wins[1], best, second)
    return where(wins[2], new, best), first, second, where(wins[2], best, new)


@inline_without_refcount
def _least(first: Any, second: Any) -> Any:
    return where(first < second, first, second)


@inline_without_refcount
def _extend(state: np.ndarray, start: int, sample: np.ndarray, lane: int, channels: Any) -> None:
    """Add the sample to this start's segment, by Welford's update."""
    one, squares = splat_like(state, 1), splat_like(state, 0)
    length = _get(state, _LENGTHS + start, lane) + one
    share = one / length
    for c in range(len(channels)):
        mean = _get(state, _MEANS + BEAM * c + start, lane)
        miss = _get(sample, 1 + c, lane) - mean
        _set(state, _MEANS + BEAM * c + start, lane, mean + share * miss)
        squares = squares + miss * miss if c else miss * miss
    _set(state, start, lane, _get(state, start, lane) + squares * (one - share))
    _set(state, _LENGTHS + start, lane, length)


@inline_without_refcount
def _choose(
    state: np.ndarray, sample: np.ndarray, lane: int, penalty: float, channels: Any
) -> None:
    """Put the best of the starts and a new one first, and drop the least promising."""
    zero, one, price = splat_like(state, 0), splat_like(state, 1), splat_like(state, penalty)
    cost0, cost1, cost2 = _get(state, 0, lane), _get(state, 1, lane), _get(state, 2, lane)
    least = _least(cost1, cost0)
    wins = cost1 < cost0, cost2 < least, price < _least(cost2, least)
    cost0, cost1, cost2, cost3 = _ranked(wins, state, 0, lane, price)
    length0, length1, length2, length3 = _ranked(wins, state, _LENGTHS, lane, one)
    apart1 = apart2 = apart3 = zero
    for c in range(len(channels)):
        at = _MEANS + BEAM * c
        mean0, mean1, mean2, mean3 = _ranked(wins, state, at, lane, _get(sample, 1 + c, lane))
        apart1 = apart1 + (mean1 - mean0) * (mean1 - mean0)
        apart2 = apart2 + (mean2 - mean0) * (mean2 - mean0)
        apart3 = apart3 + (mean3 - mean0) * (mean3 - mean0)

    # A rival promises its lead, at its own mean, over the best start and over a fresh jump.
    cost1, cost2, cost3 = cost1 - cost0, cost2 - cost0, cost3 - cost0
    promise1 = _least(length0 * apart1, price) - cost1
    promise2 = _least(length0 * apart2, price) - cost2
    promise3 = _least(length0 * apart3, price) - cost3
    drops1 = promise1 < _least(promise2, promise3)
    drops2 = promise2 < where(drops1, promise2, promise3)
    _set(state, 0, lane, zero)
    _set(state, 1, lane, where(drops1, cost3, cost1))
    _set(state, 2, lane, where(drops2, cost3, cost2))
    _set(state, _LENGTHS, lane, length0)
    _set(state, _LENGTHS + 1, lane, where(drops1, length3, length1))
    _set(state, _LENGTHS + 2, lane, where(drops2, length3, length2))
    _set(sample, 0, lane, length0)
    for c in range(len(channels)):
        at = _MEANS + BEAM * c
        mean0, mean1, mean2, mean3 = _ranked(wins, state, at, lane, _get(sample, 1 + c, lane))
        _set(state, at, lane, mean0)
        _set(state, at + 1, lane, where(drops1, mean3, mean1))
        _set(state, at + 2, lane, where(drops2, mean3, mean2))
        _set(sample, 1 + c, lane, mean0)


@inline_without_refcount
def step_means(
    state: np.ndarray, sample: np.ndarray, lanes: int, penalty: float, channels: Any
) -> None:
    """Take one sample in the first `lanes`. Two short loops overlap better than a long one."""
    for lane in range(0, lanes, WIDTH):
        for start in range(BEAM):
            _extend(state, start, sample, lane, channels)
    for lane in range(0, lanes, WIDTH):
        _choose(state, sample, lane, penalty, channels)


@inline_without_refcount
def step_levels(
    state: np.ndarray, sample: np.ndarray, lane: int, penalty: float, levels: np.ndarray
) -> None:
    """The same for `levels`, (L, C), and `WIDTH` lanes: an exact step of Viterbi's method."""
    zero, one, price = splat_like(state, 0), splat_like(state, 1), splat_like(state, penalty)
    count, least, best, longest = len(levels), splat_like(state, np.inf), zero, one
    for i in range(count):
        cost = _get(state, i, lane)
        length = where(price < cost, zero, _get(state, count + i, lane)) + one
        cost = _least(price, cost)
        for c in range(levels.shape[1]):
            miss = _get(sample, 1 + c, lane) - splat_like(state, levels[i, c])
            cost = cost + miss * miss
        _set(state, i, lane, cost)
        _set(state, count + i, lane, length)
        wins = cost < least
        least, longest = where(wins, cost, least), where(wins, length, longest)
        best = where(wins, splat_like(state, i), best)
    _set(sample, 0, lane, longest)
    for i in range(count):
        _set(state, i, lane, _get(state, i, lane) - least)
        is_past = best < splat_like(state, i)
        for c in range(levels.shape[1]):
            level = splat_like(state, levels[i, c])
            _set(sample, 1 + c, lane, where(is_past, _get(sample, 1 + c, lane), level))


@inline_without_refcount
def trace_back(bundle: np.ndarray, count: int, lanes: int, channels: Any) -> None:
    """Spread each last segment over its length, from the end of the first `count` samples."""
    one = splat_like(bundle, 1)
    for k in range(count - 2, -1, -1):
        sample, later = bundle[k], bundle[k + 1]
        for lane in range(0, lanes, WIDTH):
            left = _get(later, 0, lane)
            goes_on = one < left
            _set(sample, 0, lane, where(goes_on, left - one, _get(sample, 0, lane)))
            for c in range(1, 1 + len(channels)):
                _set(sample, c, lane, where(goes_on, _get(later, c, lane), _get(sample, c, lane)))
