"""The lines of an image in strips that `abreast` solves, and that lie side by side in memory.

A step is a fixed offset in the flat image, so a lane that keeps adding it runs through one line
after another, and neighbouring lanes run through neighbouring pixels. Only lines along the last
axis have to be transposed.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ipotts.lines.abreast import BEAM, LANES, step_levels, step_means, trace_back
from ipotts.model.neighborhood import neighbor_slices
from ipotts.runtime.jit import inline_without_refcount, kernel, length_token
from ipotts.runtime.lanes import WIDTH, aligned_empty, load_own, store
from ipotts.runtime.threads import for_ranges

_STRETCH = 16  # samples of a row that are transposed at a time: one line of the cache
_NS_PER_VALUE = 1.5


class Strips(NamedTuple):
    """Sample k of lane b of a strip is pixel `first + k·along + b·across`, if that is below `end`.

    Attributes:
        table: For each strip: its direction, first, along, across, lanes, samples and end.
        starts: Where lines begin, as sorted values of (strip · pixels + k) · LANES + b.
        bounds: The index in `starts` of each strip's first one, and their number.
    """

    table: np.ndarray
    starts: np.ndarray
    bounds: np.ndarray


def first_pixels(grid: tuple[int, ...], step: np.ndarray) -> np.ndarray:
    """The flat index of the first pixel of each line along `step`."""
    is_first = np.ones(grid, bool)
    is_first[neighbor_slices(step.tolist())[1]] = False
    return np.flatnonzero(is_first)


def make_strips(grid: tuple[int, ...], steps: np.ndarray) -> Strips:
    """Those of all `steps`, in their order."""
    size, strides = math.prod(grid), np.cumprod([1, *grid[:0:-1]])[::-1]
    tables, starts, count = [], [], 0
    for s, step in enumerate(steps):
        axis, firsts = int(np.flatnonzero(step)[0]), first_pixels(grid, step)
        if axis == len(grid) - 1:
            block, along, across, width = size, 1, grid[-1], size // grid[-1]
            lane, k = np.divmod(firsts, across)
        else:  # no line leaves the block that this axis and the later ones span
            block, across = grid[axis] * int(strides[axis]), 1
            along = width = int(np.clip(step @ strides, 1, block))
            spare = np.arange(block % along or along, along)  # lanes that end a sample early
            k, lane = np.divmod(firsts % block, along)
        blocks, per_block = size // block, -(-width // LANES)
        origin, left = np.divmod(np.arange(blocks * per_block), per_block)
        origin, left, samples = origin * block, left * LANES, -(-block // width)
        columns = s, origin + left * across, along, across, np.minimum(width - left, LANES)
        tables.append(np.column_stack(np.broadcast_arrays(*columns, samples, origin + block)))
        owners = firsts // block
        if axis < len(grid) - 1:
            owners = np.r_[owners, np.arange(blocks).repeat(len(spare))]
            lane = np.r_[lane, np.tile(spare, blocks)]
            k = np.r_[k, np.full(blocks * len(spare), samples - 1)]
        strip = count + owners * per_block + lane // LANES
        starts.append((strip * size + k) * LANES + lane % LANES)
        count += len(origin)
    ordered = np.sort(np.concatenate(starts))
    bounds = np.searchsorted(ordered, np.arange(count + 1) * size * LANES)
    return Strips(np.concatenate(tables), ordered % (size * LANES), bounds)


def solve_strips(
    strips: Strips,
    part: slice,
    targets: np.ndarray,
    penalties: np.ndarray,
    levels: np.ndarray | None,
    out: np.ndarray,
) -> None:
    """Solve a `part` of the strips. `targets`, (S, C, pixels), may also be one image for all."""
    table, bounds = strips.table[part], strips.bounds[part.start :]
    channels, longest = targets.shape[1], int(table[:, 5].max())
    fields = BEAM * (2 + channels) if levels is None else 2 * len(levels)

    def solve(start: int, stop: int) -> None:
        state = aligned_empty((fields, LANES), targets.dtype)
        bundle = aligned_empty((longest, 1 + channels, LANES), targets.dtype)
        state[...] = 0
        arrays = table, strips.starts, bounds, penalties, levels, targets, out, state, bundle
        _solve(start, stop, *arrays, length_token(channels))

    for_ranges(solve, len(table), cost=_NS_PER_VALUE * targets.size / len(table))


@inline_without_refcount
def _transpose(
    image: np.ndarray, strip: np.ndarray, bundle: np.ndarray, channels: Any, gather: bool
) -> None:
    """Copy between an image, (C, pixels), and a bundle whose lanes are rows."""
    first, across, lanes, samples = strip[1], strip[3], strip[4], strip[5]
    for c in range(len(channels)):
        for top in range(0, samples, _STRETCH):
            for b in range(-(-lanes // WIDTH) * WIDTH if gather else lanes):
                row, lane = (
                    image[c, first + min(b, lanes - 1) * across + top :],
                    bundle[top:, 1 + c, b],
                )
                for k in range(min(_STRETCH, samples - top)):
                    if gather:
                        lane[k] = row[k]
                    else:
                        row[k] = lane[k]


@inline_without_refcount
def _copy(
    image: np.ndarray, strip: np.ndarray, bundle: np.ndarray, channels: Any, gather: bool
) -> None:
    """The same for lanes that lie side by side. Those without a pixel get finite values."""
    first, along, lanes, samples, end = strip[1], strip[2], strip[4], strip[5], strip[6]
    for c in range(len(channels)):
        for k in range(samples):
            row, sample = image[c, first + k * along :], bundle[k, 1 + c]
            count = min(lanes, end - first - k * along)
            for b in range(0, LANES, WIDTH):
                if b + WIDTH <= count:
                    if gather:
                        store(sample, b, load_own(row, b))
                    else:
                        store(row, b, load_own(sample, b))
                elif b < lanes:
                    for i in range(b, b + WIDTH):
                        if gather:
                            sample[i] = row[i] if i < count else 0
                        elif i < count:
                            row[i] = sample[i]


@inline_without_refcount
def _exchange(
    image: np.ndarray, strip: np.ndarray, bundle: np.ndarray, channels: Any, gather: bool
) -> None:
    if strip[3] > 1:
        _transpose(image, strip, bundle, channels, gather)
    else:
        _copy(image, strip, bundle, channels, gather)


@kernel
def _solve(
    start: int,
    stop: int,
    table: np.ndarray,
    starts: np.ndarray,
    bounds: np.ndarray,
    penalties: np.ndarray,
    levels: np.ndarray | None,
    targets: np.ndarray,
    out: np.ndarray,
    state: np.ndarray,
    bundle: np.ndarray,
    channels: Any,
) -> None:
    for i in range(start, stop):
        s, lanes, samples, line = table[i, 0], table[i, 4], table[i, 5], bounds[i]
        _exchange(targets[s % len(targets)], table[i], bundle, channels, True)
        for k in range(samples):
            while line < bounds[i + 1] and starts[line] < (k + 1) * LANES:
                # Free values begin with a jump, and levels with no cost and no length.
                for field in range(BEAM if levels is None else len(state)):
                    state[field, starts[line] % LANES] = np.inf if levels is None else 0
                line += 1
            if levels is None:
                step_means(state, bundle[k], lanes, penalties[s], channels)
            else:
                for lane in range(0, lanes, WIDTH):
                    step_levels(state, bundle[k], lane, penalties[s], levels)
        trace_back(bundle, samples, lanes, channels)
        _exchange(out[s % len(out)], table[i], bundle, channels, False)
