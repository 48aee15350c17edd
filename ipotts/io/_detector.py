"""Turn and bin the frames of a scan as they are read."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from ipotts.io._stored import StoredArray, Window
from ipotts.scans.tilt_axis import Axis, find_axis

_VIEWS_COMPARED = 15  # to find the axis; more would be surer, and slower to read
_WIDTH_COMPARED = 512  # pixels of a frame, likewise


def rearranged(stored: StoredArray, order: tuple[int, ...]) -> StoredArray:
    """`stored` with its axes in `order`, as by `transpose`."""
    shape = tuple(stored.shape[axis] for axis in order)
    return _derived(stored, shape, stored.dtype, partial(_read_rearranged, stored, order))


def binned(stored: StoredArray, factor: int) -> StoredArray:
    """The means of `factor` x `factor` pixels of (frames, rows, bins), or of all rows if fewer."""
    steps = (1, min(factor, stored.shape[1]), factor)
    shape = tuple(length // step for length, step in zip(stored.shape, steps, strict=True))
    dtype = np.result_type(stored.dtype, np.float32)
    return _derived(stored, shape, dtype, partial(_read_binned, stored, steps))


def axis_of(frames: StoredArray) -> Axis:
    """The axis of rotation that the frames show, or the usual one with a warning."""
    views = -(-len(frames) // _VIEWS_COMPARED)
    rows, bins = (-(-length // _WIDTH_COMPARED) for length in frames.shape[1:])
    if axis := find_axis(frames[::views, ::rows, ::bins]):
        return axis
    warnings.warn(
        "the frames do not show which way the axis of rotation runs, so it is taken as vertical; "
        "give `axis`",
        stacklevel=4,
    )
    return "vertical"


def _derived(
    stored: StoredArray, shape: tuple[int, ...], dtype: np.dtype, read: partial
) -> StoredArray:
    return replace(stored, shape=shape, dtype=dtype, read=read, spacing=None, axes=None)


def _read_rearranged(stored: StoredArray, order: tuple[int, ...], window: Window) -> np.ndarray:
    return stored[tuple(window[axis] for axis in np.argsort(order))].transpose(order)


def _read_binned(stored: StoredArray, steps: tuple[int, ...], window: Window) -> np.ndarray:
    _, rows, bins = (range(part.start, part.stop, part.step) for part in window)
    _, tall, wide = steps
    # What is left over is dropped from both ends, so that the middle stays the middle.
    top, left = stored.shape[1] % tall // 2, stored.shape[2] % wide // 2
    across = slice(left + bins[0] * wide, left + bins.stop * wide)
    means = []
    for run in [rows] if rows.step == 1 else [range(row, row + 1) for row in rows]:
        block = stored[window[0], top + run.start * tall : top + run.stop * tall, across]
        block = block.reshape(len(block), len(run), tall, -1, wide)
        means.append(block.mean(axis=(2, 4), dtype=float)[..., :: bins.step])
    return (np.ma if any(map(np.ma.isMA, means)) else np).concatenate(means, axis=1)
