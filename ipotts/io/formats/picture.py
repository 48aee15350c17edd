"""PNG, JPEG and the other formats that Pillow decodes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike
from PIL import ExifTags, Image, ImageOps, PngImagePlugin

from ipotts.io._axes import channels_last
from ipotts.io._foreign import read_head
from ipotts.io._quantize import quantize
from ipotts.io._scale import scaled
from ipotts.io._stored import StoredArray, in_memory, require_room

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L")
_JPEG_QUALITY = 95
TURNED = range(2, 9)
TURNED_NOTE = "turned the picture upright, as its EXIF orientation says"


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The file's one picture."""
    with _opened(path) as picture:
        if getattr(picture, "n_frames", 1) > 1 and picture.format != "MPO":  # MPO: a JPEG's extras
            raise ValueError("it holds several frames; save them as a grey or RGB TIFF stack")
    return {"": read_frame(path, 0)}


def read_frame(path: Path, number: int) -> StoredArray:
    """A picture, upright, with its transparent pixels masked."""
    notes = []
    with _opened(path) as picture:
        picture.seek(number)
        paletted = picture.mode in ("P", "PA")
        orientation = picture.getexif().get(ExifTags.Base.Orientation, 1)
        deep = _decode_deep(path, picture)
        pixels = _decode(picture) if deep is None else upright(deep, orientation)
    if orientation in TURNED:
        notes.append(TURNED_NOTE)
    if pixels.ndim == 3 and pixels.shape[-1] in (2, 4):
        pixels = apply_alpha(pixels[..., :-1], pixels[..., -1:], notes)
    if pixels.ndim == 3 and (pixels.shape[-1] == 1 or (paletted and is_grey(pixels))):
        pixels = pixels[..., 0]
    return scaled(in_memory(path, pixels, notes=tuple(notes)), "YXC"[: pixels.ndim], {})


def can_hold(suffix: str, shape: tuple[int, ...], n_channels: int) -> bool:
    """A picture is grey or RGB."""
    return len(shape) == 2 and n_channels in (1, 3)


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Round the values to the format's bits, and say how."""
    most_bits = 16 if path.suffix.lower() == ".png" else 8
    pixels, notes = quantize(channels_last(array), like, most_bits)
    _write_pixels(path, pixels, "; ".join(notes))
    return notes


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    """Open a picture, with the machine's memory as the limit on size in place of Pillow's."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*EXIF")  # damaged metadata leave the pixels intact
            # Given a name, Pillow maps the file, and then scrambles a TIFF that is turned.
            with path.open("rb") as file, Image.open(file, formats=_FORMATS) as picture:
                require_room(path, (picture.height, picture.width), np.dtype(np.uint32))
                yield picture
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """Apply an EXIF orientation to the first two axes."""
    if orientation not in TURNED:
        return pixels
    turned = pixels.swapaxes(0, 1) if orientation > 4 else pixels
    return np.flip(turned, ((), (1,), (0, 1), (0,))[(orientation - 1) % 4])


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


def _write_pixels(path: Path, pixels: np.ndarray, comment: str) -> None:
    """Write 8-bit or 16-bit pixels, channels last, in the format of the extension."""
    if path.suffix.lower() != ".png":
        Image.fromarray(pixels).save(path, quality=_JPEG_QUALITY, subsampling=0, comment=comment)
    elif pixels.dtype == np.uint16 and pixels.ndim == 3:
        from imagecodecs import png_encode  # Pillow writes 8 bits of colour

        path.write_bytes(png_encode(np.ascontiguousarray(pixels)))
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


def _decode_deep(path: Path, picture: Image.Image) -> np.ndarray | None:
    """The pixels of a PNG that Pillow would misread.

    It keeps 8 of the 16 bits of colour, and sees a transparent grey only at a depth of 8.
    """
    if picture.format != "PNG":
        return None
    depth, colour_type = read_head(path)[24:26]
    has_grey_key = colour_type == 0 and depth != 8 and "transparency" in picture.info
    if not (has_grey_key or (depth == 16 and colour_type != 0)):
        return None
    from imagecodecs import png_decode

    return png_decode(path.read_bytes())
