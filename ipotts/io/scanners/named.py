"""Any other file or folder: one array, and beside it those named like angles, flats or darks."""

import re

from ipotts.io._angles import in_degrees
from ipotts.io._open import distinct
from ipotts.io._stored import FileError, StoredArray
from ipotts.io.scanners.frames import joined
from ipotts.io.scanners.source import Found, Source, split_name

# The names that people give the arrays of an archive, the runs of files in a folder, or folders.
_ANGLES = r"(angles?|theta)(_(deg|degrees))?"
_WHEN = r"s?(_?(fields?|frames?|images?|current|before|after|pre|post|start|end|\d+))*"
FLATS = rf"(flat|white|open_?beam|ob|ff){_WHEN}"
DARKS = rf"(dark|dc|df){_WHEN}"


def find(source: Source) -> Found:
    """The scan, with whatever its neighbours' names reveal."""
    name = source.pick(lambda name: not is_named(name, f"{_ANGLES}|{FLATS}|{DARKS}"))
    if name is None and (name := source.pick(lambda name: True)) is None:
        raise FileError(f"{source.path} holds no array of numbers")
    group = split_name(name)[0]

    def beside(pattern: str) -> list[StoredArray]:
        found = {
            other: one
            for other, one in source.arrays.items()
            if other != name and split_name(other)[0] == group and is_named(other, pattern)
        }
        return list(distinct(found).values())

    listed = beside(_ANGLES)
    angles, notes = in_degrees(listed[0]) if len(listed) == 1 else (None, ())
    flats, darks = joined(beside(FLATS)), joined(beside(DARKS))
    return Found(source.arrays[name], angles, flats, darks, notes=notes)


def plain(name: str) -> str:
    """The last part of a name in lower case, with underscores between its words."""
    return re.sub(r"[\s.-]+", "_", split_name(name)[1].casefold())


def prefix_of(name: str, pattern: str) -> str | None:
    """The words before `pattern` in a name that ends with it, or else None."""
    match = re.fullmatch(f"(.*?_)??({pattern})", plain(name))
    return match and (match[1] or "")


def is_named(name: str, pattern: str) -> bool:
    """Whether the last words of a name match `pattern`."""
    return prefix_of(name, pattern) is not None
