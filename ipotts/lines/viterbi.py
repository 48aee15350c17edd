"""The exact Potts solver for one line whose values come from a finite set."""

import numpy as np

from ipotts.runtime.jit import kernel


@kernel
def choose_levels(
    samples: np.ndarray,
    weights: np.ndarray | None,
    bounds: np.ndarray | None,
    levels: np.ndarray,
    penalty: float,
    power: int,
    chosen: np.ndarray,
) -> None:
    """Write to `chosen` the index in `levels`, (L, C), for each of `len(chosen)` samples, (C, ·).

    `weights` are (C, ·) and `bounds` (2, C, ·). The misfit has `power` 1 or 2. One pass
    takes time linear in L, and memory that does not grow with it: each level remembers only where
    its present segment started.
    """
    n = len(chosen)
    costs, since = np.zeros(len(levels)), np.zeros(len(levels), np.int64)
    starts = np.empty(n, np.int64)
    least = 0.0
    for i in range(n):
        jump, least, best = least + penalty, np.inf, 0
        for k in range(len(levels)):
            if jump < costs[k]:
                costs[k], since[k] = jump, i
            for c in range(levels.shape[1]):
                difference = samples[c, i] - levels[k, c]
                misfit = abs(difference) if power == 1 else difference * difference
                costs[k] += misfit if weights is None else weights[c, i] * misfit
                if bounds is not None:
                    allowed = bounds[0, c, i] <= levels[k, c] <= bounds[1, c, i]
                    costs[k] += 0.0 if allowed else np.inf
            if costs[k] < least:
                least, best = costs[k], k
        chosen[i], starts[i] = best, since[best]
    while n > 0:
        for i in range(starts[n - 1], n):
            chosen[i] = chosen[n - 1]
        n = starts[n - 1]
