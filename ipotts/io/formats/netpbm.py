"""PBM, PGM and PPM. Pillow would stretch the values over 8 or 16 bits, and cut colours to 8."""

import math
import re
from pathlib import Path

import numpy as np

from ipotts.io._scale import scaled
from ipotts.io._stored import StoredArray, in_memory, require_room
from ipotts.io.formats import picture

_GAP = rb"(?:\s|#[^\r\n]*+)+"
_HEADER = re.compile(rb"P([2356])" + 3 * (_GAP + rb"(\d+)") + rb"\s")  # kind, width, height, top


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The picture, with the numbers that the file holds."""
    raw = path.read_bytes()
    if not (header := _HEADER.match(raw)):
        return picture.list_arrays(path)  # black and white, or another format under this name
    kind, width, height, top = map(int, header.groups())
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    dtype = np.dtype("u1" if top < 256 else ">u2")
    count, body = math.prod(shape), raw[header.end() :]
    require_room(path, shape, dtype)
    if kind in (2, 3):
        pixels = np.array([int(word) for word in re.sub(rb"#[^\r\n]*", b"", body).split()], dtype)
    else:
        body = body[: count * dtype.itemsize] + body[count * dtype.itemsize :].strip()
        pixels = np.frombuffer(body, dtype, len(body) // dtype.itemsize)
    if pixels.size != count:
        raise ValueError("it is cut short" if pixels.size < count else "it holds several frames")
    return {"": scaled(in_memory(path, pixels.reshape(shape)), "YXC"[: len(shape)], {})}
