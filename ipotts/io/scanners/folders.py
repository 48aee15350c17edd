"""A folder of projections, with the flats and darks in folders inside it or beside it."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ipotts.io._open import format_of, list_arrays
from ipotts.io._stored import FileError, StoredArray
from ipotts.io.formats.folder import image_files
from ipotts.io.scanners import named
from ipotts.io.scanners.frames import joined
from ipotts.io.scanners.source import Found, Source

_LEAST_SIGNAL = 0.01  # of the field's level; projections below it were already divided by flats


def find(source: Source) -> Found | None:
    """The scan, if the path is a folder of images, or holds one."""
    path = source.path
    if format_of(path) != "folder":
        return None
    if image_files(path) or not _folders_in(path):
        found = named.find(source)
    else:
        path = _projections_in(path, source.dataset)
        found = named.find(Source(path, None))
    for kind, pattern in (("flats", named.FLATS), ("darks", named.DARKS)):
        if getattr(found, kind) is not None:
            continue
        folders = _fields_near(Path(os.path.abspath(path)), pattern)
        fields = joined([one for folder in folders for one in list_arrays(folder).values()])
        if fields is not None:
            names = " and ".join(folder.name for folder in folders)
            if _belongs(fields, found.data):
                note, found = f"took the {kind} from {names}", replace(found, **{kind: fields})  # type: ignore[arg-type]
            else:
                note = f"left out the {kind} in {names}, whose size or level does not fit"
            found = replace(found, data=replace(found.data, notes=(*found.data.notes, note)))
    return found


def _folders_in(path: Path) -> list[Path]:
    try:
        return sorted(one for one in path.iterdir() if one.is_dir() and one.name[0] != ".")
    except PermissionError:
        return []


def _projections_in(path: Path, dataset: str | None) -> Path:
    folders = [one for one in _folders_in(path) if image_files(one)]
    if dataset is None:
        fields = f"{named.FLATS}|{named.DARKS}"
        chosen = [one for one in folders if not named.is_named(one.name, fields)]
    else:
        chosen = [one for one in folders if one.name == dataset.strip("/")]
    if len(chosen) != 1:
        raise FileError(
            f"{path} holds no images itself; give the folder of the projections"
            + f", one of {', '.join(one.name for one in folders)}" * bool(folders)
        )
    return chosen[0]


def _fields_near(path: Path, pattern: str) -> list[Path]:
    """Of the folders beside `path`, one such as `other_flats` belongs to another scan."""
    inside = [one for one in _folders_in(path) if named.is_named(one.name, pattern)]
    own = f"{named.plain(path.name)}_"
    prefixes = {one: named.prefix_of(one.name, pattern) for one in _folders_in(path.parent)}
    beside = {
        one: len(prefix)
        for one, prefix in prefixes.items()
        if prefix is not None and own.startswith(prefix) and one != path
    }
    closest = [one for one, length in beside.items() if length == max(beside.values())]
    return [one for one in inside or closest if image_files(one)]


def _belongs(fields: StoredArray, data: StoredArray) -> bool:
    if fields.shape[1:] != data.shape[1:]:
        return False
    return bool(np.nanmax(data[len(data) // 2]) >= _LEAST_SIGNAL * np.nanmedian(fields[0]))
