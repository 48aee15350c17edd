"""The angles of a scan's views, from an array or a table."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ipotts.io._open import choose, distinct, format_of, list_arrays
from ipotts.io._stored import FileError, StoredArray, shape_text
from ipotts.io.tables.table import Table, read_table

# From the surest name to the least sure.
_NAMES = (
    re.compile(r"angles?|theta|θ|\w*winkel|угол|角度|[aá]ngulo|angolo"),
    re.compile(r"rot|rotation|tilts?|omega|ω|phi|φ|alpha|α|ang"),
    re.compile(r"deg|degrees?|°|rad|radians?"),
)
_OTHER_MEANING = re.compile(r"index|idx|number|num|no|nr|id|count|step|error|err|speed|time")
_RADIANS = re.compile(r"rad|rads|radians?")
CONVERTED = "converted the angles from radians"


def read_angles(path: Path) -> tuple[np.ndarray, tuple[str, ...]]:
    """The angles in degrees, and notes. Of several columns or arrays, that named like angles."""
    if format_of(path) == "text":
        return _from_table(path, read_table(path))
    arrays = distinct(list_arrays(path))
    lists = [name for name, one in arrays.items() if 1 < one.size == max(one.shape)]
    named = named_like_angles([name.rpartition("/")[2] for name in lists])
    stored = arrays[lists[named[0]] if len(named) == 1 else choose(path, arrays, None)]
    degrees, notes = in_degrees(stored)
    return degrees, stored.notes + notes


def in_degrees(stored: StoredArray) -> tuple[np.ndarray, tuple[str, ...]]:
    """Angles, converted if their file says that they are radians."""
    if stored.size != max(stored.shape, default=1):
        raise FileError(f"the angles in {stored.path} are {shape_text(stored.shape)}, not a list")
    angles = np.ravel(stored[...]).astype(float)
    if stored.attrs.get("units", "").lower().startswith("rad"):
        return np.rad2deg(angles), (CONVERTED,)
    return angles, ()


def _from_table(path: Path, table: Table) -> tuple[np.ndarray, tuple[str, ...]]:
    if len(table) == 1:
        return table.matrix(), table.notes
    numeric = table.numeric_columns() or [0]
    named = named_like_angles([table._heading(place) for place in range(len(table.names))])
    places = named if set(named) & set(numeric) or len(named) == 1 else numeric
    places = [place for place in places if place in numeric] or places
    if len(places) == 2 and not named and not any(map(table._heading, places)):
        places = [place for place in places if not _is_counter(table.column(place))] or places
    elif (
        len(places) == 2 and not table._heading(places[0]) and _is_counter(table.column(places[0]))
    ):
        places = places[1:]  # the index that pandas writes
    if len(places) > 1:
        raise FileError(
            f"{path} is not a list of angles, and of its columns none alone is named like them: "
            f"{', '.join(table.names[place] for place in places)}; name the right one 'angle'"
        )
    angles, notes = table.column(places[0]), table.notes
    if len(numeric) > 1 or (table._heading(places[0]) and not named):
        notes += (f"took the angles from column {table.names[places[0]]}",)
    if any(map(_RADIANS.fullmatch, _words(table._heading(places[0])))):
        return np.rad2deg(angles), (*notes, CONVERTED)
    return angles, notes


def named_like_angles(names: Sequence[str]) -> list[int]:
    """The positions of the names that most surely mean angles."""
    words = [[] if any(map(_OTHER_MEANING.fullmatch, w)) else w for w in map(_words, names)]
    for pattern in _NAMES:
        if places := [at for at, one in enumerate(words) if any(map(pattern.fullmatch, one))]:
            return places
    return []


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _is_counter(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())
