"""PNG, JPEG and the other formats that Pillow decodes."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageOps, PngImagePlugin, UnidentifiedImageError

from ipotts.io._stored import StoredArray, in_memory, require_room

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L")
_JPEG_QUALITY = 95


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The picture, upright, with its transparent pixels masked."""
    notes = []
    with _opened(path) as picture:
        if getattr(picture, "n_frames", 1) > 1 and picture.format != "MPO":  # MPO: a JPEG's extras
            raise ValueError("it holds several frames; save them as a grey or RGB TIFF stack")
        deep = _is_deep(picture)
        paletted = picture.mode in ("P", "PA")
        turned = _is_turned(picture)
        pixels = _decode_deep(path) if deep else _decode(picture)
    if turned:
        notes.append("turned the picture upright, as its EXIF orientation says")
    if pixels.ndim == 3 and pixels.shape[-1] in (2, 4):
        pixels = apply_alpha(pixels[..., :-1], pixels[..., -1:], notes)
    if pixels.ndim == 3 and (pixels.shape[-1] == 1 or (paletted and is_grey(pixels))):
        pixels = pixels[..., 0]
    channel_axis = 2 if pixels.ndim == 3 else None
    return {"": in_memory(path, pixels, channel_axis=channel_axis, notes=tuple(notes))}


def decode_page(path: Path, page: int) -> np.ndarray | None:
    """The numbers stored in one page of a TIFF, or None if Pillow cannot give them unchanged."""
    try:
        with _opened(path, page) as picture:
            if _is_deep(picture):
                return _decode_deep(path, page)
            altered = ";I" in _raw_mode(picture) or _is_turned(picture)
            return None if altered else np.asarray(picture)
    except UnidentifiedImageError:
        return None


@contextmanager
def _opened(path: Path, page: int = 0) -> Iterator[Image.Image]:
    """Open a picture, with the machine's memory as the limit on size in place of Pillow's."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*EXIF")  # damaged metadata leave the pixels intact
            with Image.open(path, formats=_FORMATS) as picture:
                if page:
                    picture.seek(page)
                require_room(path, (picture.height, picture.width), np.dtype(np.uint32))
                yield picture
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def apply_alpha(colour: np.ndarray, alpha: np.ndarray, notes: list[str]) -> np.ndarray:
    """Mask the pixels that cannot be seen: their colour is arbitrary."""
    if alpha.min() == alpha.max():
        return colour
    notes.append("dropped the alpha channel")
    hidden = np.broadcast_to(alpha == 0, colour.shape)
    return np.ma.MaskedArray(colour, hidden.copy()) if hidden.any() else colour


def is_grey(pixels: np.ndarray) -> bool:
    """Whether all channels, on the last axis, are equal."""
    return bool((np.asarray(pixels) == np.asarray(pixels)[..., :1]).all())


def write_picture(path: Path, pixels: np.ndarray, comment: str) -> None:
    """Write 8-bit or 16-bit pixels, channels last, in the format of the extension."""
    if path.suffix.lower() != ".png":
        Image.fromarray(pixels).save(path, quality=_JPEG_QUALITY, subsampling=0, comment=comment)
    elif pixels.dtype == np.uint16 and pixels.ndim == 3:
        _write_deep_png(path, pixels, comment)
    else:
        text = PngImagePlugin.PngInfo()
        if comment:
            text.add_text("Comment", comment)
        Image.fromarray(pixels).save(path, pnginfo=text)


def _decode(picture: Image.Image) -> np.ndarray:
    picture = ImageOps.exif_transpose(picture)
    if picture.mode == "1":
        picture = picture.convert("L")
    if picture.mode in ("L", "RGB") and picture.has_transparency_data:
        picture = picture.convert(picture.mode + "A")
    elif picture.mode not in _PLAIN_MODES:
        picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    return np.asarray(picture)


def _is_turned(picture: Image.Image) -> bool:
    return picture.getexif().get(ExifTags.Base.Orientation, 1) in range(2, 9)


def _raw_mode(picture: Any) -> str:
    arguments = picture.tile[0].args if picture.tile else ""
    return arguments if isinstance(arguments, str) else str(arguments[0])


def _is_deep(picture: Image.Image) -> bool:
    """Whether the file has 16 bits in each of several channels, of which Pillow keeps 8."""
    modes = ("RGB", "RGBA", "LA")
    return _raw_mode(picture) in [f"{mode};16{order}" for mode in modes for order in "BLN"]


def _decode_deep(path: Path, page: int = 0) -> np.ndarray:
    """Decode twice: told the opposite byte order, Pillow keeps the low bytes."""

    def decode(raw_mode: str) -> np.ndarray:
        with _opened(path, page) as picture:
            file: Any = picture
            file.tile = [
                tile._replace(
                    args=raw_mode if isinstance(tile.args, str) else (raw_mode, *tile.args[1:])
                )
                for tile in file.tile
            ]
            return np.asarray(ImageOps.exif_transpose(picture))

    with _opened(path, page) as picture:
        raw_mode = _raw_mode(picture)
    if raw_mode == "LA;16B":  # four bytes a pixel, which pass through unchanged as RGBA
        return decode("RGBA").view(">u2").astype(np.uint16)
    big_endian = raw_mode[-1] == "B" or (raw_mode[-1] == "N" and not np.little_endian)
    low = decode(raw_mode[:-1] + ("L" if big_endian else "B"))
    return decode(raw_mode).astype(np.uint16) << 8 | low


def _write_deep_png(path: Path, pixels: np.ndarray, comment: str) -> None:
    """Write 16-bit RGB, which Pillow cannot."""
    height, width, _ = pixels.shape
    rows = np.ascontiguousarray(pixels, ">u2").reshape(height, -1).view(np.uint8)
    unfiltered = np.pad(rows, ((0, 0), (1, 0)))  # each row starts with its filter type, 0
    with path.open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        PngImagePlugin.putchunk(
            file, b"IHDR", struct.pack(">IIBBBBB", width, height, 16, 2, 0, 0, 0)
        )
        if comment:
            PngImagePlugin.putchunk(file, b"tEXt", b"Comment\0" + comment.encode())
        PngImagePlugin.putchunk(file, b"IDAT", zlib.compress(unfiltered.tobytes()))
        PngImagePlugin.putchunk(file, b"IEND")
