"""The exact Potts solver for one line: dynamic programming with a branch-and-bound search.

With W and S the running sums of the weights and of the weighted samples, and the sum of squares
left out since every partition pays it, the best cost of the first r samples is

    G(r) = penalty + min over l < r of cost(l, r),
    cost(l, r) = G(l) − |S(r) − S(l)|² / (W(r) − W(l)).

Cutting a segment never raises its misfit. So a group of candidates l ≤ c can do no better than
one stand-in that starts at c with the value min_l cost(l, c), and the group is searched only
where its stand-in would win. On a flat run the stand-in has paid for a jump that gains nothing,
so it loses. Groups nest in a tree, which makes the time about n·log n for any number of channels.
Eight ends r are handled at once, in vector lanes, and on long lines several such vectors.
"""

from typing import Any, NamedTuple

import numpy as np

from ipotts.runtime.jit import inline_without_refcount, kernel
from ipotts.runtime.lanes import WIDTH, any_lane, load, lowest, splat, store, where

_LEAF_BITS = WIDTH.bit_length() - 1
_FAN_BITS = 2  # four groups to a parent: wider costs more tests per opening, narrower more levels
_BATCH = WIDTH << _FAN_BITS  # a group's size; larger ones walk less often, with weaker bounds


class Workspace(NamedTuple):
    """Arrays for one line. Index r refers to the first r samples."""

    weights: np.ndarray  # W
    sums: np.ndarray  # S, one row per channel
    costs: np.ndarray  # G
    starts: np.ndarray  # where the last segment of the best partition starts, as floats
    stand_ins: np.ndarray  # per level of the tree and group


@kernel
def make_workspace(n: int, channels: int) -> Workspace:
    """Room for lines of up to `n` samples."""
    size, levels = n + WIDTH, 1
    while WIDTH << (_FAN_BITS * levels) <= size:
        levels += 1
    stand_ins = np.empty((levels, size // WIDTH + 1))
    return Workspace(
        np.empty(size), np.empty((channels, size)), np.empty(size), np.empty(size), stand_ins
    )


@inline_without_refcount
def pad(work: Workspace, n: int) -> None:
    """Repeat the sums of all `n` samples, so that the last lanes are harmless."""
    for r in range(n + 1, n + WIDTH):
        work.weights[r] = work.weights[n]
        for c in range(len(work.sums)):
            work.sums[c, r] = work.sums[c, n]


@inline_without_refcount
def _gain(work: Workspace, channels: Any, bounds: Any, lanes: int, other: int, sign: float) -> Any:
    """The weight between `other` and each lane, and that times what a constant fit gains there."""
    weight = (load(work.weights, lanes) - splat(work.weights[other])) * splat(sign)
    gain = splat(0.0)
    for c in range(len(channels)):
        total = load(work.sums, c * work.sums.shape[1] + lanes) - splat(work.sums[c, other])
        gain = gain + total * total
        if bounds is not None:
            total, low, high = total * splat(sign), splat(bounds[0, c]), splat(bounds[1, c])
            excess = where(total < low * weight, low * weight - total, splat(0.0))
            excess = where(high * weight < total, total - high * weight, excess)
            gain = gain - excess * excess
    return weight, gain


@inline_without_refcount
def _wins(cost: float, weight: Any, gain: Any, best: Any) -> Any:
    return ((splat(cost) - best) * weight < gain) & (splat(0.0) < weight)


@inline_without_refcount
def _try_starts(
    work: Workspace, channels: Any, bounds: Any, penalty: float, ends: int, first: int, stop: int
) -> bool:
    """Let the last segment of each lane start in `range(first, stop)`. True if that helped any."""
    best, improved = load(work.costs, ends), False
    for start in range(np.uint64(first), np.uint64(stop)):
        weight, gain = _gain(work, channels, bounds, ends, start, 1.0)
        cost = work.costs[start] + penalty
        wins = _wins(cost, weight, gain, best)
        if any_lane(wins):
            best, improved = where(wins, splat(cost) - gain / weight, best), True
            store(work.costs, ends, best)
            store(work.starts, ends, where(wins, splat(start), load(work.starts, ends)))
    return improved


@inline_without_refcount
def _top_level(position: int) -> int:
    """The level of the largest group that ends at `position`."""
    level = 0
    while position & ((WIDTH << (_FAN_BITS * (level + 1))) - 1) == 0:
        level += 1
    return level


@inline_without_refcount
def _may_win(
    work: Workspace, channels: Any, bounds: Any, cost: float, start: int, first: int, count: int
) -> bool:
    """Whether a stand-in at `start` wins at any of `count` vectors of ends from `first`."""
    for k in range(count):
        ends = first + k * WIDTH
        weight, gain = _gain(work, channels, bounds, ends, np.uint64(start), 1.0)
        if any_lane(_wins(cost, weight, gain, load(work.costs, ends))):
            return True
    return False


@inline_without_refcount
def _search_tree(
    work: Workspace, channels: Any, bounds: Any, penalty: float, oldest: int, first: int, count: int
) -> bool:
    """For `count` vectors of ends from `first`, try the starts in `range(oldest, first)`.

    The newest come first, and groups that cannot win are skipped. True if that helped any end.
    """
    if first == oldest:
        return False
    position, level, improved = first, _top_level(first), False
    while True:
        bits = _LEAF_BITS + _FAN_BITS * level
        cost = work.stand_ins[np.uint64(level), np.uint64(position >> bits)] + penalty
        if _may_win(work, channels, bounds, cost, position - 1, first, count):
            if level > 0:
                level -= 1
                continue
            for k in range(count):
                ends, leaf = first + k * WIDTH, position - WIDTH
                improved |= _try_starts(work, channels, bounds, penalty, ends, leaf, position)
        position -= 1 << bits
        if position == oldest:
            return improved
        level = _top_level(position)


@inline_without_refcount
def _close_groups(work: Workspace, channels: Any, bounds: Any, position: int) -> None:
    """Find the stand-ins of the groups that end at `position`."""
    least, first = splat(np.inf), position
    for level in range(_top_level(position) + 1):
        bits = _LEAF_BITS + _FAN_BITS * level
        while first > position - (1 << bits):
            first -= WIDTH
            weight, gain = _gain(work, channels, bounds, first, np.uint64(position - 1), -1.0)
            cost = load(work.costs, first) - where(splat(0.0) < weight, gain / weight, splat(0.0))
            least = where(cost < least, cost, least)
        work.stand_ins[level, position >> bits] = lowest(least)


@inline_without_refcount
def _clear(work: Workspace, ends: int) -> None:
    store(work.costs, ends, splat(np.inf))
    store(work.starts, ends, splat(0.0))
    if ends == 0:
        work.costs[0] = 0.0


@inline_without_refcount
def _finish(
    work: Workspace, channels: Any, bounds: Any, penalty: float, oldest: int, ends: int
) -> None:
    """Try the starts from `oldest` on for one vector of ends, which completes them."""
    if ends > 0:  # the start that won last usually wins again, and then most groups stay shut
        winner = int(work.starts[ends - 1])
        _try_starts(work, channels, bounds, penalty, ends, winner, winner + 1)
    _try_starts(work, channels, bounds, penalty, ends, ends, ends + WIDTH - 1)
    if _search_tree(work, channels, bounds, penalty, oldest, ends, 1):
        _try_starts(work, channels, bounds, penalty, ends, ends, ends + WIDTH - 1)
    _close_groups(work, channels, bounds, ends + WIDTH)


@kernel
def search(
    work: Workspace, channels: Any, bounds: Any, penalty: float, first: int, stop: int
) -> None:
    """Fill in `costs` and `starts` for ends in `range(first, stop)`, given the earlier ones.

    `first` is a multiple of `WIDTH`. `bounds` is None, or the lowest and highest value of each
    channel.
    """
    for ends in range(first, stop, WIDTH):
        _clear(work, ends)
        _finish(work, channels, bounds, penalty, 0, ends)


@kernel
def search_long(
    work: Workspace, channels: Any, bounds: Any, penalty: float, first: int, stop: int
) -> None:
    """`search` for a deep tree: one walk through the older starts serves a whole batch of ends.

    `first` is a multiple of `_BATCH`.
    """
    for batch in range(first, stop, _BATCH):
        last = min(batch + _BATCH, stop)
        for ends in range(batch, last, WIDTH):
            _clear(work, ends)
            if batch > 0:
                winner = int(work.starts[batch - 1])
                _try_starts(work, channels, bounds, penalty, ends, winner, winner + 1)
        _search_tree(work, channels, bounds, penalty, 0, batch, -((batch - last) // WIDTH))
        for ends in range(batch, last, WIDTH):
            _finish(work, channels, bounds, penalty, batch, ends)
