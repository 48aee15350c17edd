"""NXtomo: one stack of frames, with a key for each that tells projections, flats and darks."""

import re

import numpy as np

from ipotts.io._angles import in_degrees
from ipotts.io._stored import FileError
from ipotts.io.scanners.frames import some_frames
from ipotts.io.scanners.source import Found, Source, split_name

_PROJECTION, _FLAT, _DARK = 0, 1, 2


def find(source: Source) -> Found | None:
    """The scan, if a `data` has an `image_key` beside it."""
    arrays = source.arrays

    def has_keys(name: str) -> bool:
        group, own = split_name(name)
        return own == "data" and f"{group}image_key" in arrays

    def is_detector(name: str) -> bool:
        return has_keys(name) and "instrument/" in name

    # An entry's `data` repeats its detector's frames, as a link, a virtual dataset or a copy.
    entries = {_entry(name) for name in filter(is_detector, arrays)}
    name = source.pick(lambda n: is_detector(n) or (has_keys(n) and _entry(n) not in entries))
    if (name := name or source.pick(has_keys)) is None:
        return None
    group, entry, frames = split_name(name)[0], _entry(name), arrays[name]
    keys = np.ravel(arrays[f"{group}image_key"][...])
    for place in (group, f"{entry}data/"):
        if (control := arrays.get(f"{place}image_key_control")) is not None:
            keys = np.ravel(control[...])  # also tells alignment frames from projections
            break
    if keys.shape != frames.shape[:1]:
        raise FileError(f"{frames.path} has {len(keys)} image keys for shape {frames.shape}")
    data, flats, darks = (some_frames(frames, keys == key) for key in (_PROJECTION, _FLAT, _DARK))
    if data is None:
        raise FileError(f"{frames.path} holds no projections: no image key is 0")
    names = (f"{place}rotation_angle" for place in (f"{entry}sample/", group, f"{entry}data/"))
    angles, notes = next((in_degrees(arrays[n]) for n in names if n in arrays), (None, ()))
    if angles is not None and len(angles) == len(keys):
        angles = angles[keys == _PROJECTION]
    return Found(data, angles, flats, darks, notes=notes, views_first=True)


def _entry(name: str) -> str:
    return re.sub(r"(instrument/[^/]+|data)/$", "", split_name(name)[0])
