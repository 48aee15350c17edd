"""NeXus: one stack of frames, with a key for each that tells projections, flats and darks."""

import re
from collections.abc import Mapping

import numpy as np

from ipotts.io._angles import in_degrees, named_like_angles
from ipotts.io._open import distinct
from ipotts.io._stored import FileError, StoredArray
from ipotts.io.scanners.frames import some_frames
from ipotts.io.scanners.source import Found, Source, split_name

PROJECTION, FLAT, DARK = 0, 1, 2
_SAME_ANGLE = 0.1  # degrees; by this much a motor's readings may differ from its set points


def find(source: Source) -> Found | None:
    """The scan, if frames have an `image_key` beside them, or are the signal of an entry."""
    if (name := _frames_name(source)) is None:
        return None
    frames = source.arrays[name]
    keys = image_keys(source.arrays, name)
    if keys is None:
        keys = np.full(frames.shape[:1], PROJECTION)
    data, flats, darks = (some_frames(frames, keys == key) for key in (PROJECTION, FLAT, DARK))
    if data is None:
        raise FileError(f"{frames.path} holds no projections: no image key is 0")
    try:
        angles, notes = _angles(source.arrays, name, keys == PROJECTION)
    except FileError as error:
        return Found(data, None, flats, darks, views_first=True, no_angles=str(error))
    return Found(data, angles, flats, darks, notes=notes, views_first=True)


def keyed_frames(source: Source) -> tuple[StoredArray, np.ndarray] | None:
    """The frames and their keys, if the file has keys."""
    name = _frames_name(source)
    keys = None if name is None else image_keys(source.arrays, name)
    return None if name is None or keys is None else (source.arrays[name], keys)


def image_keys(arrays: Mapping[str, StoredArray], name: str) -> np.ndarray | None:
    """The key of each frame in the array `name`."""
    group, frames = split_name(name)[0], arrays[name]
    # The control key also tells alignment frames from projections.
    names = (f"{group}image_key_control", f"{_entry(name)}data/image_key_control")
    stored = next((arrays[one] for one in (*names, f"{group}image_key") if one in arrays), None)
    if stored is None:
        return None
    keys = np.ravel(stored[...])
    if keys.shape != frames.shape[:1]:
        raise FileError(f"{frames.path} has {len(keys)} image keys for shape {frames.shape}")
    return keys


def _frames_name(source: Source) -> str | None:
    arrays = source.arrays

    def has_keys(name: str) -> bool:
        group, own = split_name(name)
        return (own == "data" or arrays[name].ndim == 3) and f"{group}image_key" in arrays

    def is_detector(name: str) -> bool:
        return has_keys(name) and "instrument/" in name

    def is_bare_detector(name: str) -> bool:
        beside = (other for other in arrays if split_name(other)[0] == split_name(name)[0])
        is_alone = sum(arrays[other].ndim > 1 for other in beside) == 1
        return (
            bool(re.search(r"instrument/[^/]+/data$", name)) and arrays[name].ndim == 3 and is_alone
        )

    # An entry's `data` repeats its detector's frames, as a link, a virtual dataset or a copy.
    entries = {_entry(name) for name in filter(is_detector, arrays)}
    name = source.pick(lambda n: is_detector(n) or (has_keys(n) and _entry(n) not in entries))
    return name or source.pick(has_keys) or source.pick(is_bare_detector)


def _angles(
    arrays: Mapping[str, StoredArray], name: str, is_view: np.ndarray
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """`rotation_angle`, or else the list that is named like angles and changes between views."""
    group, entry = split_name(name)[0], _entry(name)

    def of_views(stored: StoredArray) -> tuple[np.ndarray, tuple[str, ...]]:
        angles, notes = in_degrees(stored)
        return (angles[is_view] if len(angles) == len(is_view) else angles), notes

    for place in (f"{entry}sample/", group, f"{entry}data/"):
        if (stored := arrays.get(f"{place}rotation_angle")) is not None and stored.shape:
            return of_views(stored)
    lists = {
        other: one
        for other, one in arrays.items()
        if other.startswith(entry) and one.shape in (is_view.shape, (is_view.sum(),))
    }
    # A motor's group bears its name, and a unit of angles is the last resort.
    words = {
        other: " ".join([*other.split("/")[-2:], one.attrs.get("units", "")])
        for other, one in lists.items()
    }
    turning = [other for other in lists if np.ptp(of_views(lists[other])[0]) > _SAME_ANGLE]
    places = named_like_angles([words[other] for other in turning])
    rivals = list(distinct({turning[place]: lists[turning[place]] for place in places}))
    if not rivals:
        return None, ()
    angles, notes = of_views(lists[rivals[0]])
    if any(np.abs(of_views(lists[other])[0] - angles).max() > _SAME_ANGLE for other in rivals):
        raise FileError(f"several lists could be the angles: {', '.join(rivals)}")
    return angles, (f"took the angles from {rivals[0]}", *notes)


def _entry(name: str) -> str:
    return re.sub(r"(instrument/[^/]+|data)/$", "", split_name(name)[0])
