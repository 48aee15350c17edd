"""The flats and darks of a scan: from other files, or from among the frames of its own stack."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ipotts.io._image import as_grey, open_image
from ipotts.io._stored import FileError, StoredArray
from ipotts.io.scanners.frames import some_frames
from ipotts.io.scanners.nxtomo import DARK, FLAT, PROJECTION, keyed_frames
from ipotts.io.scanners.source import Found, Source
from ipotts.scans.frame_kinds import find_darks, find_flats

Frames: TypeAlias = str | PathLike[str] | slice | Sequence[slice]
"""A file or folder, or places in the stack of projections."""

_KEYS = {"flats": FLAT, "darks": DARK}
_LINES = 8  # of each frame are read to tell its kind; more would see a smaller object
_GLANCE = 7  # frames are read first, so that a stack of projections alone is not read whole


def with_fields(
    found: Found, given: dict[str, Frames], n_angles: int | None, may_be_mixed: bool
) -> tuple[Found, np.ndarray | None]:
    """`found` with the `given` "flats" and "darks", and which of its frames remain as views."""
    files = {kind: Path(one) for kind, one in given.items() if isinstance(one, str | PathLike)}
    places = {kind: one for kind, one in given.items() if kind not in files}
    keys = None
    if places:
        keys = _keys_of_places(found.data, places)
        found = replace(found, **dict.fromkeys(places))  # type: ignore[arg-type]
    elif may_be_mixed and not files and found.flats is None and found.darks is None:
        keys = _keys_by_content(found.data, n_angles)
    is_view = None
    if keys is not None and keys.any():
        found, is_view = _split(found, keys), keys == PROJECTION
    for kind, path in files.items():
        fields, notes = _read_fields(path, kind)
        if kind == "darks" or "darks" in given or found.darks is not None:
            fields = {kind: fields[kind]}
        data = replace(found.data, notes=(*found.data.notes, *notes))
        found = replace(found, data=data, **fields)  # type: ignore[arg-type]
    return found, is_view


def _keys_of_places(data: StoredArray, places: dict[str, Frames]) -> np.ndarray:
    keys = np.full(len(data), PROJECTION)
    for kind, parts in places.items():
        for part in parts if isinstance(parts, Sequence) else [parts]:
            if not isinstance(part, slice):
                raise TypeError(f"`{kind}` must be a path, or slices of the frames, got {part!r}")
            if not keys[part].size or keys[part].any():
                raise ValueError(
                    f"`{kind}` names no frame, or one twice; there are {len(data)}, numbered from 0"
                )
            keys[part] = _KEYS[kind]
    if keys.all():
        raise ValueError(f"`flats` and `darks` leave none of the {len(data)} frames as a view")
    return keys


def _keys_by_content(data: StoredArray, n_angles: int | None) -> np.ndarray | None:
    def keys_of(frames: StoredArray | None) -> np.ndarray:
        assert frames is not None
        lines = _some_lines(frames)
        darks = find_darks(lines)
        flats = find_flats(lines, darks)
        return FLAT * flats + DARK * (darks & flats.any())

    try:
        if n_angles is None or n_angles >= len(data):
            glance = np.isin(np.arange(len(data)), np.linspace(0, len(data) - 1, _GLANCE).round())
            few = some_frames(data, glance)
            if few is None or not (keys_of(few).any() or find_darks(_some_lines(few)).any()):
                return None
        return keys_of(data)
    except FileError:
        return None  # a damaged frame is named when its rows are needed


def _some_lines(frames: StoredArray) -> np.ndarray:
    step = -(-frames.shape[1] // _LINES)
    return np.ma.filled(np.ma.asarray(frames[:, step // 2 :: step], float), np.nan)


def _split(found: Found, keys: np.ndarray) -> Found:
    stack = found.data
    kinds = {kind: keys == key for kind, key in _KEYS.items() if key in keys}
    listing = " and ".join(f"{_ranges(chosen)} as {kind}" for kind, chosen in kinds.items())
    stack = replace(stack, notes=(*stack.notes, f"took frames {listing}"))
    fields = {kind: some_frames(stack, chosen) for kind, chosen in kinds.items()}
    return replace(found, data=some_frames(stack, keys == PROJECTION), **fields)  # type: ignore[arg-type]


def _ranges(chosen: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return ",".join(f"{start}:{stop}" for start, stop in edges.reshape(-1, 2))


def _read_fields(path: Path, kind: str) -> tuple[dict[str, StoredArray], tuple[str, ...]]:
    """The frames of `kind` in a file, and those of the other kind if it holds both."""
    if keyed := keyed_frames(Source(path, None)):
        frames, keys = keyed
        if _KEYS[kind] not in keys and not keys.any():  # a scan of nothing but such frames
            keys = np.full(len(keys), _KEYS[kind])
    else:
        frames = as_grey(open_image(path, None, "auto"))
        if frames.ndim != 3 or not (darks := find_darks(_some_lines(frames))).any():
            return {kind: frames}, ()
        keys = np.where(darks, DARK, FLAT)
    parts = {name: some_frames(frames, keys == key) for name, key in _KEYS.items()}
    fields = {name: part for name, part in parts.items() if part is not None}
    if kind not in fields:
        raise FileError(f"{path} holds no {kind}: no image key is {_KEYS[kind]}")
    counts = " and ".join(f"{len(part)} {name}" for name, part in fields.items())
    return fields, (f"found {counts} in {path.name}",)
