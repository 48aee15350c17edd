"""Images and volumes, with what their files say about channels and voxel sizes."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from ipotts.io._open import choose, list_arrays
from ipotts.io._scale import SCALE_NOTES, UNPLACED_SIZES, with_channel_axis
from ipotts.io._stored import FileError, StoredArray, in_memory, shape_text
from ipotts.io.formats import format_to_read
from ipotts.runtime.checks import as_count


@dataclass(frozen=True, eq=False)
class Image:
    """An image or volume as its file holds it.

    Attributes:
        values: In the file's type and range. A masked array if pixels are transparent or NaN.
        channel_axis: The axis of channels, or None.
        spacing: The size of a step along each axis but that of channels, or None if the file
            states none. A time axis counts with its interval in seconds, or 1.
        notes: Sentences on how the file was interpreted.
        unit: The unit of the lengths in `spacing`, such as "µm", or None.
        axes: A letter of TZCYX (time, depth, channel, row, column) for each axis, or None if the
            file does not say what they mean.
    """

    values: np.ndarray
    channel_axis: int | None
    spacing: tuple[float, ...] | None
    notes: tuple[str, ...]
    unit: str | None = None
    axes: str | None = None


def read_image(
    path: str | PathLike[str],
    *,
    dataset: str | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
) -> Image:
    """Read an image or a volume from any format that `open_array` knows. Nothing is rescaled.

    Args:
        path: A file, a Zarr store or a folder of images.
        dataset: The array's name, where the file holds several.
        channel_axis: With "auto", the axis that the file marks as channels; in formats that
            mark none, a last axis of length 3.
    """
    stored = open_image(Path(path), dataset, channel_axis)
    values, notes = mask_missing(stored[...])
    notes = stored.notes + notes
    return Image(values, stored.channel_axis, stored.spacing, notes, stored.unit, stored.axes)


def open_image(
    path: Path, dataset: str | None, channel_axis: int | Literal["auto"] | None
) -> StoredArray:
    """As `read_image`, but lazily."""
    arrays = list_arrays(path)
    stored = require_real(arrays[choose(path, arrays, dataset, least_ndim=2)])
    return as_image(stored, channel_axis, format_to_read(path).marks_channels)


def as_image(
    stored: StoredArray, channel_axis: int | Literal["auto"] | None, marks_channels: bool
) -> StoredArray:
    """With its axis of channels settled, and the notes on its scale.

    `marks_channels` says that an axis which is not marked as channels is known to be none.
    """
    notes: tuple[str, ...] = ()
    if channel_axis == "auto":
        channel_axis = stored.channel_axis
        is_marked = stored.axes or channel_axis is not None or marks_channels
        if not is_marked and stored.ndim >= 3 and stored.shape[-1] == 3:
            channel_axis = -1
            notes = ("took the last axis, of length 3, for colour; `channel_axis` says otherwise",)
    if channel_axis is not None:
        if as_count(channel_axis, "`channel_axis`", least=-stored.ndim) >= stored.ndim:
            raise ValueError(
                f"`channel_axis` is {channel_axis}, but {stored.path} has {stored.ndim} axes"
            )
        channel_axis %= stored.ndim
    stored = with_channel_axis(stored, channel_axis)
    if UNPLACED_SIZES in stored.attrs:
        notes += ("left out the file's voxel size, which has too few axes; give `channel_axis`",)
    return replace(stored, notes=(*stored.notes, *notes, *stored.attrs.get(SCALE_NOTES, ())))


def mask_missing(values: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """Mask NaN and infinity, and count all that is masked."""
    missing = np.ma.getmaskarray(values) | ~np.isfinite(np.asarray(values))
    if not missing.any():
        return np.asarray(values), ()
    if missing.all():
        raise ValueError("every value is missing (empty, NaN, infinite or transparent)")
    note = (
        f"treated {missing.sum():,} of {missing.size:,} values as missing "
        "(empty, NaN, infinite or transparent)"
    )
    return np.ma.MaskedArray(np.where(missing, 0, np.asarray(values)), missing), (note,)


def require_real(stored: StoredArray) -> StoredArray:
    """Refuse complex values, whose imaginary part would otherwise be dropped."""
    if stored.dtype.kind == "c":
        raise FileError(f"{stored.path} holds complex numbers; save their magnitude or real part")
    return stored


def as_grey(stored: StoredArray) -> StoredArray:
    """Accept a grey image that was saved as colour."""
    if stored.channel_axis is None:
        return require_real(stored)
    channels = np.moveaxis(stored[...], stored.channel_axis, 0)
    if (np.asarray(channels) != np.asarray(channels[0])).any():
        raise FileError(
            f"{stored.path} ({shape_text(stored.shape)}) is in colour; one channel is needed here"
        )
    grey = in_memory(stored.path, channels[0], attrs=stored.attrs, notes=stored.notes)
    axes = stored.axes and stored.axes.replace("C", "")
    return replace(grey, spacing=stored.spacing, unit=stored.unit, axes=axes)
