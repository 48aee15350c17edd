"""Find the projections, flats, darks and geometry among the arrays of a scan's file."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from ipotts.io._open import choose
from ipotts.io._stored import FileError, StoredArray, Window, read_frames, shape_text

Arrays = Mapping[str, StoredArray]

_PROJECTION, _FLAT, _DARK = 0, 1, 2  # NXtomo's image keys
# The names that people give the arrays of an archive, or the runs of files in a folder.
_ANGLES = r"angles?|theta"
_FLATS = r"(flat|white|open_?beam|ob|ff)s?(_?(fields?|before|after))*"
_DARKS = r"(dark|dc|df)s?(_?(fields?|before|after))*"


@dataclass(frozen=True)
class Found:
    """What a file holds. `lengths` are arguments of `Geometry`, and `angles` are in degrees."""

    data: StoredArray
    angles: np.ndarray | None = None
    flats: StoredArray | None = None
    darks: StoredArray | None = None
    lengths: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    views_first: bool = False
    unit: str | None = None


def find_scan(path: Path, arrays: Arrays, dataset: str | None) -> Found:
    """Recognize HelTomo, Data Exchange and NXtomo, or else go by the arrays' names."""
    if dataset is None or not any(name.startswith(f"{dataset.strip('/')}/") for name in arrays):
        name = choose(path, arrays if dataset else _candidates(arrays), dataset, least_ndim=2)
    else:  # a group, such as one entry of several
        inside = {k: v for k, v in arrays.items() if k.startswith(f"{dataset.strip('/')}/")}
        name = choose(path, _candidates(inside), None, least_ndim=2)
    identity = arrays[name].attrs.get("identity", name)
    aliases = [k for k, v in arrays.items() if v.attrs.get("identity", k) == identity]
    for alias in aliases:
        if reader := _reader(arrays, alias):
            return reader(arrays, alias)
    return _by_names(arrays, name)


def in_degrees(stored: StoredArray) -> tuple[np.ndarray, tuple[str, ...]]:
    """Angles, converted if their file says that they are radians."""
    if stored.size != max(stored.shape, default=1):
        raise FileError(f"the angles in {stored.path} are {shape_text(stored.shape)}, not a list")
    angles = np.ravel(stored[...]).astype(float)
    if stored.attrs.get("units", "").lower().startswith("rad"):
        return np.rad2deg(angles), ("converted the angles from radians",)
    return angles, ()


def _reader(arrays: Arrays, name: str) -> Callable[[Arrays, str], Found] | None:
    group, own = _split(name)
    if own == "sinogram" and f"{group}parameters/distanceSourceOrigin" in arrays:
        return _heltomo
    if own == "data" and f"{group}image_key" in arrays:
        return _nxtomo
    if own == "data" and re.search(r"(^|/)exchange[^/]*/$", group):
        return _data_exchange
    return None


def _candidates(arrays: Arrays) -> Arrays:
    known = {name: one for name, one in arrays.items() if _reader(arrays, name)}
    others = f"{_ANGLES}|{_FLATS}|{_DARKS}"
    return known or {k: v for k, v in arrays.items() if not _is_named(k, others)} or arrays


def _heltomo(arrays: Arrays, name: str) -> Found:
    data = arrays[name]

    def parameter(*keys: str) -> StoredArray:
        for key in keys:
            if (found := arrays.get(f"{_split(name)[0]}parameters/{key}")) is not None:
                return found
        raise FileError(f"{data.path} is a HelTomo scan that lacks parameters.{keys[0]}")

    if data.ndim != 2:
        raise FileError(f"{data.path} is a cone-beam scan; make a 2D HelTomo project from it")
    source = float(parameter("distanceSourceOrigin")[...])
    lengths = {
        "source_distance": source,
        "detector_distance": float(parameter("distanceSourceDetector")[...]) - source,
        "detector_spacing": float(parameter("pixelSizePost", "pixelSize")[...]),
    }
    return Found(data, in_degrees(parameter("angles"))[0], lengths=lengths, unit="mm")


def _data_exchange(arrays: Arrays, name: str) -> Found:
    group = _split(name)[0]
    theta = arrays.get(f"{group}theta")
    angles, notes = (None, ()) if theta is None else in_degrees(theta)
    flats, darks = (arrays.get(f"{group}data_{kind}") for kind in ("white", "dark"))
    views_first = not arrays[name].attrs.get("axes", "").startswith("y:")
    return Found(arrays[name], angles, flats, darks, notes=notes, views_first=views_first)


def _nxtomo(arrays: Arrays, name: str) -> Found:
    group, frames = _split(name)[0], arrays[name]
    keys = np.ravel(arrays[f"{group}image_key"][...])
    if (control := arrays.get(f"{group}image_key_control")) is not None:
        keys = np.ravel(control[...])  # also tells alignment frames from projections
    if keys.shape != frames.shape[:1]:
        raise FileError(f"{frames.path} has {len(keys)} image keys for shape {frames.shape}")
    data, flats, darks = (_some(frames, keys == key) for key in (_PROJECTION, _FLAT, _DARK))
    if data is None:
        raise FileError(f"{frames.path} holds no projections: no image key is 0")
    entry = re.sub(r"(instrument/[^/]+|data)/$", "", group)
    rotation = arrays.get(f"{entry}sample/rotation_angle", arrays.get(f"{group}rotation_angle"))
    angles, notes = (None, ()) if rotation is None else in_degrees(rotation)
    if angles is not None and len(angles) == len(keys):
        angles = angles[keys == _PROJECTION]
    return Found(data, angles, flats, darks, notes=notes, views_first=True)


def _by_names(arrays: Arrays, name: str) -> Found:
    def beside(pattern: str) -> list[StoredArray]:
        return [
            one
            for other, one in arrays.items()
            if other != name and _split(other)[0] == _split(name)[0] and _is_named(other, pattern)
        ]

    listed = beside(_ANGLES)
    angles, notes = in_degrees(listed[0]) if len(listed) == 1 else (None, ())
    return Found(arrays[name], angles, _joined(beside(_FLATS)), _joined(beside(_DARKS)), {}, notes)


def _split(name: str) -> tuple[str, str]:
    group, slash, own = name.rpartition("/")
    return group + slash, own


def _is_named(name: str, pattern: str) -> bool:
    return re.fullmatch(f"(.*_)?({pattern})", _split(name)[1], re.IGNORECASE) is not None


def _some(frames: StoredArray, chosen: np.ndarray) -> StoredArray | None:
    """The chosen frames as an array of their own, still unread."""
    if not chosen.any():
        return None
    read = partial(_read_some, frames, np.flatnonzero(chosen))
    return replace(frames, shape=(int(chosen.sum()), *frames.shape[1:]), read=read)


def _read_some(frames: StoredArray, numbers: np.ndarray, window: Window) -> np.ndarray:
    wanted, step = numbers[window[0]], window[0].step
    runs = np.split(wanted, np.flatnonzero(np.diff(wanted) != step) + 1)
    return np.concatenate([frames[(slice(r[0], r[-1] + 1, step), *window[1:])] for r in runs])


def _joined(parts: list[StoredArray]) -> StoredArray | None:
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
