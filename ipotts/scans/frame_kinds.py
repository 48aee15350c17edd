"""Tell flats and darks from projections by what they show. Frames are (frames, rows, bins)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

_DARK = 0.3  # of the open beam; a camera's offset is lower, and the air in a projection higher
_PATCHES = 32  # across a frame; fewer average more noise away, and the shadow of a small object too
_GAP = 4.0  # times; a flat differs from another by so much less than any projection does
_LIT = 0.9  # the share of a flat that the beam reaches; line integrals are 0 in more of a frame


def find_darks(frames: np.ndarray) -> np.ndarray:
    """The frames that are far darker than all others, and nearly even."""
    patches = _patches(frames)
    low, high = patches.min(axis=1), patches.max(axis=1)
    darks = high < _DARK * high.max()
    if low.min() < 0 or darks.all() or not darks.any():
        return np.zeros(len(frames), bool)
    # A projection of a dense object is dark too, but not in every part as dark as a dark frame.
    floor = patches[high.argmin()]
    darks &= _GAP * np.abs(patches - floor).max(axis=1) < _DARK * (high.max() - high.min())
    is_apart = _GAP * (high[darks].max(initial=0) - high.min()) < high[~darks].min() - high.min()
    return darks & is_apart


def find_flats(frames: np.ndarray, darks: np.ndarray) -> np.ndarray:
    """The frames of the open beam, if every other one that is not dark shows a shadow in it."""
    none = np.zeros(len(frames), bool)
    patches = _patches(frames)
    patches = patches - (patches[darks].mean(axis=0) if darks.any() else 0)
    beam = patches[patches.mean(axis=1).argmax()]
    lit = beam > _DARK * beam.max()
    if beam.max() <= 0 or lit.mean() < _LIT:
        return none
    passed = patches[:, lit] / beam[lit]
    shadow = np.ptp(passed, axis=1)
    # Beside its shadow a view is as bright as a flat. Against another view it would be brighter
    # in parts, and under a weaker beam darker everywhere.
    views = ~darks & (_GAP * np.abs(passed.max(axis=1) - 1) < shadow)
    views &= _GAP * shadow > shadow[~darks].max()
    if views.sum() < 2:
        return none
    flats = ~darks & (_GAP * shadow < shadow[views].min())
    return flats if (flats ^ views ^ darks).all() else none


def _patches(frames: np.ndarray) -> np.ndarray:
    width = max(1, frames.shape[2] // _PATCHES)
    return uniform_filter1d(np.nan_to_num(frames), width, axis=2).reshape(len(frames), -1)
