"""Which way the axis of rotation runs across the frames of a tilt series."""

from typing import Literal

import numpy as np

from ipotts.scans.detector import looks_like_counts

Axis = Literal["vertical", "horizontal"]

_CLEAR = 1.5  # times the other direction's change; a higher ratio leaves more series undecided
_MOST_DRIFT = 0.15  # of the frame; a longer search lets unlike profiles match


def find_axis(frames: np.ndarray) -> Axis | None:
    """The axis in (views, rows, columns), or None if the frames do not show it.

    Turning moves no matter along the axis, so all views have the same profile along it, up to
    their drift.
    """
    frames = np.ma.masked_invalid(np.ma.asarray(frames, float))
    if len(frames) < 3 or not frames.count():
        return None
    frames = np.ma.filled(frames, np.ma.median(frames))
    lines = frames.reshape(-1, frames.shape[2]), frames.swapaxes(1, 2).reshape(-1, frames.shape[1])
    if frames.min() > 0 and any(map(looks_like_counts, lines)):
        frames = -np.log(frames)
    vertical, horizontal = _change(frames.mean(axis=2)), _change(frames.mean(axis=1))
    if max(vertical, horizontal) <= _CLEAR * min(vertical, horizontal):
        return None
    return "vertical" if vertical < horizontal else "horizontal"


def _change(profiles: np.ndarray) -> float:
    """How far the profiles are from the middle view's, beyond a shift, an offset and noise."""
    middle, length = len(profiles) // 2, profiles.shape[1]
    if length < 3:
        return float(np.diff(profiles, axis=1).std(axis=0).sum())
    reach = int(_MOST_DRIFT * length)
    reference, others = profiles[middle], np.delete(profiles, middle, axis=0)
    padded = np.pad(others, ((0, 0), (reach, reach)), mode="edge")
    misses = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1) - reference
    best = misses[np.arange(len(others)), misses.var(axis=2).argmin(axis=1)]
    best = best - best.mean(axis=1, keepdims=True)
    # Noise, and the error of a shift by whole pixels, hardly correlate between neighbours.
    return float(np.sqrt(abs(np.median(np.mean(best[:, 1:] * best[:, :-1], axis=1)))))
