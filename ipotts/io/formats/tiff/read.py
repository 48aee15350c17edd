"""Find the series in a TIFF, and read their pages when they are needed."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ipotts.io._axes import UNKNOWN, arranged, as_written
from ipotts.io._scale import AXES_KEY, Sizes, from_own_attributes, scaled
from ipotts.io._stored import (
    FILES,
    StoredArray,
    Window,
    keep_attributes,
    read_mapped,
    require_room,
)
from ipotts.io.formats.tiff import imagej, ome
from ipotts.io.formats.tiff.resolution import plain_sizes
from ipotts.io.formats.tiff.shown import as_shown, orientation


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The file's series of pages, named by their number if there are several."""
    with _opened(path) as tiff:
        xml = tiff.ome_metadata
        elsewhere = ome.metadata_elsewhere(path, xml) if xml else None
        if not elsewhere:
            return _list_series(tiff, path, xml)
    with _opened(path, omexml=elsewhere) as tiff:
        return _list_series(tiff, path, elsewhere)


@contextmanager
def _opened(path: Path, **options: Any) -> Iterator[tifffile.TiffFile]:
    """tifffile logs damage and goes on with fewer pages; make that an error."""
    faults = []

    def collect(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if record.levelno >= logging.ERROR and "TiffTag" not in message:
            faults.append(message.rpartition("> ")[2])
        return False

    tifffile.logger().addFilter(collect)
    try:
        with tifffile.TiffFile(path, **options) as tiff:
            yield tiff
    finally:
        tifffile.logger().removeFilter(collect)
    if faults:
        raise ValueError(f"it is damaged or cut short ({faults[0]})")


def _list_series(tiff: tifffile.TiffFile, path: Path, xml: str | None) -> dict[str, StoredArray]:
    series = [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series
    if not series:
        raise ValueError("it holds no image")
    if len(series) > 1 and all(_is_page_like(one, series[0]) for one in series):
        return {"": _describe(tiff, path, xml, series)}  # pages that were appended one by one
    return {
        str(number) if len(series) > 1 else "": _describe(tiff, path, xml, [one])
        for number, one in enumerate(series)
    }


def _is_page_like(series: Any, first: Any) -> bool:
    return (series.shape, series.dtype) == (first.keyframe.shape, first.dtype)


def _describe(
    tiff: tifffile.TiffFile, path: Path, xml: str | None, parts: Sequence[Any]
) -> StoredArray:
    """One series, or several of one page each as a stack, with its scale."""
    series = parts[0]
    shape = (len(parts), *series.shape) if len(parts) > 1 else series.shape
    letters = series.axes.rjust(len(shape), UNKNOWN)
    if tiff.is_imagej and "Z" not in letters:
        letters = letters.replace("I", "Z", 1)  # ImageJ takes a plain stack for slices
    is_one_block = len(parts) == 1 and not series.is_multifile and series.dataoffset is not None
    # Listing the pages of a long stack takes time, and a block of plain numbers needs none.
    is_plain = series.keyframe.photometric == tifffile.PHOTOMETRIC.MINISBLACK
    pages = [series.keyframe] if is_one_block and is_plain else [p for one in parts for p in one]
    if any(page is None for page in pages):
        lost = ome.missing_files(path, xml) if xml else []
        where = f"lie in {', '.join(lost[:3])}, which is missing" if lost else "are missing"
        raise ValueError(f"some of its pages {where}")
    files = {Path(page.parent.filehandle.path) for page in pages}
    if is_one_block and files == {Path(tiff.filehandle.path)}:
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        require_room(path, series.keyframe.shape, dtype)
        if series.dataoffset + series.nbytes > tiff.filehandle.size:
            raise ValueError("it is cut short")
        read = partial(read_mapped, path, series.dataoffset, shape, dtype)
    else:
        places = [(Path(page.parent.filehandle.path), page.index) for page in pages]
        read = partial(_read_pages, places, shape)
    array, letters = as_shown(StoredArray(path, shape, series.dtype, read), letters, tiff, pages)
    array = _with_metadata(array, letters, tiff, _sizes(tiff, xml, series, letters))
    return replace(array, attrs={**array.attrs, FILES: files}) if len(files) > 1 else array


def _sizes(tiff: tifffile.TiffFile, xml: str | None, series: Any, letters: str) -> Sizes:
    if xml:
        sizes = ome.sizes(xml, series, tiff.series)
    elif tiff.is_imagej:
        sizes = imagej.sizes(tiff.imagej_metadata or {}, series.keyframe)
    else:
        sizes = plain_sizes(series.keyframe)
    if orientation(series.keyframe, letters) > 4:  # rows have become columns
        return {{"X": "Y", "Y": "X"}.get(letter, letter): size for letter, size in sizes.items()}
    return sizes


def _with_metadata(
    array: StoredArray, letters: str, tiff: tifffile.TiffFile, sizes: Sizes
) -> StoredArray:
    details, shaped = tiff.imagej_metadata or {}, (tiff.shaped_metadata or [{}])[0]
    array = replace(array, attrs=keep_attributes(shaped | imagej.own_attrs(details)))
    if own := from_own_attributes(array, shaped):
        return own
    array = imagej.calibrated(array, details)
    letters = "".join(
        letter if letter not in "SC" else "C" if length > 1 else UNKNOWN
        for letter, length in zip(letters, array.shape, strict=True)
    )
    wanted = as_written(array, letters, details[AXES_KEY]) if AXES_KEY in details else letters
    return scaled(arranged(array, letters, wanted), wanted, sizes)


def _read_pages(
    places: list[tuple[Path, int]], shape: tuple[int, ...], window: Window
) -> np.ndarray:
    """Decode the pages that `window` touches. They run over the first axes of `shape`."""
    outer = next(n for n in range(len(shape) + 1) if np.prod(shape[:n]) == len(places))
    numbers = np.arange(len(places)).reshape(shape[:outer])[window[:outer]]
    parts = []
    for path, group in groupby((places[n] for n in np.ravel(numbers)), key=lambda place: place[0]):
        with _opened(path) as tiff:
            for _, index in group:
                page = tiff.pages[index].aspage()
                assert page.dtype is not None
                require_room(path, page.shape, page.dtype)
                # The copy lets go of the whole page that a view would keep alive.
                parts.append(page.asarray().reshape(shape[outer:])[window[outer:]].copy())
    return np.reshape(parts, (*np.shape(numbers), *parts[0].shape))
