"""Write an array in the format that its file's extension names."""

import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ipotts.io._stored import StoredArray, shape_text
from ipotts.io.formats import numpy as _numpy
from ipotts.io.formats import zarr as _zarr
from ipotts.io.formats.quantize import quantize
from ipotts.io.tables.csv import DELIMITERS, write_rows
from ipotts.runtime.atomic import atomic_path

PICTURES = (".png", ".jpg", ".jpeg")
TIFFS = (".tif", ".tiff")
_HDF5 = (".h5", ".hdf5")
SUFFIXES = (*TIFFS, *PICTURES, ".npy", ".npz", ".mat", *_HDF5, ".zarr", *DELIMITERS)
_NAME = "image"  # of the array, in formats that need one
_MAT_LIMIT = 2**31  # bytes in one variable of a version 5 file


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

    Args:
        path: Its extension picks the format. All but PNG and JPEG hold the values exactly.
        values: A `StoredArray` is copied slice by slice, except to MAT.
        channel_axis: The axis of channels, which picture formats and TIFF store last.
        like: The type of the image that `values` came from. PNG and JPEG keep the scale of 8-bit
            and 16-bit images; other values are stretched over the format's range.
        attrs: Metadata, kept in TIFF, HDF5 and Zarr.
        spacing: The size of a step along each axis but that of channels.
        unit: The unit of the lengths in `spacing`, such as "µm".
        axes: A letter of TZCYX for each axis of `values`.
    """
    path, attrs = Path(path), attrs or {}
    if not isinstance(values, StoredArray):
        values = np.asarray(values)
    check_format(path, values.shape, channel_axis)
    suffix = path.suffix.lower()
    if channel_axis is not None and suffix in (*PICTURES, *TIFFS, *DELIMITERS):
        if channel_axis % values.ndim != values.ndim - 1:
            values = np.moveaxis(values[...], channel_axis, -1)
        if values.shape[-1] == 1:
            values, channel_axis = values[...][..., 0], None
    notes: tuple[str, ...] = ()
    with atomic_path(path) as draft:
        if suffix in PICTURES:
            from ipotts.io.formats.picture import write_picture

            pixels, notes = quantize(values[...], like, most_bits=16 if suffix == ".png" else 8)
            write_picture(draft, pixels, "; ".join(notes))
        elif suffix in TIFFS:
            from ipotts.io.formats.tiff import write_tiff

            has_channels = channel_axis is not None
            frames = _parts(values, 2 + has_channels)
            write_tiff(draft, frames, values.shape, values.dtype, has_channels, attrs)
        else:
            _write_exactly(draft, values, attrs)
    return notes


def check_format(path: Path, shape: tuple[int, ...] | None, channel_axis: int | None) -> None:
    """Refuse an extension that is unknown, or whose format cannot hold an array of `shape`."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"cannot tell the format of {path}; end it in {', '.join(SUFFIXES)}")
    if suffix == ".zarr":
        _zarr.library()
        if path.is_dir() and not _zarr.is_zarr(path) and any(path.iterdir()):
            raise ValueError(f"{path} is a folder that is not a Zarr store, and is left alone")
    elif path.is_dir():
        raise ValueError(f"{path} is a folder")
    if shape is None:
        return
    channels = 1 if channel_axis is None else shape[channel_axis]
    ndim = len(shape) - (channel_axis is not None)
    if (
        (suffix in PICTURES and (ndim != 2 or channels not in (1, 3)))
        or (suffix in TIFFS and ndim < 2)
        or (suffix in DELIMITERS and ndim + (channels > 1) > 2)
        or (suffix == ".mat" and 8 * np.prod(shape, dtype=float) > _MAT_LIMIT)
    ):
        other = ".tif, .npy or .h5" if ndim > 1 else ".csv or .npy"
        raise ValueError(f"{path} cannot hold an array of {shape_text(shape)}; use {other}")


def _write_exactly(path: Path, values: np.ndarray | StoredArray, attrs: Mapping[str, Any]) -> None:
    suffix = path.suffix.lower()
    if suffix == ".npy":
        with path.open("wb") as file:
            _numpy.write_npy(file, _parts(values, 2), values.shape, values.dtype)
    elif suffix == ".npz":
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open(f"{_NAME}.npy", "w", force_zip64=True) as member,
        ):
            _numpy.write_npy(member, _parts(values, 2), values.shape, values.dtype)
    elif suffix == ".mat":
        from scipy.io import savemat

        savemat(path, {_NAME: values[...]}, appendmat=False, do_compression=True)
    elif suffix == ".zarr":
        _copy(values, _zarr.create(path, values.shape, values.dtype, attrs))
    elif suffix in _HDF5:
        import h5py

        with h5py.File(path, "w") as container:
            dataset = container.create_dataset(_NAME, values.shape, values.dtype)
            dataset.attrs.update(attrs)
            _copy(values, dataset)
    else:
        write_rows(path, values[...].reshape(len(values), -1))


def _parts(values: np.ndarray | StoredArray, ndim: int) -> Iterator[np.ndarray]:
    """The sub-arrays of `ndim` dimensions, in order."""
    if values.ndim <= ndim:
        yield values[...]
        return
    for number in range(len(values)):
        yield from _parts(values[number], ndim)


def _copy(values: np.ndarray | StoredArray, target: Any) -> None:
    keys: Iterable[Any] = range(len(values)) if values.ndim > 2 else [...]
    for key in keys:
        target[key] = values[key]
