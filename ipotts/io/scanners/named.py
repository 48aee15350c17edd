"""Any other file or folder: one array, and beside it those named like angles, flats or darks."""

import re

from ipotts.io._angles import in_degrees
from ipotts.io._open import distinct
from ipotts.io._stored import FileError, StoredArray
from ipotts.io.scanners.frames import joined
from ipotts.io.scanners.source import Found, Source, split_name

# The names that people give the arrays of an archive, or the runs of files in a folder.
_ANGLES = r"angles?|theta"
_FLATS = r"(flat|white|open_?beam|ob|ff)s?(_?(fields?|before|after))*"
_DARKS = r"(dark|dc|df)s?(_?(fields?|before|after))*"


def find(source: Source) -> Found:
    """The scan, with whatever its neighbours' names reveal."""
    name = source.pick(lambda name: not _is_named(name, f"{_ANGLES}|{_FLATS}|{_DARKS}"))
    if name is None and (name := source.pick(lambda name: True)) is None:
        raise FileError(f"{source.path} holds no array of numbers")
    group = split_name(name)[0]

    def beside(pattern: str) -> list[StoredArray]:
        found = {
            other: one
            for other, one in source.arrays.items()
            if other != name and split_name(other)[0] == group and _is_named(other, pattern)
        }
        return list(distinct(found).values())

    listed = beside(_ANGLES)
    angles, notes = in_degrees(listed[0]) if len(listed) == 1 else (None, ())
    flats, darks = joined(beside(_FLATS)), joined(beside(_DARKS))
    return Found(source.arrays[name], angles, flats, darks, notes=notes)


def _is_named(name: str, pattern: str) -> bool:
    return re.fullmatch(f"(.*_)?({pattern})", split_name(name)[1], re.IGNORECASE) is not None
