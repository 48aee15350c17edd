"""Sweeps of sequential message passing, a whole diagonal front of pixels at a time.

A sweep must visit each pixel after its neighbours above and to the left. The pixels of one slice
with the same t = x + skew·y do not touch each other, so they can be visited together, by vector
instructions. Arrays are stored sheared to make such a front contiguous: pixel (z, y, x) lies at
`[z, t % width, ..., y]`. Fronts are numbered through all slices.

Each edge holds one message, at its first pixel: the one that was last sent along it.
"""

import numpy as np

from ipotts.operators._runtime.jit import fast_kernel, inline

# Messages are float32, rounded towards 0. One that is too small still proves the bound.
_ROUND_DOWN = 1 - 2.0**-23
_SHEARED_ROWS = 8  # as many as fill a cache line of the sheared array


@inline
def _span(
    shape: tuple[int, int, int], skew: int, z: int, t: int, step: np.ndarray, sign: int
) -> tuple[int, int, int, int, int]:
    """The part of front t that has neighbours at `sign * step`, and where those are stored.

    Returns its first y and its length, then the neighbours' slice, row and first y.
    """
    depth, width, height = shape
    dz, dy, dx = sign * step[0], sign * step[1], sign * step[2]
    first = max(0, -dy, -((width - 1 - max(dx, 0) - t) // skew))
    stop = min(height, height - dy, (t + min(dx, 0)) // skew + 1)
    count = max(stop - first, 0) if 0 <= z + dz < depth else 0
    return first, count, z + dz, (t + dx + skew * dy) % width, first + dy


@inline
def _add_rows(out: np.ndarray, at: int, rows: np.ndarray, first: int, count: int) -> None:
    target, source = np.uintp(at), np.uintp(first)
    for i in range(len(out)):
        for n in range(np.uintp(count)):
            out[i, target + n] += rows[i, source + n]


@inline
def _lowest(out: np.ndarray, rows: np.ndarray, count: int) -> float:
    """Write the least of each column to `out`, and return their sum."""
    for n in range(count):
        out[n] = rows[0, n]
    for i in range(1, len(rows)):
        for n in range(count):
            out[n] = min(out[n], rows[i, n])
    total = 0.0
    for n in range(count):
        total += out[n]
    return total


@inline
def _edge_prices(
    out: np.ndarray, here: np.ndarray, there: np.ndarray, step_weight: float, count: int
) -> None:
    for n in range(count):
        out[n] = 0.5 * step_weight * (here[n] + there[n])


@fast_kernel
def send_messages(
    start: int,
    stop: int,
    terms: np.ndarray,
    sign: int,
    plausible: np.ndarray,
    doubt: float,
    messages: np.ndarray,
    costs: np.ndarray,
    weights: np.ndarray,
    skew: int,
    steps: np.ndarray,
    step_weights: np.ndarray,
    distances: np.ndarray,
    ordered: bool,
) -> None:
    """Sweep fronts forwards (`sign` 1) or backwards (−1). The lower bound is the sum of `terms`.

    A pixel's belief b is its costs plus all messages to it. To each neighbour still to be visited,
    which last sent m, it sends min_i (b_i / S − m_i + price·σ_ij), for S steps, less its minimum.
    A backward sweep marks the labels as `plausible` whose belief is within `doubt` of the least.
    """
    _, width, n_labels, height = costs.shape
    per_slice, share = width + skew * (height - 1), 1.0 / len(steps)
    size, nowhere = min(height, width // skew + 1), np.zeros(3, np.int64)
    belief, offer = np.empty((n_labels, size)), np.empty((n_labels, size))
    least, prices, spare = np.empty(size), np.empty(size), np.empty_like(offer)
    largest = distances.max()
    for index in range(start, stop):
        z, t = divmod(index if sign > 0 else len(terms) - 1 - index, per_slice)
        top, length, _, row, _ = _span(weights.shape, skew, z, t, nowhere, 1)
        belief[:] = 0.0
        _add_rows(belief, 0, costs[z, row], top, length)
        for s in range(len(steps)):
            _add_rows(belief, 0, messages[z, row, s], top, length)
            first, count, z2, row2, first2 = _span(weights.shape, skew, z, t, steps[s], -1)
            if count:
                _add_rows(belief, first - top, messages[z2, row2, s], first2, count)
        bound = _lowest(least, belief, length)
        for i in range(n_labels):
            for n in range(length):
                belief[i, n] = share * (belief[i, n] - least[n])
        if sign < 0:
            for i in range(n_labels):
                marks, scale = plausible[z, row, i, top:], weights[z, row, top:]
                for n in range(length):
                    marks[n] = belief[i, n] <= share * doubt * max(scale[n], 1.0)
        for s in range(len(steps)):
            first, count, z2, row2, first2 = _span(weights.shape, skew, z, t, steps[s], sign)
            if count == 0:
                continue
            edges = messages[z, row, s] if sign > 0 else messages[z2, row2, s]
            at, own = np.uintp(first if sign > 0 else first2), np.uintp(first - top)
            here, there = weights[z, row, first:], weights[z2, row2, first2:]
            _edge_prices(prices, here, there, step_weights[s], count)
            for i in range(n_labels):
                for n in range(np.uintp(count)):
                    offer[i, n] = belief[i, own + n] - edges[i, at + n]
            bound += _lowest(least, offer, count)
            if not ordered:
                _spread_by_matrix(offer, spare, prices, distances, count)
            elif largest > 1:
                _spread_linearly(offer, prices, count)
            for i in range(n_labels):
                for n in range(np.uintp(count)):
                    edges[i, at + n] = _ROUND_DOWN * min(
                        offer[i, n] - least[n], largest * prices[n]
                    )
        terms[index] = bound


@inline
def _spread_linearly(offer: np.ndarray, prices: np.ndarray, count: int) -> None:
    """offer_j ← min_i (offer_i + price·|i − j|), in one pass up and one down."""
    for i in range(1, len(offer)):
        for n in range(count):
            offer[i, n] = min(offer[i, n], offer[i - 1, n] + prices[n])
    for i in range(len(offer) - 1, 0, -1):
        for n in range(count):
            offer[i - 1, n] = min(offer[i - 1, n], offer[i, n] + prices[n])


@inline
def _spread_by_matrix(
    offer: np.ndarray, spare: np.ndarray, prices: np.ndarray, distances: np.ndarray, count: int
) -> None:
    """offer_j ← min_i (offer_i + price·σ_ij)."""
    spare[:] = 0.0
    _add_rows(spare, 0, offer, 0, count)
    for j in range(len(offer)):
        for i in range(len(offer)):
            distance = distances[i, j]
            for n in range(count):
                offer[j, n] = min(offer[j, n], spare[i, n] + distance * prices[n])


@fast_kernel
def choose_labels(
    start: int,
    stop: int,
    terms: np.ndarray,
    labels: np.ndarray,
    messages: np.ndarray,
    costs: np.ndarray,
    weights: np.ndarray,
    skew: int,
    steps: np.ndarray,
    step_weights: np.ndarray,
    distances: np.ndarray,
    ordered: bool,
) -> None:
    """Give each pixel in turn its best label, given those before it; `terms` sum to the energy.

    The pixels after it speak through the messages of the last backward sweep.
    """
    _, width, n_labels, height = costs.shape
    per_slice = width + skew * (height - 1)
    size, nowhere = min(height, width // skew + 1), np.zeros(3, np.int64)
    known, expected = np.empty((n_labels, size)), np.empty((n_labels, size))
    least, paid, prices = np.empty(size), np.empty(size), np.empty(size)
    largest = distances.max()
    for index in range(start, stop):
        z, t = divmod(index, per_slice)
        top, length, _, row, _ = _span(weights.shape, skew, z, t, nowhere, 1)
        known[:] = 0.0
        expected[:] = 0.0
        _add_rows(known, 0, costs[z, row], top, length)
        for s in range(len(steps)):
            _add_rows(expected, 0, messages[z, row, s], top, length)
            first, count, z2, row2, first2 = _span(weights.shape, skew, z, t, steps[s], -1)
            if count == 0:
                continue
            here, there = weights[z, row, first:], weights[z2, row2, first2:]
            _edge_prices(prices, here, there, step_weights[s], count)
            others, own = labels[z2, row2, first2:], np.uintp(first - top)
            for i in range(n_labels):
                if ordered:
                    for n in range(np.uintp(count)):
                        distance = min(abs(np.float64(others[n]) - i), largest)
                        known[i, own + n] += prices[n] * distance
                else:
                    for n in range(np.uintp(count)):
                        known[i, own + n] += prices[n] * distances[i, others[n]]
        chosen = labels[z, row, top:]
        least[:] = np.inf
        for i in range(n_labels):
            for n in range(length):
                price, label, due = known[i, n], chosen[n], paid[n]
                score = price + expected[i, n]
                better = score < least[n]
                chosen[n], paid[n] = (i if better else label), (price if better else due)
                least[n] = min(score, least[n])
        terms[index] = paid[:length].sum()


@fast_kernel
def shear(start: int, stop: int, out: np.ndarray, field: np.ndarray, skew: int, by: float) -> None:
    """Store rows of `field`, `(rows, labels, width)`, in the sheared layout, multiplied `by`."""
    _, width, n_labels, height = out.shape
    for first in range(start, stop, _SHEARED_ROWS):
        for i in range(n_labels):
            for row in range(first, min(first + _SHEARED_ROWS, stop)):
                z, y = divmod(row, height)
                t = skew * y % width
                for x in range(width):
                    out[z, t, i, y] = by * field[row, i, x]
                    t = t + 1 if t + 1 < width else 0
