"""Estimate the few values between which a signal switches."""

from collections.abc import Iterator

import numpy as np

from ipotts.lines.signal import Signal, Steps, best_levels, best_steps, best_values

# Free fits at these multiples of gamma each give a start. The finer one sees levels that are
# visited only briefly, the coarser one is misled less by noise.
_START_FACTORS = 1.0, 0.25
_MOST_ROUNDS = 50  # of one alternation, which usually settles in under ten
# Segments tried as the next level, and segments that judge them. More cost time and gain little.
_MOST_CANDIDATES, _MOST_JUDGES = 256, 4096
# Replacing one level at random leads out of poor minima. Each try costs an alternation, so long
# signals, whose starts are also better, get fewer: the budget counts samples times levels.
_MOST_SWAPS, _SWAP_BUDGET = 24, 500_000


def estimate_levels(signal: Signal, count: int, penalty: float) -> np.ndarray:
    """At most `count` levels, (L, C), that are a local minimum of the energy."""
    free = best_steps(signal, penalty)
    if len(distinct := np.unique(free.values, axis=0)) <= count:
        return distinct  # no restriction at all, so this is the global minimum
    ends = [_alternate(signal, start, penalty) for start in _starts(signal, free, count, penalty)]
    least, levels = min(ends, key=lambda end: end[0])
    rng = np.random.default_rng(0)
    for _ in range(min(_MOST_SWAPS, _SWAP_BUDGET // (signal.samples.size * count))):
        kept = rng.permutation(levels)[: count - 1]
        start = np.vstack([kept, rng.choice(free.values)])
        if _meets_bounds(signal, start) and (end := _alternate(signal, start, penalty))[0] < least:
            least, levels = end
    return levels


def _meets_bounds(signal: Signal, levels: np.ndarray) -> bool:
    low, high = signal.full_bounds
    return bool(np.any([((low <= v) & (v <= high)).all(0) for v in levels[:, :, None]], 0).all())


def _alternate(signal: Signal, levels: np.ndarray, penalty: float) -> tuple[float, np.ndarray]:
    """Choose levels for the samples and refit the levels, while the energy falls."""
    least = np.inf
    for _ in range(_MOST_ROUNDS):
        used, chosen = np.unique(best_levels(signal, levels, penalty), return_inverse=True)
        levels = _refit(signal, chosen, len(used))
        misfit = signal.misfits(levels.T[:, chosen]).sum()
        energy = misfit + penalty * np.count_nonzero(np.diff(chosen))
        if energy >= least:
            break
        least = energy
    return least, levels


def _refit(signal: Signal, chosen: np.ndarray, count: int) -> np.ndarray:
    """Sorted by their level, the samples form segments, whose best values are the levels."""
    order = np.argsort(chosen, kind="stable")
    return best_values(signal.take(order), np.searchsorted(chosen[order], np.arange(count)))


def _starts(signal: Signal, free: Steps, count: int, penalty: float) -> Iterator[np.ndarray]:
    required = _cover_bounds(signal, count)
    for factor in _START_FACTORS:
        steps = free if factor == 1 else best_steps(signal, factor * penalty)
        masses = np.add.reduceat(signal.full_weights.sum(axis=0), steps.starts)
        yield _pick_levels(signal, steps.values, masses, required, count)


def _pick_levels(
    signal: Signal, values: np.ndarray, masses: np.ndarray, required: np.ndarray, count: int
) -> np.ndarray:
    """Add segments' `values` to the `required` levels, each time the one that helps most.

    A second pass picks each again with all others in place, since the first of several picks
    falls between the true levels.
    """
    order = np.random.default_rng(0).permutation(len(values))[:_MOST_JUDGES]
    values, masses, tried = values[order], masses[order], values[order[:_MOST_CANDIDATES]]
    costs = np.array([masses * signal.loss.of(values - v).sum(axis=1) for v in [*required, *tried]])
    picks = list(range(len(required)))
    for _ in range(2 * (count - len(required))):
        if len(picks) == count:
            del picks[len(required)]
        present = costs[picks].min(axis=0, initial=np.inf)
        picks.append(int(np.minimum(costs, present).sum(axis=1).argmin()))
    return np.vstack([required, tried])[picks]


def _cover_bounds(signal: Signal, count: int) -> np.ndarray:
    """Levels of which each sample's bounds allow one: for one channel, as few as possible."""
    levels: list[np.ndarray] = []
    low, high = signal.full_bounds
    remaining = np.full(low.shape[1], signal.bounds_vary)
    while remaining.any():
        if len(levels) == count:
            raise ValueError(f"n_levels={count} is too few to meet the bounds at every sample")
        group = remaining.copy()
        for lows, highs in zip(low, high, strict=True):
            group &= lows <= highs[group].min()
        typical = np.median(signal.samples[:, group], axis=1)
        levels.append(typical.clip(low[:, group].max(axis=1), high[:, group].min(axis=1)))
        remaining &= ~group
    return np.reshape(levels, (-1, len(low)))
