"""Write an array in the format that its file's extension names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ipotts.io._scale import with_given_scale
from ipotts.io._stored import StoredArray, in_memory, shape_text
from ipotts.io._suffix import full_suffix
from ipotts.io.formats import format_to_write
from ipotts.runtime.atomic import atomic_path


def write_array(
    path: str | PathLike[str],
    values: np.ndarray | StoredArray,
    *,
    channel_axis: int | None = None,
    like: DTypeLike | None = None,
    attrs: Mapping[str, Any] | None = None,
    spacing: Sequence[float] | None = None,
    unit: str | None = None,
    axes: str | None = None,
) -> tuple[str, ...]:
    """Write `values` completely or not at all, and return sentences on any change made to them.

    TIFF, HDF5, Zarr, MRC and NIfTI keep the scale and the axes.

    Args:
        path: Its extension picks the format. All but PNG, JPEG and MRC hold any values exactly.
        values: A `StoredArray` is copied in parts, except to MAT. It keeps its own scale and axes
            unless one of `channel_axis`, `spacing` and `axes` is given.
        channel_axis: The axis of channels.
        like: The type of the image that `values` came from. PNG and JPEG keep the scale of 8-bit
            and 16-bit images; other values are stretched over the format's range.
        attrs: Metadata, kept in TIFF, HDF5 and Zarr.
        spacing: The size of a step along each axis but that of channels; for time, in seconds.
        unit: The unit of the lengths in `spacing`, such as "µm".
        axes: A letter of TZCYX for each axis. By default those other than `channel_axis` end in
            depth, row and column.
    """
    path = Path(path)
    array = values if isinstance(values, StoredArray) else in_memory(path, np.asarray(values))
    if channel_axis is None and spacing is None and axes is None:
        channel_axis, spacing, axes = array.channel_axis, array.spacing, array.axes
        unit = unit or array.unit
    array = replace(array, dtype=array.dtype.newbyteorder("="), attrs=attrs or {})
    array = with_given_scale(array, channel_axis, spacing, unit, axes)
    check_format(path, array.shape, array.channel_axis)
    with atomic_path(path) as draft:
        return format_to_write(path).module.write(draft, array, like)


def check_format(path: Path, shape: tuple[int, ...] | None, channel_axis: int | None) -> None:
    """Refuse an extension that is unknown, or whose format cannot hold an array of `shape`."""
    chosen = format_to_write(path)
    can_hold = getattr(chosen.module, "can_hold", None)
    if path.is_dir() and not chosen.markers:
        raise ValueError(f"{path} is a folder")
    if path.is_dir() and not chosen.owns_folder(path) and any(path.iterdir()):
        raise ValueError(
            f"{path} is a folder that is not a {chosen.name.title()} store, and is left alone"
        )
    if shape is None or can_hold is None:
        return
    grid = list(shape)
    n_channels = 1 if channel_axis is None else grid.pop(channel_axis)
    if not can_hold(full_suffix(path), tuple(grid), n_channels):
        other = ".tif, .npy or .h5" if len(grid) > 1 else ".csv or .npy"
        raise ValueError(f"{path} cannot hold an array of {shape_text(shape)}; use {other}")
