"""Relabelling of single pixels under the local Gram model, of which boundary moves are made."""

from typing import NamedTuple

import numpy as np

from ipotts.refine.gram import window
from ipotts.runtime.jit import inline, inline_without_refcount

_MOST_CHOICES = 4  # labels considered at a pixel; more meet only where segments are tiny


class State(NamedTuple):
    """A labelling that is being changed."""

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


class PixelRun(NamedTuple):
    """The labels that some pixels could take."""

    choices: np.ndarray  # per pixel; the present label first
    counts: np.ndarray
    costs: np.ndarray  # per pixel and choice: the best total that ends there
    previous: np.ndarray
    chosen: np.ndarray


@inline
def make_run(length: int) -> PixelRun:
    """Room for the choices of `length` pixels."""
    table = (length, _MOST_CHOICES)
    return PixelRun(
        np.empty(table, np.int32),
        np.empty(length, np.int32),
        np.empty(table),
        np.empty(table, np.int32),
        np.empty(length, np.int32),
    )


@inline_without_refcount
def list_choices(
    state: State, bounds: np.ndarray | None, run: PixelRun, k: int, p: int, along: int, scale: float
) -> None:
    """The labels around pixel `p`, with their costs apart from jumps to the neighbours `along`."""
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
            root = state.roots[c, p]
            slope = 2 * state.gradient[c, p] + scale * root * root * change
            run.costs[k, i] += change * slope
            if bounds is not None:
                allowed = bounds[0, c, p] <= value <= bounds[1, c, p]
                run.costs[k, i] += 0.0 if allowed else np.inf
    run.counts[k] = count


@inline
def next_best(
    state: State, bounds: np.ndarray | None, band: np.ndarray, low: int, high: int, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """For the pixels from `low` to `high`, the best other label and what it alone would add."""
    run = make_run(1)
    labels, rises = np.empty(high - low, np.int32), np.empty(high - low, np.float32)
    for p in range(low, high):
        labels[p - low], rises[p - low] = state.labels[p], np.inf
        if band[p]:
            list_choices(state, bounds, run, 0, p, 0, scale)
            for i in range(1, run.counts[0]):
                if run.costs[0, i] - run.costs[0, 0] < rises[p - low]:
                    labels[p - low] = run.choices[0, i]
                    rises[p - low] = run.costs[0, i] - run.costs[0, 0]
    return labels, rises


@inline_without_refcount
def update_gradient(state: State, p: int, old: int, new: int) -> None:
    """Account for pixel `p` going from label `old` to `new`."""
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
