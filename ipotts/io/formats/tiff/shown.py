"""The tags that change how a TIFF's numbers are to be seen. Such files are read whole."""

from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from ipotts.io._stored import StoredArray, in_memory, numpy_for, require_room
from ipotts.io.formats import picture

_ALPHA = {tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA}


def as_shown(
    array: StoredArray, letters: str, tiff: tifffile.TiffFile, pages: list[Any]
) -> tuple[StoredArray, str]:
    """The picture that the stored `array` stands for, and its axes, with S for samples."""
    page = pages[0].keyframe
    if _needs_pillow(tiff, page):
        return _rendered(array, letters, pages)
    # Microscopists' look-up tables only colour the display of measured values.
    is_picture = not (tiff.is_imagej or tiff.is_ome)
    paletted = is_picture and page.photometric == PHOTOMETRIC.PALETTE
    inverted = is_picture and page.photometric == PHOTOMETRIC.MINISWHITE and array.dtype.kind == "u"
    has_alpha = (
        "S" in letters and page.samplesperpixel in (2, 4) and set(page.extrasamples) & _ALPHA
    )
    turn = orientation(page, letters)
    if not (paletted or inverted or has_alpha or turn in picture.TURNED):
        return array, letters
    pixels, notes = array[...], list[str]()
    if "S" in letters:
        pixels, letters = (
            np.moveaxis(pixels, letters.index("S"), -1),
            letters.replace("S", "") + "S",
        )
    if paletted:
        pixels, letters = _coloured(array, pixels, pages), f"{letters}S"
    if turn in picture.TURNED:
        pixels = picture.upright(pixels, turn)
        notes.append(picture.TURNED_NOTE)
    if has_alpha:
        pixels = picture.apply_alpha(pixels[..., :-1], pixels[..., -1:], notes)
    if letters[-1] == "S" and (pixels.shape[-1] == 1 or (paletted and picture.is_grey(pixels))):
        pixels, letters = pixels[..., 0], letters[:-1]
    if inverted:
        pixels = (2**page.bitspersample - 1) - pixels
        notes.append("inverted the values, since the file stores white as 0")
    return in_memory(array.path, pixels, notes=tuple(notes)), letters


def orientation(page: Any, letters: str) -> int:
    """The EXIF orientation, which only single pictures follow."""
    return page.tags.valueof("Orientation", 1) if set(letters) <= set("YXS") else 1


def _needs_pillow(tiff: tifffile.TiffFile, page: Any) -> bool:
    if page.photometric == PHOTOMETRIC.PALETTE:
        return page.samplesperpixel > 1
    if page.photometric == PHOTOMETRIC.YCBCR:
        return page.compression != tifffile.COMPRESSION.JPEG  # whose decoder gives RGB
    coded = (PHOTOMETRIC.SEPARATED, PHOTOMETRIC.CIELAB)
    return page.photometric in coded or (page.bitspersample == 1 and len(tiff.pages) == 1)


def _rendered(array: StoredArray, letters: str, pages: list[Any]) -> tuple[StoredArray, str]:
    array.require_room(array.shape)
    frames = [picture.read_frame(array.path, page.index) for page in pages]
    if len(frames) == 1:
        return frames[0], "YXS"[: frames[0].ndim]
    outer = letters.replace("S", "").removesuffix("YX")
    parts = [frame[...] for frame in frames]
    pixels = numpy_for(parts).stack(parts)
    pixels = pixels.reshape(*array.shape[: len(outer)], *frames[0].shape)
    return in_memory(array.path, pixels, notes=frames[0].notes), outer + "YXS"[: frames[0].ndim]


def _coloured(array: StoredArray, indices: np.ndarray, pages: list[Any]) -> np.ndarray:
    """The 8-bit colours of `indices`, by each page's own palette."""
    require_room(array.path, (*indices.shape, 3), np.dtype(np.uint8))
    colours = []
    for page, part in zip(pages, indices.reshape(len(pages), -1), strict=True):
        palette = page.aspage().colormap.T
        # The standard has 16 bits, and some programs store 8.
        colours.append(
            (palette >> 8 if palette.max() > 255 else palette).astype("u1").take(part, 0)
        )
    return np.reshape(colours, (*indices.shape, 3))
