"""The meaning and order of an array's axes, each named by a letter."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ipotts.io._stored import StoredArray, Window

AXES = "TZCYX"
UNKNOWN = "Q"
"""The letter of an axis whose meaning a file does not state."""
_NAMES = {"time": "T", "channel": "C", "channels": "C"} | {name.lower(): name for name in AXES}


def are_known(letters: str) -> bool:
    """Whether each letter is one of `AXES`, and none comes twice."""
    return set(letters) <= set(AXES) and len(set(letters)) == len(letters)


def from_names(names: Iterable[object]) -> str:
    """The letters for names of dimensions, such as `time`, `y` and `x`."""
    return "".join(_NAMES.get(str(name).lower(), UNKNOWN) for name in names)


def letters_of(array: StoredArray) -> str:
    """The array's axes; where it has none, they are taken to end in time, depth, row, column."""
    if array.axes:
        return array.axes
    count = array.ndim - (array.channel_axis is not None)
    letters = list("TZYX"[max(4 - count, 0) :].rjust(count, UNKNOWN))
    if array.channel_axis is not None:
        letters.insert(array.channel_axis, "C")
    return "".join(letters)


def in_order(letters: str, order: str) -> str:
    """Those of `letters` that are in `order`, in that order."""
    return "".join(letter for letter in order if letter in letters)


def arranged(array: StoredArray, letters: str, wanted: str) -> StoredArray:
    """The array with its axes `letters` put in the order `wanted`, still unread and with no scale.

    Axes of length 1 may be added or left out.
    """
    lengths = dict(zip(letters, array.shape, strict=True))
    plain = replace(array, spacing=None, unit=None, axes=None, channel_axis=None)
    if wanted == letters:
        return plain
    shape = tuple(lengths.get(letter, 1) for letter in wanted)
    return replace(plain, shape=shape, read=partial(_read_arranged, array, letters, wanted))


def as_written(array: StoredArray, letters: str, written: str | None) -> str:
    """The order in which to present a file whose format prescribes one.

    That is the order `written` which ipotts noted in the file, if it still fits. Otherwise it is
    the file's, without the axes of length 1 that the format pads with.
    """
    if not are_known(letters):
        return letters
    needed = "".join(a for a, n in zip(letters, array.shape, strict=True) if n > 1 or a in "YX")
    return written if written and are_known(written) and set(needed) <= set(written) else needed


def channels_last(array: StoredArray) -> np.ndarray:
    """The values, with several channels on the last axis and a single one dropped."""
    values = array[...]
    if array.channel_axis is None:
        return values
    values = np.moveaxis(values, array.channel_axis, -1)
    return values[..., 0] if values.shape[-1] == 1 else values


def _read_arranged(array: StoredArray, letters: str, wanted: str, window: Window) -> np.ndarray:
    parts = dict(zip(wanted, window, strict=True))
    block = array[tuple(parts.get(letter, 0) for letter in letters)]
    kept = in_order(wanted, letters)
    block = block.transpose([kept.index(letter) for letter in in_order(letters, wanted)])
    return block[tuple(slice(None) if letter in letters else None for letter in wanted)]
