"""Boundary moves: relabel a stretch of a line at a time, with the labels found beside it.

Along each run of boundary pixels, a Viterbi pass finds the best labels under a per-pixel model
of the misfit. Every stretch that changed is then priced with the full local Gram model, and kept
if it lowers the energy. Stripes that are far enough apart to share no pixel run in parallel.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ipotts.refine.gram import Gram
from ipotts.refine.pixels import (
    PixelRun,
    State,
    list_choices,
    make_run,
    next_best,
    update_gradient,
)
from ipotts.refine.segmentation import Segmentation, flat_bounds
from ipotts.refine.swaps import partners, swap_in_stripes
from ipotts.runtime.jit import fast_kernel, inline_without_refcount
from ipotts.runtime.threads import for_ranges

_LONGEST_RUN = 128
_LEAST_STRIPE = {1: 4096, 2: 32, 3: 12}  # runs end at a stripe's edge, so wider moves more
_NS_PER_BOUNDARY_PIXEL = 200


def move_boundaries(
    segmentation: Segmentation, gram: Gram, spans: tuple[int, ...], damping: float, phase: int
) -> Segmentation:
    """Sweep the boundaries once for each of `spans`, in every direction, then swap pairs.

    A span is the length of stretch for which the per-pixel model is right. `damping` adds that
    many times the diagonal to the Gram model. `phase` shifts the stripes.
    """
    problem, grid = segmentation.problem, segmentation.problem.grid
    channels, steps = problem.shape[0], grid.neighborhood.steps_3d
    state = State(
        segmentation.labels.copy(),
        segmentation.values,
        segmentation.gradient.reshape(channels, -1).copy(),
        np.sqrt(gram.diagonal, dtype=problem.dtype).reshape(channels, -1),
        gram.stencil,
        gram.diagonal.shape[1:],
        grid.inside,
        grid.offsets,
        steps,
        problem.gamma * grid.weights,
    )
    height = max(_LEAST_STRIPE[len(grid.shape)], gram.stencil.shape[-len(grid.shape)] + 1)
    rows = np.arange(phase * (height // 2 + 1) % height - height, grid.shape[0] + height, height)
    edges = rows.clip(0, grid.shape[0]) * (grid.size // grid.shape[0])
    stripes = np.column_stack([edges[:-1], edges[1:]])

    def sweep(kernel: Callable[..., None], jumps: np.ndarray, model: Any) -> None:
        cost = _NS_PER_BOUNDARY_PIXEL * np.count_nonzero(jumps) / len(stripes)
        for parity in (0, 1):
            own = stripes[parity::2].copy()
            arguments = own, jumps, state, flat_bounds(problem), model, damping
            for_ranges(kernel, len(own), *arguments, cost=cost)

    for index, span in enumerate(spans):
        curvatures = damping + np.array([_curvature(gram.stencil, step, span) for step in steps])
        sweep(_sweep_stripes, grid.jumps(state.labels) if index else segmentation.jumps, curvatures)
    if gram.stencil.size > 1:
        sweep(swap_in_stripes, grid.jumps(state.labels), partners(gram, state.prices))
    return Segmentation(problem, state.labels, segmentation.values)


def _curvature(stencil: np.ndarray, step: np.ndarray, span: int) -> float:
    """The Gram model's mean row sum over `span` pixels in a line."""
    middle = np.array(stencil.shape) // 2
    lags = np.arange(1, min(span, 1 + np.min(middle[step != 0] // np.abs(step[step != 0]))))
    return 1 + 2 * float(
        np.sum((1 - lags / span) * stencil[tuple((middle + np.outer(lags, step)).T)])
    )


@fast_kernel
def _sweep_stripes(
    start: int,
    stop: int,
    stripes: np.ndarray,
    band: np.ndarray,
    state: State,
    bounds: np.ndarray | None,
    curvatures: np.ndarray,
    damping: float,
) -> None:
    run, old, half = make_run(_LONGEST_RUN), np.empty(_LONGEST_RUN, np.int32), len(state.steps)
    flattest, dearest = np.inf, 0.0
    for s in range(half):
        flattest, dearest = min(flattest, curvatures[s]), max(dearest, state.prices[s])
    for stripe in range(start, stop):
        low, high = stripes[stripe, 0], stripes[stripe, 1]
        _, rises = next_best(state, bounds, band, low, high, flattest)
        movable, count = np.empty(high - low, np.int32), 0
        for p in range(low, high):
            # Company saves a pixel its two jumps along the line, and adds the two that it had.
            movable[count] = p - low
            count += rises[p - low] < 4 * dearest
        for s in range(half):
            offset, saving = state.offsets[s], 4 * state.prices[s]
            for i in range(count):
                first = low + movable[i]
                before = first - offset
                follows = state.inside[first] >> (s + half) & 1 and before >= low
                if rises[first - low] >= saving or (follows and rises[before - low] < saving):
                    continue
                n, p, going = 0, first, True
                while going:
                    n += 1
                    going = state.inside[p] >> s & 1 and p + offset < high
                    p += offset
                    going = going and rises[p - low] < saving
                    if n == _LONGEST_RUN or not going:
                        if _choose_labels(state, bounds, run, p - n * offset, n, s, curvatures[s]):
                            _keep_gains(state, run.chosen, old, p - n * offset, n, s, damping)
                        n = 0


@inline_without_refcount
def _choose_labels(
    state: State, bounds: np.ndarray | None, run: PixelRun, first: int, n: int, s: int, scale: float
) -> bool:
    """Viterbi over `n` pixels from `first` along step `s`. True if any label should change."""
    for k in range(n):
        along = (k < n - 1) << s | (k > 0) << (s + len(state.steps))
        list_choices(state, bounds, run, k, first + k * state.offsets[s], along, scale)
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


@inline_without_refcount
def _keep_gains(
    state: State, chosen: np.ndarray, old: np.ndarray, first: int, n: int, s: int, damping: float
) -> None:
    """Of each stretch of changed labels, keep the leading part that gains most, if any does."""
    offset, k = state.offsets[s], 0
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
                update_gradient(state, first + j * offset, old[j], chosen[j])
            else:
                state.labels[first + j * offset] = old[j]
        k += 1


@inline_without_refcount
def _added_energy(
    state: State,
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
