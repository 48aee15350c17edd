"""Merging of neighbouring segments, cheapest first."""

from collections.abc import Iterator

import numpy as np

from ipotts.model.grid import root
from ipotts.refine.gram import Gram
from ipotts.refine.projection import nearest_levels
from ipotts.refine.refit import masses
from ipotts.refine.segmentation import Segmentation
from ipotts.runtime.jit import inline_without_refcount, kernel

# A pair waits for the next round once its price has risen by this factor since it was ranked.
# Nearer to 1 is closer to strict order, and takes more rounds.
_MOST_PRICE_RISE = 2.0
_PRICE_SHARES = (1.0, 0.3, 0.1)
_PIXELS_PER_SLOT = 16  # in the table of borders seen lately; a smaller one lists more of them twice


def proposed_merges(
    segments: Segmentation, gram: Gram, bonus: float = 0.0
) -> Iterator[Segmentation]:
    """Ever fewer merges of connected `segments`, for the caller to judge by its own energy.

    Merges are priced one by one, and through an operator their costs can add up to more.
    """
    for share in _PRICE_SHARES:
        merged = merge(segments, gram, share, bonus)
        if merged is segments:
            return
        is_free = merged.problem.levels is None
        yield merged if is_free else nearest_levels(merged.problem, merged.paint(merged.values))


def merge(
    segmentation: Segmentation, gram: Gram, price_share: float, bonus: float = 0.0
) -> Segmentation:
    """Merge segments while the misfit added is below `price_share` times the boundary's price.

    Each segment's misfit is taken as mass·|value − target|², as if the others stood still. Each
    merge saves `bonus` besides the length of its boundary.
    """
    problem, grid = segmentation.problem, segmentation.problem.grid
    values, limits, mass = (
        segmentation.values.copy(),
        segmentation.limits.copy(),
        masses(segmentation, gram).copy(),
    )
    pull = mass * values - segmentation.slopes
    segments = values, mass, pull, limits, problem.levels is not None
    parents = np.arange(len(values), dtype=np.int32)
    half = len(grid.neighborhood)
    borders = segmentation.labels, segmentation.jumps, grid.offsets[:half], grid.weights[:half]
    count = _list_borders(*borders, np.empty((0, 2), np.int32), np.empty(0, np.float32))
    pairs, lengths = np.empty((count, 2), np.int32), np.empty(count, np.float32)
    _list_borders(*borders, pairs, lengths)
    threshold = price_share * problem.gamma
    while True:
        pairs, lengths = _combine_borders(pairs, lengths, _roots(parents))
        prices = _price_borders(pairs, saved := lengths + bonus, segments)
        cheap = np.flatnonzero(prices < threshold)
        if len(cheap) == 0:
            break
        order = cheap[np.argsort(prices[cheap])]
        _merge_in_order(order, pairs, saved, prices, threshold, segments, parents)
    kept, renumbered = np.unique(_roots(parents), return_inverse=True)
    if len(kept) == len(values):
        return segmentation
    return Segmentation(problem, renumbered.astype(np.int32)[segmentation.labels], values[kept])


@kernel
def _list_borders(
    labels: np.ndarray,
    jumps: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    pairs: np.ndarray,
    lengths: np.ndarray,
) -> int:
    """Count the entries, and write them if there is room. A pair that was seen lately is reused."""
    size = 1 << int(np.log2(len(labels) // _PIXELS_PER_SLOT + 1))
    keys, entries, totals = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    keys[:] = -1
    forward, count = (1 << len(offsets)) - 1, 0
    for p in range(len(jumps)):
        for k in range(len(offsets) if jumps[p] & forward else 0):
            if jumps[p] >> k & 1:
                own, other = labels[p], labels[p + offsets[k]]
                low, high = np.int64(min(own, other)), np.int64(max(own, other))
                slot = np.uint64((low * 61 + high) & (size - 1))
                if keys[slot] != low << 32 | high:
                    keys[slot], entries[slot], totals[slot] = low << 32 | high, count, 0.0
                    if len(pairs):
                        pairs[count, 0], pairs[count, 1] = low, high
                    count += 1
                if len(pairs):
                    totals[slot] += weights[k]
                    lengths[entries[slot]] = totals[slot]
    return count


@kernel
def _roots(parents: np.ndarray) -> np.ndarray:
    for i in range(len(parents)):
        parents[i] = root(parents, i)
    return parents


@kernel
def _combine_borders(
    pairs: np.ndarray, lengths: np.ndarray, roots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One border for each pair of segments that are still apart."""
    heads, slots = np.empty(len(roots), np.int64), np.empty(len(roots), np.int64)
    following = np.empty(len(pairs), np.int64)
    for i in range(len(roots)):
        heads[i] = slots[i] = -1
    for e in range(len(pairs)):
        i, j = roots[pairs[e, 0]], roots[pairs[e, 1]]
        if i != j:
            following[e], heads[min(i, j)] = heads[min(i, j)], e
    combined, totals, count = np.empty_like(pairs), np.empty_like(lengths), 0
    for i in range(len(roots)):
        e, first = heads[i], count
        while e >= 0:
            j = max(roots[pairs[e, 0]], roots[pairs[e, 1]])
            if slots[j] < first:
                slots[j], combined[count, 0], combined[count, 1], totals[count] = count, i, j, 0.0
                count += 1
            totals[slots[j]] += lengths[e]
            e = following[e]
    return combined[:count], totals[:count]


@inline_without_refcount
def _added_misfit(segments: tuple, i: int, j: int, common: np.ndarray) -> float:
    """Write the best common value of two segments to `common`, and return what it costs."""
    values, mass, pull, limits, discrete = segments
    least = np.inf
    for option in range(2 if discrete else 1):
        added = 0.0
        for c in range(len(common)):
            low, high = max(limits[0, i, c], limits[0, j, c]), min(limits[1, i, c], limits[1, j, c])
            value, total = values[j if option else i, c], mass[i, c] + mass[j, c]
            if not discrete:
                value = (pull[i, c] + pull[j, c]) / total if total > 0 else value
                value = common[c] = min(max(value, low), high)
            added += 0.0 if low <= value <= high else np.inf
            for k in (i, j):
                added += (value - values[k, c]) * (
                    mass[k, c] * (value + values[k, c]) - 2 * pull[k, c]
                )
        if discrete and added < least:
            for c in range(len(common)):
                common[c] = values[j if option else i, c]
        least = min(least, added)
    return least


@kernel
def _price_borders(pairs: np.ndarray, lengths: np.ndarray, segments: tuple) -> np.ndarray:
    """The misfit added per length of boundary saved."""
    prices, common = np.empty(len(pairs)), np.empty(segments[0].shape[1])
    for e in range(len(pairs)):
        prices[e] = _added_misfit(segments, pairs[e, 0], pairs[e, 1], common) / lengths[e]
    return prices


@kernel
def _merge_in_order(
    order: np.ndarray,
    pairs: np.ndarray,
    lengths: np.ndarray,
    prices: np.ndarray,
    threshold: float,
    segments: tuple,
    parents: np.ndarray,
) -> None:
    values, mass, pull, limits, _ = segments
    common = np.empty(values.shape[1])
    for e in order:
        i, j = root(parents, pairs[e, 0]), root(parents, pairs[e, 1])
        if i == j:
            continue
        price = _added_misfit(segments, i, j, common) / lengths[e]
        if price < threshold and price <= _MOST_PRICE_RISE * max(prices[e], 0.0) + 1e-3 * threshold:
            i, j = min(i, j), max(i, j)
            parents[j] = i
            for c in range(len(common)):
                values[i, c] = common[c]
                mass[i, c] += mass[j, c]
                pull[i, c] += pull[j, c]
                limits[0, i, c] = max(limits[0, i, c], limits[0, j, c])
                limits[1, i, c] = min(limits[1, i, c], limits[1, j, c])
