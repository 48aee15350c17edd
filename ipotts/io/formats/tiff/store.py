"""Write a TIFF that ImageJ opens wherever it can hold the values."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import DTypeLike

from ipotts.io._axes import are_known, arranged, in_order, letters_of
from ipotts.io._parts import exact_type, planes
from ipotts.io._scale import known_unit, own_attributes, sizes_of
from ipotts.io._stored import StoredArray
from ipotts.io._suffix import full_suffix
from ipotts.io.formats.tiff import imagej, ome
from ipotts.io.formats.tiff.resolution import as_resolution

_CLASSIC_LIMIT = 2**32 - 2**25  # bytes of pixels that leave room for the tags in a classic TIFF
_IMAGEJ_TYPES = ("u1", "u2", "i2", "f4")
_BIO_FORMATS = "Fiji opens it through File > Import > Bio-Formats"


def can_hold(suffix: str, shape: tuple[int, ...], n_channels: int) -> bool:
    """Pages have two axes, and OME knows two more besides channels."""
    return len(shape) >= 2 and (len(shape) <= 4 or not suffix.startswith(".ome"))


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Write the exact values, and say what ImageJ will not show."""
    dtype, notes = _stored_type(array)
    is_ome = full_suffix(path).startswith(".ome")
    if is_ome and dtype.name in ("int64", "uint64"):
        raise ValueError(f"OME-TIFF cannot hold these {dtype.name} values; use .tif or .h5")
    if is_ome or _suits_hyperstack(array):
        pages, options, more = _as_hyperstack(array, dtype, is_ome)
    else:
        pages, options, more = _as_plain(array, dtype)
    if big := math.prod(array.shape) * dtype.itemsize > _CLASSIC_LIMIT:
        more += (f"it is a BigTIFF, being over 4 GB; {_BIO_FORMATS}",)
    frames = planes(pages, dtype, 3 if "planarconfig" in options else 2)
    options |= {"shape": pages.shape, "dtype": dtype, "bigtiff": big, "ome": False}
    tifffile.imwrite(path, frames, **options)
    return notes + more


def _stored_type(array: StoredArray) -> tuple[np.dtype, tuple[str, ...]]:
    """One of ImageJ's types if that is exact; otherwise an exact one, with a note."""
    if array.dtype in _IMAGEJ_TYPES:
        return array.dtype, ()
    choices = {"b": ("u1",), "i": ("u2", "i2", "i4"), "u": ("u2", "u4")}
    dtype = exact_type(array, choices.get(array.dtype.kind, ("f4",))) or array.dtype
    if dtype in _IMAGEJ_TYPES:
        return dtype, ()
    kept = f"kept the exact values as {dtype.name}"
    if dtype.itemsize == 4:
        return dtype, (f"{kept}; ImageJ shows them as floats, and rounds those above 16,777,216",)
    return dtype, (f"{kept}, which ImageJ cannot open; {_BIO_FORMATS}",)


def _suits_hyperstack(array: StoredArray) -> bool:
    """Whether to store the axes in ImageJ's order.

    Other libraries then read another shape if channels were last or an axis has length 1, which
    only a scale in a real unit or an axis of time is worth.
    """
    letters, steps = letters_of(array), sizes_of(array)
    if not (are_known(letters) and set("YX") <= set(letters)):
        return False
    if not all(as_resolution(steps.get(letter, 1.0)) for letter in "YX"):
        return False
    if array.unit or "T" in (array.axes or "") or "C" in letters[:-1]:
        return True
    return bool(array.axes or steps) and "C" not in letters and 1 not in array.shape


def _as_hyperstack(
    array: StoredArray, dtype: np.dtype, is_ome: bool
) -> tuple[StoredArray, dict[str, Any], tuple[str, ...]]:
    """The pages in ImageJ's order, the arguments of tifffile, and notes."""
    letters, steps = letters_of(array), sizes_of(array)
    is_rgb = letters[-1] == "C" and array.shape[-1] == 3 and dtype == np.uint8
    order = in_order(letters + "YX", "TZYXC" if is_rgb else imagej.ORDER)
    pages = arranged(array, letters, order)
    order = order.replace("C", "S") if is_rgb else order
    description = imagej.describe(array, dict(zip(order, pages.shape, strict=True)))
    options: dict[str, Any] = {"description": description, "metadata": None}
    options |= _samples(3 if is_rgb else 1)
    if steps:
        resolution = tuple(as_resolution(steps.get(letter, 1.0)) or (1, 1) for letter in "XY")
        options |= {"resolution": resolution, "resolutionunit": "none"}
    if not is_ome:
        return pages, options, ()
    # OME's readers take the first description and ImageJ the last, as in Micro-Manager's files.
    unit, notes = known_unit(array)
    options["description"] = ome.describe(array, order, pages.shape, dtype, unit)
    options["extratags"] = [("ImageDescription", "s", 0, description, True)]
    return pages, options, notes


def _as_plain(
    array: StoredArray, dtype: np.dtype
) -> tuple[StoredArray, dict[str, Any], tuple[str, ...]]:
    """The array in its own shape, with channels that come last as the samples of each pixel."""
    samples = array.shape[-1] if array.channel_axis == array.ndim - 1 else 1
    options = _samples(samples) | {"metadata": {**array.attrs, **own_attributes(array)}}
    notes: tuple[str, ...] = ()
    if array.axes and samples > 1 and (samples != 3 or dtype.kind != "u"):
        notes = ("ImageJ cannot open such colour in a .tif; it opens an .ome.tif",)
    elif array.unit:
        notes = ("ImageJ cannot show this voxel size; ipotts reads it back",)
    return array, options, notes


def _samples(count: int) -> dict[str, Any]:
    layout = {"photometric": "rgb" if count == 3 else "minisblack"}
    return layout | {"planarconfig": "contig"} if count > 1 else layout
