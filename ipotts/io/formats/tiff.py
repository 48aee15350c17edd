"""TIFF images and stacks, ImageJ's and OME's included."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from ipotts.io._stored import (
    StoredArray,
    Window,
    in_memory,
    keep_attributes,
    read_frames,
    require_room,
)
from ipotts.io.formats import picture as _picture

_ALPHA = {tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA}
_CLASSIC_LIMIT = 2**32 - 2**25  # bytes of pixels that leave room for the tags in a classic TIFF


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The file's series of pages, named by their number if there are several."""
    with _opened(path) as tiff:
        series = [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series
        if not series:
            raise ValueError("it holds no image")
        if _needs_rendering(tiff, series[0].keyframe):
            return _picture.list_arrays(path)
        if len(series) > 1 and all(_is_page_like(one, series[0]) for one in series):
            # Pages that were appended one by one.
            pages = [one.keyframe.index for one in series]
            first = series[0]
            return {"": _describe(tiff, path, first, pages, (len(pages), *first.shape))}
        return {
            str(number) if len(series) > 1 else "": _describe(tiff, path, one, None, one.shape)
            for number, one in enumerate(series)
        }


def write_tiff(
    path: Path,
    frames: Iterable[np.ndarray],
    shape: tuple[int, ...],
    dtype: np.dtype,
    has_channels: bool,
    attrs: Mapping[str, Any],
) -> None:
    """Write 2D `frames`, channels last, as the pages of an array of `shape`."""
    layout: dict[str, Any] = {"photometric": "minisblack"}
    if has_channels and shape[-1] > 1:
        layout = {
            "photometric": "rgb" if shape[-1] == 3 else "minisblack",
            "planarconfig": "contig",
        }
    big = math.prod(shape) * dtype.itemsize > _CLASSIC_LIMIT
    tifffile.imwrite(
        path, iter(frames), shape=shape, dtype=dtype, bigtiff=big, metadata=dict(attrs), **layout
    )


@contextmanager
def _opened(path: Path) -> Iterator[tifffile.TiffFile]:
    """tifffile logs damage and goes on with fewer pages; make that an error."""
    faults = []

    def collect(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if record.levelno >= logging.ERROR and "TiffTag" not in message:
            faults.append(message.rpartition("> ")[2])
        return False

    tifffile.logger().addFilter(collect)
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff
    finally:
        tifffile.logger().removeFilter(collect)
    if faults:
        raise ValueError(f"it is damaged or cut short ({faults[0]})")


def _is_page_like(series: Any, first: Any) -> bool:
    return (series.shape, series.dtype) == (first.keyframe.shape, first.dtype)


def _needs_rendering(tiff: tifffile.TiffFile, page: Any) -> bool:
    """Whether the stored numbers are not yet the picture."""
    if page.photometric == PHOTOMETRIC.PALETTE:
        return not tiff.is_imagej  # ImageJ's palettes only colour the display of measured values
    if page.photometric == PHOTOMETRIC.YCBCR:
        return page.compression != tifffile.COMPRESSION.JPEG  # whose decoder gives RGB
    coded = (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.CIELAB)
    return page.photometric in coded or (page.bitspersample == 1 and len(tiff.pages) == 1)


def _describe(
    tiff: tifffile.TiffFile,
    path: Path,
    series: Any,
    pages: list[int] | None,
    shape: tuple[int, ...],
) -> StoredArray:
    page = series.keyframe
    axes = series.axes.rjust(len(shape), "Z")
    if pages is None and series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        require_room(path, page.shape, dtype)
        if series.dataoffset + series.nbytes > tiff.filehandle.size:
            raise ValueError("it is cut short")
        read = partial(_read_mapped, path, series.dataoffset, shape, dtype)
    else:
        if series.is_multifile or any(one is None for one in series.pages):
            raise ValueError("some of its pages lie in other files; give their folder instead")
        pages = pages or [one.index for one in series.pages]
        read = partial(_read_pages, path, pages, shape)
    marked = [axis for axis, name in enumerate(axes) if name in "SC" and shape[axis] > 1]
    channel_axis = marked[-1] if marked else None
    attrs = keep_attributes((tiff.shaped_metadata or [{}])[0]) | _voxel_size(tiff, page, axes)
    spacing = attrs.get("voxel_size")
    stored = StoredArray(path, shape, series.dtype, read, channel_axis, attrs, spacing=spacing)
    return _as_shown(stored, page, axes)


def _as_shown(stored: StoredArray, page: Any, axes: str) -> StoredArray:
    """Apply the tags that change how the numbers are to be seen. Such files are read whole."""
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE and stored.dtype.kind == "u"
    has_alpha = "S" in axes and page.samplesperpixel in (2, 4) and set(page.extrasamples) & _ALPHA
    orientation = page.tags.valueof("Orientation", 1) if set(axes) <= set("YXS") else 1
    if not (inverted or has_alpha or orientation in _picture.TURNED):
        return stored
    pixels, channel_axis, notes = stored[...], stored.channel_axis, list[str]()
    if "S" in axes and channel_axis == axes.index("S"):
        pixels, channel_axis = np.moveaxis(pixels, channel_axis, -1), pixels.ndim - 1
    if orientation in _picture.TURNED:
        pixels = _picture.upright(pixels, orientation)
        notes.append(_picture.TURNED_NOTE)
    if has_alpha:
        pixels = _picture.apply_alpha(pixels[..., :-1], pixels[..., -1:], notes)
        if pixels.shape[-1] == 1:
            pixels, channel_axis = pixels[..., 0], None
    if inverted:
        pixels = (2**page.bitspersample - 1) - pixels
        notes.append("inverted the values, since the file stores white as 0")
    details = {"channel_axis": channel_axis, "attrs": stored.attrs, "notes": tuple(notes)}
    return in_memory(stored.path, pixels, **details)


def _voxel_size(tiff: tifffile.TiffFile, page: Any, axes: str) -> dict[str, Any]:
    """The voxel size of a calibrated ImageJ stack."""
    details = tiff.imagej_metadata or {}
    if "Z" not in axes or "unit" not in details or "zunit" in details:
        return {}
    across, down = page.resolution
    sizes = (abs(details.get("spacing", 1.0)), 1 / down, 1 / across) if across and down else (0,)
    return {"voxel_size": sizes} if min(sizes) > 0 else {}


def _read_mapped(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, window: Window
) -> np.ndarray:
    return np.memmap(path, dtype, "r", offset, shape)[window]


def _read_pages(path: Path, pages: list[int], shape: tuple[int, ...], window: Window) -> np.ndarray:
    with _opened(path) as tiff:
        if len(pages) == 1:
            return _decode(tiff, path, pages[0]).reshape(shape)[window]
        if len(pages) % shape[0]:  # a leading axis of length 1
            return np.reshape([_decode(tiff, path, page) for page in pages], shape)[window]
        groups = np.reshape(pages, (shape[0], -1))

        def frame(number: int, part: Window) -> np.ndarray:
            planes = [_decode(tiff, path, int(page)) for page in groups[number]]
            return np.reshape(planes, shape[1:])[part]

        return read_frames(frame, window)


def _decode(tiff: tifffile.TiffFile, path: Path, number: int) -> np.ndarray:
    page = tiff.pages[number].aspage()
    assert page.dtype is not None
    require_room(path, page.shape, page.dtype)
    return page.asarray()
