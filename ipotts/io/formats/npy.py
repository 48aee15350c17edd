"""NumPy's `.npy` files. Pickles are never loaded."""

from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike

from ipotts.io._parts import blocks
from ipotts.io._stored import NUMBER_KINDS, StoredArray, Window

PICKLED = "it holds pickled Python objects, which are never loaded; save plain arrays of numbers"


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The file's array, mapped on demand."""
    with path.open("rb") as file:
        shape, dtype = read_header(file)
        start = file.tell()
    if dtype.hasobject:
        raise ValueError(PICKLED)
    stored = StoredArray(path, shape, dtype, partial(_read, path))
    if start + stored.size * dtype.itemsize > path.stat().st_size:
        stored.require_room(shape)
        raise ValueError("it is cut short")
    return {"": stored} if dtype.kind in NUMBER_KINDS else {}


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Write the values alone; the format has no place for a scale."""
    with path.open("wb") as file:
        write_into(file, array)
    return ()


def write_into(file: IO[bytes], array: StoredArray) -> None:
    """Write the header, and then the values in parts."""
    descr = npy.dtype_to_descr(array.dtype)
    npy.write_array_header_1_0(file, {"descr": descr, "fortran_order": False, "shape": array.shape})
    for _, block in blocks(array):
        file.write(block.tobytes())


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type of the array that starts here."""
    major, _ = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    return shape, dtype


def _read(path: Path, window: Window) -> np.ndarray:
    return np.load(path, mmap_mode="r", allow_pickle=False)[window]
