"""Files written from the formats' specifications, where no installed library writes them."""

import struct
import zlib

import h5py
import numpy as np


def write_png(path, pixels, size=None, depth=16, transparent=None):
    """A PNG of one to four channels, and perhaps a transparent value. `size` makes it lie."""
    height, width, channels = pixels.shape
    header = struct.pack(
        ">IIBBBBB", *(size or (width, height)), depth, (0, 4, 2, 6)[channels - 1], 0, 0, 0
    )
    bits = pixels[..., None].astype(int) >> np.arange(depth)[::-1] & 1
    rows = b"".join(b"\0" + np.packbits(row).tobytes() for row in bits)
    key = [] if transparent is None else [(b"tRNS", np.array(transparent, ">u2").tobytes())]
    with path.open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n")
        for kind, body in [(b"IHDR", header), *key, (b"IDAT", zlib.compress(rows)), (b"IEND", b"")]:
            file.write(struct.pack(">I", len(body)) + kind + body)
            file.write(struct.pack(">I", zlib.crc32(kind + body)))


def write_mat73(path, variables):
    """MATLAB's HDF5: a text block in front, and axes in reverse order."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            dataset = file.create_dataset(name, data=np.atleast_2d(value).T)
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
