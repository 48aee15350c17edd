"""Boundary moves: relabel a stretch of a line at a time, with the labels found beside it.

Along each run of boundary pixels, a Viterbi pass finds the best labels under a per-pixel model
of the misfit. Every stretch that changed is then priced with the full local Gram model, and kept
if it lowers the energy. Stripes that are far enough apart to share no pixel run in parallel.
"""

from typing import NamedTuple

import numpy as np

from ipotts.operators._runtime.jit import borrowing, fast_kernel, kernel
from ipotts.operators._runtime.threads import for_ranges
from ipotts.refine.gram import Gram, window
from ipotts.refine.partition import Partition, flat_bounds

_LONGEST_RUN = 128
_MOST_CHOICES = 4  # labels considered at a pixel; more meet only where segments are tiny
_LEAST_STRIPE = {1: 4096, 2: 32, 3: 12}  # runs end at a stripe's edge, so wider moves more
_NS_PER_BOUNDARY_PIXEL = 200


class _State(NamedTuple):
    labels: np.ndarray
    values: np.ndarray
    gradient: np.ndarray  # (C, pixels), kept up to date through the Gram model
    roots: np.ndarray  # (C, pixels)
    stencil: np.ndarray
    shape: tuple[int, ...]  # with three axes
    inside: np.ndarray
    offsets: np.ndarray
    steps: np.ndarray  # with three axes
    prices: np.ndarray  # of a jump to each neighbour


class _Run(NamedTuple):
    choices: np.ndarray  # per pixel; the present label first
    counts: np.ndarray
    costs: np.ndarray  # per pixel and choice: the best total that ends there
    previous: np.ndarray
    chosen: np.ndarray


def move_boundaries(
    partition: Partition, gram: Gram, spans: tuple[int, ...], damping: float, phase: int
) -> Partition:
    """Sweep the boundaries once for each of `spans`, in every direction.

    A span is the length of stretch for which the per-pixel model is right. `damping` adds that
    many times the diagonal to the Gram model. `phase` shifts the stripes.
    """
    problem, grid = partition.problem, partition.problem.grid
    channels, steps = problem.shape[0], grid.neighborhood.steps_3d
    state = _State(
        partition.labels.copy(),
        partition.values,
        partition.gradient.reshape(channels, -1).copy(),
        gram.roots.reshape(channels, -1),
        gram.stencil,
        gram.roots.shape[1:],
        grid.inside,
        grid.offsets,
        steps,
        problem.gamma * grid.weights,
    )
    height = max(_LEAST_STRIPE[len(grid.shape)], gram.stencil.shape[-len(grid.shape)] + 1)
    rows = np.arange(phase * (height // 2 + 1) % height - height, grid.shape[0] + height, height)
    edges = rows.clip(0, grid.shape[0]) * (grid.size // grid.shape[0])
    stripes = np.column_stack([edges[:-1], edges[1:]])
    for index, span in enumerate(spans):
        jumps = grid.jumps(state.labels) if index else partition.jumps
        curvatures = damping + np.array([_curvature(gram.stencil, step, span) for step in steps])
        cost = _NS_PER_BOUNDARY_PIXEL * np.count_nonzero(jumps) / len(stripes)
        for parity in (0, 1):
            own = stripes[parity::2].copy()
            arguments = own, jumps, state, flat_bounds(problem), curvatures, damping
            for_ranges(_sweep_stripes, len(own), *arguments, cost=cost)
    return Partition(problem, state.labels, partition.values)


def _curvature(stencil: np.ndarray, step: np.ndarray, span: int) -> float:
    """The Gram model's mean row sum over `span` pixels in a line."""
    middle = np.array(stencil.shape) // 2
    lags = [k for k in range(1, span) if np.all(np.abs(k * step) <= middle)]
    return 1 + 2 * sum((1 - k / span) * float(stencil[tuple(middle + k * step)]) for k in lags)


@kernel
def _sweep_stripes(
    start: int,
    stop: int,
    stripes: np.ndarray,
    band: np.ndarray,
    state: _State,
    bounds: np.ndarray | None,
    curvatures: np.ndarray,
    damping: float,
) -> None:
    table = (_LONGEST_RUN, _MOST_CHOICES)
    run = _Run(
        np.empty(table, np.int32),
        np.empty(_LONGEST_RUN, np.int64),
        np.empty(table),
        np.empty(table, np.int64),
        np.empty(_LONGEST_RUN, np.int32),
    )
    half = len(state.steps)
    for stripe in range(start, stop):
        low, high = stripes[stripe, 0], stripes[stripe, 1]
        pixels, count = np.empty(high - low + 1, np.int64), 0
        for p in range(low, high):
            pixels[count] = p
            count += band[p] != 0
        for s in range(half):
            offset = state.offsets[s]
            for first in pixels[:count]:
                before = first - offset
                if state.inside[first] >> (s + half) & 1 and before >= low and band[before]:
                    continue
                n, p, going = 0, first, True
                while going:
                    n += 1
                    going = state.inside[p] >> s & 1 and p + offset < high and band[p + offset] != 0
                    p += offset
                    if n == _LONGEST_RUN or not going:
                        if _choose_labels(state, bounds, run, p - n * offset, n, s, curvatures[s]):
                            _keep_gains(state, run.chosen, p - n * offset, n, s, damping)
                        n = 0


@borrowing
def _list_choices(
    state: _State, bounds: np.ndarray | None, run: _Run, k: int, p: int, along: int, scale: float
) -> None:
    """The labels around pixel `p`, each with its cost apart from jumps to the neighbours `along`."""
    own, count = state.labels[p], 1
    run.choices[k, 0], run.costs[k, 0] = own, 0.0
    for j in range(len(state.offsets)):
        if state.inside[p] >> j & 1:
            label, i = state.labels[np.uint64(p + state.offsets[j])], 0
            while i < count and run.choices[k, i] != label:
                i += 1
            if i == _MOST_CHOICES:
                continue
            if i == count:
                run.choices[k, i], run.costs[k, i] = label, 0.0
                count += 1
            if not along >> j & 1:
                run.costs[k, i] -= state.prices[j]
    for i in range(1, count):
        for c in range(state.values.shape[1]):
            value = state.values[run.choices[k, i], c]
            change = value - state.values[own, c]
            slope = 2 * state.gradient[c, p] + scale * state.roots[c, p] ** 2 * change
            run.costs[k, i] += change * slope
            if bounds is not None:
                allowed = bounds[0, c, p] <= value <= bounds[1, c, p]
                run.costs[k, i] += 0.0 if allowed else np.inf
    run.counts[k] = count


@borrowing
def _choose_labels(
    state: _State, bounds: np.ndarray | None, run: _Run, first: int, n: int, s: int, scale: float
) -> bool:
    """Viterbi over `n` pixels from `first` along step `s`. True if any label should change."""
    for k in range(n):
        along = (k < n - 1) << s | (k > 0) << (s + len(state.steps))
        _list_choices(state, bounds, run, k, first + k * state.offsets[s], along, scale)
        for i in range(run.counts[k] if k else 0):
            least = np.inf
            for j in range(run.counts[k - 1]):
                same = run.choices[k - 1, j] == run.choices[k, i]
                cost = run.costs[k - 1, j] + (0.0 if same else state.prices[s])
                if cost < least:
                    least, run.previous[k, i] = cost, j
            run.costs[k, i] += least
    best, changed = 0, False
    for i in range(1, run.counts[n - 1]):
        best = i if run.costs[n - 1, i] < run.costs[n - 1, best] else best
    for k in range(n - 1, -1, -1):
        run.chosen[k], changed = run.choices[k, best], changed or best != 0
        best = run.previous[k, best]
    return changed


@fast_kernel
def _keep_gains(
    state: _State, chosen: np.ndarray, first: int, n: int, s: int, damping: float
) -> None:
    """Of each stretch of changed labels, keep the leading part that gains most, if any does."""
    offset, k = state.offsets[s], 0
    old = np.empty(n, np.int32)
    while k < n:
        start, kept, total, best = k, k, 0.0, -1e-9 * state.prices[s]
        while k < n and chosen[k] != state.labels[first + k * offset]:
            old[k] = state.labels[first + k * offset]
            total += _added_energy(state, old, chosen, first, start, k, s, damping)
            state.labels[first + k * offset] = chosen[k]
            k += 1
            if total < best:
                kept, best = k, total
        for j in range(start, k):
            if j < kept:
                _update_gradient(state, first + j * offset, old[j], chosen[j])
            else:
                state.labels[first + j * offset] = old[j]
        k += 1


@borrowing
def _added_energy(
    state: _State,
    old: np.ndarray,
    new: np.ndarray,
    first: int,
    start: int,
    k: int,
    s: int,
    damping: float,
) -> float:
    """What changing pixel `k` of a run adds, once those from `start` on have changed."""
    p, added, stencil = first + k * state.offsets[s], 0.0, state.stencil
    for j in range(len(state.offsets)):
        if state.inside[p] >> j & 1:
            label = state.labels[p + state.offsets[j]]
            added += state.prices[j] * (int(label == old[k]) - int(label == new[k]))
    for c in range(state.values.shape[1]):
        change = state.values[new[k], c] - state.values[old[k], c]
        field = (1 + damping) * state.roots[c, p] * change
        z, y, x = stencil.shape[0] // 2, stencil.shape[1] // 2, stencil.shape[2] // 2
        for j in range(k - 1, start - 1, -1):
            z, y, x = z + state.steps[s, 0], y + state.steps[s, 1], x + state.steps[s, 2]
            if not (
                0 <= z < len(stencil) and 0 <= y < stencil.shape[1] and 0 <= x < stencil.shape[2]
            ):
                break
            earlier = state.values[new[j], c] - state.values[old[j], c]
            field += 2 * stencil[z, y, x] * state.roots[c, first + j * state.offsets[s]] * earlier
        added += change * (2 * state.gradient[c, p] + state.roots[c, p] * field)
    return added


@borrowing
def _update_gradient(state: _State, p: int, old: int, new: int) -> None:
    corner, low, high = window(state.shape, state.stencil, p)
    for c in range(state.values.shape[1]):
        change = state.roots[c, p] * (state.values[new, c] - state.values[old, c])
        for z in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                first = (z * state.shape[1] + y) * state.shape[2] + low[2]
                taps = state.stencil[z - corner[0], y - corner[1], low[2] - corner[2] :]
                gradient, roots = state.gradient[c, first:], state.roots[c, first:]
                for x in range(high[2] - low[2]):
                    gradient[x] += change * taps[x] * roots[x]
