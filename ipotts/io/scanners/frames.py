"""Take frames out of a stack, join stacks and make up flats, without reading them."""

from dataclasses import replace
from functools import partial

import numpy as np

from ipotts.io._stored import FileError, StoredArray, Window, numpy_for, read_frames
from ipotts.io.scanners.source import Found

_BRIGHTEST = 0.999  # as a quantile, which passes over hot pixels


def some_frames(frames: StoredArray, chosen: np.ndarray) -> StoredArray | None:
    """The chosen frames as an array of their own, still unread."""
    if not chosen.any():
        return None
    read = partial(_read_some, frames, np.flatnonzero(chosen))
    return replace(frames, shape=(int(chosen.sum()), *frames.shape[1:]), read=read)


def _read_some(frames: StoredArray, numbers: np.ndarray, window: Window) -> np.ndarray:
    wanted, step = numbers[window[0]], window[0].step
    runs = np.split(wanted, np.flatnonzero(np.diff(wanted) != step) + 1)
    parts = [frames[(slice(run[0], run[-1] + 1, step), *window[1:])] for run in runs]
    return numpy_for(parts).concatenate(parts)


def joined(parts: list[StoredArray]) -> StoredArray | None:
    """One stack from, say, the flats before a scan and those after it."""
    if len(parts) < 2:
        return parts[0] if parts else None
    if len({part.shape[1:] for part in parts}) > 1:
        raise FileError(f"the flats or darks in {parts[0].path} differ in shape")
    frames = [(part, number) for part in parts for number in range(len(part))]
    read = partial(read_frames, partial(_read_frame, frames))
    return replace(parts[0], shape=(len(frames), *parts[0].shape[1:]), read=read)


def _read_frame(frames: list[tuple[StoredArray, int]], at: int, window: Window) -> np.ndarray:
    part, number = frames[at]
    return part[(number, *window)]


def uniform(like: StoredArray, level: float) -> StoredArray:
    """One frame of the size of those in `like`, with the same `level` in all pixels."""
    return StoredArray(like.path, (1, *like.shape[1:]), np.dtype(np.float32), partial(_fill, level))


def _fill(level: float, window: Window) -> np.ndarray:
    return np.full([len(range(part.start, part.stop, part.step)) for part in window], level)


def with_white_level(found: Found, level: float) -> Found:
    """With flats that are `level` everywhere. If that is 0, counts take their brightest value."""
    data, note = found.data, f"the open beam's level is {level:g}"
    if not level and data.dtype.kind == "f":  # they may be line integrals
        return found
    if not level:
        level = float(np.quantile(data[len(data) // 2], _BRIGHTEST))
        note = f"the file holds no open beam; took {level:g}, the brightest value of a view"
    data = replace(data, notes=(*data.notes, note))
    return replace(found, data=data, flats=uniform(data, level))
