"""Turn, shift and bin the frames of a scan as they are read."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from ipotts.io._stored import StoredArray, Window, numpy_for
from ipotts.scans.tilt_axis import Axis, find_axis

_VIEWS_COMPARED = 15  # to find the axis; more would be surer, and slower to read
_WIDTH_COMPARED = 512  # pixels of a frame, likewise


def rearranged(stored: StoredArray, order: tuple[int, ...]) -> StoredArray:
    """`stored` with its axes in `order`, as by `transpose`."""
    shape = tuple(stored.shape[axis] for axis in order)
    return _derived(stored, shape, stored.dtype, partial(_read_rearranged, stored, order))


def mirrored(stored: StoredArray) -> StoredArray:
    """(frames, rows, bins) with the bins in reverse order."""
    return _derived(stored, stored.shape, stored.dtype, partial(_read_mirrored, stored))


def shifted(
    data: StoredArray, flats: StoredArray | None, darks: StoredArray | None, shifts: np.ndarray
) -> StoredArray:
    """Each view moved by its (rows, bins), and NaN where that uncovers the frame.

    The flats and darks do not move with the object, so they are applied first.
    """
    read = partial(_read_shifted, data, flats, darks, shifts)
    return _derived(data, data.shape, np.result_type(data.dtype, np.float32), read)


def after_binning(place: float, length: int, factor: int) -> float:
    """Where a place among `length` pixels lies among those of `binned`."""
    return (place - length % factor // 2 + 0.5) / factor - 0.5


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


def _read_mirrored(stored: StoredArray, window: Window) -> np.ndarray:
    bins = range(stored.shape[2])[::-1][window[2]]
    return stored[(*window[:2], slice(bins[-1], bins[0] + 1, -bins.step))][..., ::-1]


def _read_shifted(
    data: StoredArray,
    flats: StoredArray | None,
    darks: StoredArray | None,
    shifts: np.ndarray,
    window: Window,
) -> np.ndarray:
    from scipy.ndimage import shift

    views, rows, bins = window
    reach = int(np.abs(shifts[:, 0]).max()) + 1
    band = slice(max(rows.start - reach, 0), rows.stop + reach)
    dark = 0 if darks is None else darks[:, band].mean(axis=0)
    beam = 1 if flats is None else flats[:, band].mean(axis=0) - dark
    beam = np.where(beam > 0, beam, np.nan)
    kept = slice(rows.start - band.start, rows.stop - band.start, rows.step), bins
    moved = [
        shift(np.ma.filled((frame - dark) / beam, np.nan), by, np.float32, 1, cval=np.nan)[kept]
        for frame, by in zip(data[views, band], shifts[views], strict=True)
    ]
    return np.stack(moved)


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
    return numpy_for(means).concatenate(means, axis=1)
