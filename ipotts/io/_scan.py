"""A scan in its file, from which sinograms are read one detector row at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ipotts.io._detector import after_binning, axis_of, binned, mirrored, rearranged, shifted
from ipotts.io._fields import Frames, with_fields
from ipotts.io._image import as_grey
from ipotts.io._stored import FileError, StoredArray, Window, shape_text
from ipotts.io._views import in_order_of_names, listed_angles, spread_angles
from ipotts.io.scanners import find_scan
from ipotts.io.scanners.frames import uniform
from ipotts.io.scanners.source import Found
from ipotts.runtime.checks import as_count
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
    # Each is (frames, rows, bins), however the file holds it.
    _data: StoredArray = field(repr=False)
    _flats: StoredArray | None = field(repr=False)
    _darks: StoredArray | None = field(repr=False)
    _views: slice = field(repr=False)

    def __len__(self) -> int:
        return self._data.shape[1]

    def __getitem__(self, row: int) -> Sinogram:
        row = range(len(self))[row]
        return self.read(slice(row, row + 1))[0]

    def read(self, rows: slice) -> list[Sinogram]:
        """The sinograms of several rows, in one pass over the file."""
        values = self._data[self._views, rows].swapaxes(0, 1)

        def by_row(stored: StoredArray | None) -> Sequence[np.ndarray | None]:
            return [None] * len(values) if stored is None else list(stored[:, rows].swapaxes(0, 1))

        return [
            Sinogram(one.copy(), self.geometry, flat, dark)
            for one, flat, dark in zip(
                values, by_row(self._flats), by_row(self._darks), strict=True
            )
        ]


def read_scan(
    path: str | PathLike[str],
    *,
    angles: Any = None,
    radians: bool = False,
    endpoint: bool = False,
    views: slice | None = None,
    dataset: str | None = None,
    view_axis: int | None = None,
    axis: Literal["vertical", "horizontal", "auto"] | None = None,
    bin: int = 1,
    flats: Frames | None = None,
    darks: Frames | None = None,
    file_shifts: bool = True,
    source_distance: float | None = None,
    detector_distance: float | None = None,
    detector_spacing: float | None = None,
) -> Scan:
    """Open a sinogram, or a stack of projections or sinograms. Arguments override the file.

    Args:
        path: A Nikon, Bruker SkyScan or Zeiss scan, HelTomo, Data Exchange, NeXus, a tilt series,
            a folder, or anything else that `open_array` reads.
        angles: In degrees, one for each view in the file: a list, a file, or `slice(start, stop)`
            for even steps that leave `stop` out.
        radians: Whether the angles, given or in the file, are radians.
        endpoint: Whether the last view of a range of `angles` lies at its `stop`.
        views: The views to keep.
        dataset: The array or group to read, where the file holds several.
        view_axis: The axis along which the angle changes, 0 or 1. By default the one that fits
            the number of angles, or else 0.
        axis: How the axis of rotation runs in a projection. By default it is found from the
            frames of a tilt series ("auto"), and is "vertical" in any other scan.
        bin: Average this many bins by this many rows. Rows and bins then count the larger pixels.
        flats, darks: The open-beam and dark frames: a file or folder, or one or more slices of
            the stack that holds the projections. An empty list means that there are none.
        file_shifts: Whether to move each view by the shift that its scanner recorded.
        source_distance, detector_distance, detector_spacing: As in `Geometry`, before `bin`.
    """
    options = {name: value for name, value in locals().items() if name not in ("path", "dataset")}
    return scan_of(find_scan(Path(path), dataset, angles is not None), **options)


def scan_of(
    found: Found,
    *,
    angles: Any = None,
    radians: bool = False,
    endpoint: bool = False,
    views: slice | None = None,
    view_axis: int | None = None,
    axis: str | None = None,
    bin: int = 1,
    flats: Frames | None = None,
    darks: Frames | None = None,
    file_shifts: bool = True,
    **lengths: float | None,
) -> Scan:
    """The scan in what a file or an array holds. The arguments are those of `read_scan`."""
    found = replace(found, data=as_grey(found.data))
    stored, factor = found.data, as_count(bin, "`bin`")
    if stored.ndim not in (2, 3):
        raise FileError(
            f"{stored.path} is {shape_text(stored.shape)}, and a scan has two or three axes"
        )
    degrees, notes = listed_angles(found, angles, radians=radians, endpoint=endpoint)
    given = {kind: one for kind, one in [("flats", flats), ("darks", darks)] if one is not None}
    n_angles = None if degrees is None else len(degrees)
    may_be_mixed = stored.ndim == 3 and not view_axis and not found.may_be_turned
    may_be_mixed &= not (found.cone or found.mirrored)
    may_be_mixed &= n_angles == len(stored) or n_angles != stored.shape[1]
    found, is_view = with_fields(found, given, n_angles, may_be_mixed)
    if is_view is not None and degrees is not None and len(degrees) == len(is_view):
        degrees = degrees[is_view]
    if found.shifts is not None:
        shifts = found.shifts if is_view is None else found.shifts[is_view]
        found = replace(found, shifts=shifts if file_shifts else None)
    if (found.cone or found.mirrored) and (view_axis or axis not in (None, "vertical")):
        raise ValueError(f"{stored.path} states its own layout; leave out `view_axis` and `axis`")
    view_axis = _view_axis(found, degrees, view_axis)
    if view_axis and is_view is not None:
        raise ValueError("`flats` and `darks` can name frames only if `view_axis` is 0")
    if degrees is None:
        degrees = spread_angles(angles, found.data.shape[view_axis], radians, endpoint)
    if view_axis == 0:
        degrees, paired = in_order_of_names(stored, is_view, degrees)
        notes += paired
    views = views or slice(None)
    if not len(degrees[views]):
        raise ValueError(f"`views` keeps none of the {len(degrees)} views, numbered from 0")

    stacks, changes = _as_read(_as_frames(found, view_axis), found, axis, factor)
    data, flat_frames, dark_frames = stacks
    assert data is not None
    geometry = _geometry(found, degrees[views], data.shape[1:], factor, lengths)
    notes = (*found.data.notes, *notes, *changes, _describe(geometry, data))
    return Scan(geometry, notes, data, flat_frames, dark_frames, views)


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


def _as_frames(found: Found, view_axis: int) -> list[StoredArray | None]:
    """The projections, flats and darks, each as (frames, rows, bins)."""
    data = rearranged(found.data, (1, 0, 2)[: found.data.ndim]) if view_axis else found.data
    data = _with_axis(data, 1) if data.ndim == 2 else data
    fields = (
        None if stored is None else _fitted(kind, stored, data.shape[1:], view_axis)
        for kind, stored in [("flats", found.flats), ("darks", found.darks)]
    )
    return [data, *fields]


def _fitted(kind: str, stored: StoredArray, frame: tuple[int, ...], view_axis: int) -> StoredArray:
    if not (shape := stored.shape):
        stored[...]  # a broken link has no shape, and reading it names what is missing
    forms = []
    if len(shape) == 1:
        forms = [_with_axis(_with_axis(stored, 0), 0)]
    elif len(shape) == 2:
        forms = [_with_axis(stored, 0), _with_axis(stored, 1)]
        forms.append(_with_axis(rearranged(stored, (1, 0)), 1))
    elif len(shape) == 3:
        forms = [stored, rearranged(stored, (1, 0, 2))]
        forms = forms[::-1] if view_axis else forms[: 2 if frame[0] == 1 else 1]
    for form in forms:
        if form.shape[1:] == frame:
            return form
    raise ValueError(
        f"the {kind} in {stored.path} are {shape_text(shape)}, "
        f"but the detector is {shape_text(frame)}"
    )


def _with_axis(stored: StoredArray, at: int) -> StoredArray:
    shape = (*stored.shape[:at], 1, *stored.shape[at:])
    return replace(stored, shape=shape, read=partial(_read_with_axis, stored, at))


def _read_with_axis(stored: StoredArray, at: int, window: Window) -> np.ndarray:
    return np.expand_dims(stored[window[:at] + window[at + 1 :]], at)


def _as_read(
    stacks: list[StoredArray | None], found: Found, axis: str | None, factor: int
) -> tuple[list[StoredArray | None], list[str]]:
    """The frames with the axis of rotation upright, and binned."""
    data, notes = stacks[0], []
    assert data is not None
    if axis not in (None, "vertical", "horizontal", "auto"):
        raise ValueError(f'`axis` must be "vertical", "horizontal" or "auto", got {axis!r}')
    if data.shape[1] == 1 and axis == "horizontal":
        raise ValueError("`axis` horizontal needs whole frames; for one sinogram give `view_axis`")
    if data.shape[1] > 1 and (axis == "auto" or (axis is None and found.may_be_turned)):
        axis = axis_of(data)
        notes.append(f"took the axis of rotation as {axis} in the frames; `axis` says otherwise")
    if found.shifts is not None:
        flats, darks = stacks[1:]
        stacks = [shifted(data, flats, darks, found.shifts), flats and uniform(data, 1), None]
        most = np.abs(found.shifts).max()
        notes.append(f"moved the views by the file's shifts, of up to {most:.1f} pixels")
    if found.mirrored:
        stacks = [None if one is None else mirrored(one) for one in stacks]
        notes.append("reversed the bins, which this scanner stores as a mirror image")
    if axis == "horizontal":
        stacks = [None if one is None else rearranged(one, (0, 2, 1)) for one in stacks]
    if factor > 1:
        n_bins = data.shape[1 if axis == "horizontal" else 2]
        if n_bins < 2 * factor:
            raise ValueError(f"`bin` is {factor}, but the detector has only {n_bins} bins")
        stacks = [None if one is None else binned(one, factor) for one in stacks]
        notes.append(f"binned the detector by {factor}; rows and bins now count the larger pixels")
    return stacks, notes


def _geometry(
    found: Found,
    angles: np.ndarray,
    shape: tuple[int, ...],
    factor: int,
    options: dict[str, float | None],
) -> Geometry:
    given = {name: value for name, value in options.items() if value is not None}
    lengths: dict[str, Any] = {"detector_spacing": 1.0} | found.lengths | given
    lengths["detector_spacing"] *= factor
    # Lengths that replace all of the file's may be in any unit.
    unit = found.unit if found.lengths.keys() - given.keys() else None
    geometry = Geometry(angles, shape[1], **lengths, unit=unit, n_rows=shape[0])
    if (cone := found.cone) is None:
        return geometry
    _, n_rows, n_bins = found.data.shape
    row, tall = cone.center_row, min(factor, n_rows)
    return replace(
        geometry,
        center=None if cone.center is None else after_binning(cone.center, n_bins, factor),
        center_row=None if row is None else after_binning(row, n_rows, tall),
        row_spacing=geometry.detector_spacing * cone.aspect * tall / factor,
        tilt=cone.tilt,
        cone=True,
    )


def _describe(geometry: Geometry, data: StoredArray) -> str:
    angles, (n_views, n_rows, n_bins) = geometry.angles, data.shape
    count = f"{len(angles)}" if len(angles) == n_views else f"{len(angles)} of {n_views}"
    rows = f"{n_rows} rows of " if n_rows > 1 else ""
    first, last = angles[[0, -1]]
    if np.ptp(angles) > abs(last - first):  # not taken in order
        first, last = angles.min(), angles.max()
    beam = "parallel" if geometry.source_distance is None else "cone" if geometry.cone else "fan"
    arc = f"{first:g} to {last:g} degrees"
    return f"read {count} views of {rows}{n_bins} bins, {arc}, in a {beam} beam"
