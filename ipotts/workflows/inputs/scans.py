"""The detector rows of a scan, from a file or from what `ipotts.io` has read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipotts import io
from ipotts.io._angles import read_angles
from ipotts.io._image import as_grey
from ipotts.io._stored import shape_text
from ipotts.stack.identity import files_in
from ipotts.workflows.inputs.arrays import IN_MEMORY, as_stored
from ipotts.workflows.request import take

_LENGTHS = ("source_distance", "detector_distance", "detector_spacing")
READING = ("angles", "views", "view_axis", "dataset", "flats", "darks", *_LENGTHS)
"""The options of `io.read_scan`."""


class Rows(NamedTuple):
    """A scan. `read` returns a `Sinogram` or a `Prepared` for each row in a range."""

    path: Path
    geometry: io.Geometry
    n_rows: int
    read: Callable[[slice], Sequence[Any]]
    notes: tuple[str, ...] = ()


def open_rows(source: Any, **reading: Any) -> Rows:
    """Open `source` with the options in `READING`. One that has a geometry takes only `views`."""
    if isinstance(source, Path):
        return _rows_of_scan(io.read_scan(source, **reading), source)
    views = reading.pop("views", None)
    if isinstance(source, io.Scan):
        rows = _rows_of_scan(source, next(iter(files_in(source)), IN_MEMORY))
    elif isinstance(source, io.Sinogram | io.Prepared):
        rows = Rows(IN_MEMORY, source.geometry, 1, [source].__getitem__)
    else:
        stored = as_grey(as_stored(source))
        rows = _rows_of_array(stored, **take(reading, "angles", "view_axis", *_LENGTHS))
    if reading:
        raise ValueError(
            f"`{next(iter(reading))}` applies to a path, and `source` is of type "
            f"{type(source).__name__}; give the path, or an io.Sinogram that holds it"
        )
    return rows if views is None else _with_views(rows, views)


def _rows_of_scan(scan: io.Scan, path: Path) -> Rows:
    return Rows(path, scan.geometry, len(scan), scan.read, scan.notes)


def _rows_of_array(
    stored: io.StoredArray, angles: Any = None, view_axis: int | None = None, **lengths: Any
) -> Rows:
    """Measurements alone, laid out as in a file."""
    shape = stored.shape
    if len(shape) not in (2, 3) or view_axis not in (None, 0, 1):
        raise ValueError(
            f"a scan has two or three axes and a `view_axis` of 0 or 1, got {shape_text(shape)}"
        )
    if angles is None:
        raise ValueError("an array holds no angles; give `angles`, as a range, a list or a file")
    if isinstance(angles, slice):
        count = shape[view_axis or 0]
        angles = np.linspace(angles.start or 0, angles.stop, count, endpoint=False)
    elif isinstance(angles, Path):
        angles = read_angles(angles)[0]
    axes = [axis for axis in (0, 1) if view_axis in (None, axis) and shape[axis] == np.size(angles)]
    if not axes:
        raise ValueError(f"{np.size(angles)} angles do not fit the views of {shape_text(shape)}")
    geometry = io.Geometry(angles, shape[2] if len(shape) == 3 else shape[1 - axes[0]], **lengths)

    def read(part: slice) -> list[io.Sinogram]:
        if len(shape) == 2:
            values = stored[...].swapaxes(0, axes[0])[None][part]
        else:
            values = stored[part] if axes[0] else stored[:, part].swapaxes(0, 1)
        return [io.Sinogram(one.copy(), geometry) for one in values]

    n_rows = shape[1 - axes[0]] if len(shape) == 3 else 1
    return Rows(stored.path, geometry, n_rows, read, stored.notes)


def _with_views(rows: Rows, views: slice) -> Rows:
    before, angles = len(rows.geometry.angles), rows.geometry.angles[views]
    if not len(angles):
        raise ValueError(f"`views` keeps none of the {before} views, numbered from 0")
    geometry = replace(rows.geometry, angles=angles)
    return rows._replace(
        geometry=geometry,
        read=partial(_read_views, rows.read, views, geometry),
        notes=(*rows.notes, f"kept {len(angles)} of {before} views"),
    )


def _read_views(
    read: Callable[[slice], Sequence[Any]], views: slice, geometry: io.Geometry, part: slice
) -> list[Any]:
    def narrowed(row: Any) -> Any:
        names = ("sinogram", "weights") if isinstance(row, io.Prepared) else ("values",)
        arrays = {name: getattr(row, name) for name in names}
        kept = {name: array[views] for name, array in arrays.items() if array is not None}
        return replace(row, geometry=geometry, **kept)

    return [narrowed(row) for row in read(part)]
