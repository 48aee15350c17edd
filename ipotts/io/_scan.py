"""A scan in its file, from which sinograms are read one detector row at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.io._angles import read_angles
from ipotts.io._image import as_grey, open_image
from ipotts.io._stored import FileError, StoredArray, shape_text
from ipotts.io.scanners import find_scan
from ipotts.io.scanners.source import Found
from ipotts.scans.geometry import Geometry
from ipotts.scans.sinogram import Sinogram


@dataclass(frozen=True, eq=False)
class Scan:
    """A sequence of `Sinogram`s, one per detector row, that are read when indexed.

    Attributes:
        notes: Sentences on how the file was interpreted.
    """

    geometry: Geometry
    notes: tuple[str, ...]
    _found: Found = field(repr=False)
    _view_axis: int = field(repr=False)
    _views: slice = field(repr=False)

    def __len__(self) -> int:
        data = self._found.data
        return 1 if data.ndim == 2 else data.shape[1 - self._view_axis]

    def __getitem__(self, row: int) -> Sinogram:
        row = range(len(self))[row]
        return self.read(slice(row, row + 1))[0]

    def read(self, rows: slice) -> list[Sinogram]:
        """The sinograms of several rows, in one pass over the file."""
        data = self._found.data
        if data.ndim == 2:
            values = (data[:, self._views].T if self._view_axis else data[self._views])[None][rows]
        elif self._view_axis:
            values = data[rows, self._views]
        else:
            values = data[self._views, rows].swapaxes(0, 1)
        flats, darks = (self._field(one, rows) for one in (self._found.flats, self._found.darks))
        return [
            Sinogram(one.copy(), self.geometry, flat, dark)
            for one, flat, dark in zip(values, flats, darks, strict=True)
        ]

    def _field(self, stored: StoredArray | None, rows: slice) -> Sequence[np.ndarray | None]:
        """Per row, the frames of the flats or darks."""
        if stored is None:
            return [None] * len(range(len(self))[rows])
        if len(self) == 1:
            frames = stored[...]
            frames = frames if frames.shape[-1] == self.geometry.n_detectors else frames.T
            return [frames.reshape(-1, self.geometry.n_detectors)][rows]
        if stored.ndim == 2 or (self._view_axis and len(stored) == len(self)):
            return list(stored[rows])
        return list(stored[:, rows].swapaxes(0, 1))


def read_scan(
    path: str | PathLike[str],
    *,
    angles: Any = None,
    views: slice | None = None,
    dataset: str | None = None,
    view_axis: int | None = None,
    flats: str | PathLike[str] | None = None,
    darks: str | PathLike[str] | None = None,
    source_distance: float | None = None,
    detector_distance: float | None = None,
    detector_spacing: float | None = None,
) -> Scan:
    """Open a sinogram, or a stack of projections or sinograms. Arguments override the file.

    Args:
        path: HelTomo, Data Exchange, NXtomo, or anything else that `open_array` reads.
        angles: In degrees, one for each view in the file: a list, a file, or `slice(start, stop)`
            for even steps that leave `stop` out.
        views: The views to keep.
        dataset: The array or group to read, where the file holds several.
        view_axis: The axis along which the angle changes, 0 or 1. By default the one that fits
            the number of angles, or else 0.
        flats, darks: Files or folders of open-beam and dark frames.
        source_distance, detector_distance, detector_spacing: As in `Geometry`.
    """
    path = Path(path)
    found = find_scan(path, dataset)
    fields = {"data": as_grey(found.data)}
    for name, file in [("flats", flats), ("darks", darks)]:
        if file is not None:
            fields[name] = as_grey(open_image(Path(file), None, "auto"))
    found = replace(found, **fields)  # type: ignore[arg-type]
    shape = found.data.shape
    if len(shape) not in (2, 3):
        raise FileError(f"{path} is {shape_text(shape)}, and a scan has two or three axes")
    degrees, notes = _listed_angles(found, angles)
    axis = _view_axis(found, degrees, view_axis)
    if degrees is None:
        degrees = np.linspace(angles.start or 0, angles.stop, shape[axis], endpoint=False)
    views = views or slice(None)
    if not len(degrees[views]):
        raise ValueError(f"`views` keeps none of the {len(degrees)} views, numbered from 0")
    given = {
        "source_distance": source_distance,
        "detector_distance": detector_distance,
        "detector_spacing": detector_spacing,
    }
    lengths = found.lengths | {name: value for name, value in given.items() if value is not None}
    n_bins = shape[1 - axis] if len(shape) == 2 else shape[2]
    # Lengths that replace all of the file's may be in any unit.
    unit = found.unit if any(given[name] is None for name in found.lengths) else None
    geometry = Geometry(degrees[views], n_bins, **lengths, unit=unit)
    scan = Scan(geometry, (), found, axis, views)
    _check_fields(scan, found, axis)
    return replace(scan, notes=(*found.data.notes, *notes, _describe(scan, len(degrees))))


def _listed_angles(found: Found, angles: Any) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The angles, or None where they are to be spread over however many views there are."""
    if isinstance(angles, slice):
        if angles.stop is None or angles.step is not None or angles.stop == (angles.start or 0):
            raise ValueError("`angles` as a range needs a start and a different stop, and no step")
        return None, ()
    if isinstance(angles, str | PathLike):
        return read_angles(Path(angles))
    if angles is not None:
        return np.array(angles, float, ndmin=1), ()
    if found.angles is None:
        raise ValueError(f"{found.data.path} holds no angles; give `angles`, as a range or a file")
    return found.angles, found.notes


def _view_axis(found: Found, angles: np.ndarray | None, given: int | None) -> int:
    if given not in (None, 0, 1):
        raise ValueError(f"`view_axis` must be 0 or 1, got {given!r}")
    shape = found.data.shape
    axes = [given] if given is not None else [0] if found.views_first else [0, 1]
    if given is None and found.data.attrs.get("axes", "").startswith("y:"):
        axes = [1]  # Data Exchange, stored as sinograms
    fitting = [axis for axis in axes if angles is None or shape[axis] == len(angles)]
    if angles is not None and not fitting:
        raise ValueError(
            f"there are {len(angles)} angles for the {shape[axes[0]]} views of "
            f"{found.data.path} ({shape_text(shape)}); give one per view, before `views` chooses"
        )
    return fitting[0]


def _check_fields(scan: Scan, found: Found, view_axis: int) -> None:
    frame = (len(scan), scan.geometry.n_detectors)
    for name, stored in [("flats", found.flats), ("darks", found.darks)]:
        if stored is None:
            continue
        if not (shape := stored.shape):
            stored[...]  # a broken link has no shape, and reading it names what is missing
        if len(scan) == 1:
            fits = shape[-1:] == frame[1:] or (len(shape) == 2 and shape[0] == frame[1])
            fits = fits and (len(shape) < 3 or 1 in shape[:2])
        else:
            fits = shape[-2:] == frame or (view_axis == 1 and shape[::2] == frame)
        if not fits or len(shape) > 3:
            raise ValueError(
                f"the {name} in {stored.path} are {shape_text(shape)}, "
                f"but the detector is {shape_text(frame)}"
            )


def _describe(scan: Scan, n_views: int) -> str:
    geometry, angles = scan.geometry, scan.geometry.angles
    count = f"{len(angles)}" if len(angles) == n_views else f"{len(angles)} of {n_views}"
    rows = f"{len(scan)} rows of " if len(scan) > 1 else ""
    beam = "parallel" if geometry.source_distance is None else "fan"
    return (
        f"read {count} views of {rows}{geometry.n_detectors} bins, "
        f"{angles[0]:g} to {angles[-1]:g} degrees, in a {beam} beam"
    )
