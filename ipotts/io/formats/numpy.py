"""NumPy's `.npy` and `.npz` files. Pickles are never loaded."""

import zipfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ipotts.io._stored import NUMBER_KINDS, StoredArray, Window, require_room

_PICKLED = "it holds pickled Python objects, which are never loaded; save plain arrays of numbers"


def list_npy(path: Path) -> dict[str, StoredArray]:
    """The file's array, mapped on demand."""
    with path.open("rb") as file:
        shape, dtype = _header(file)
        start = file.tell()
    if dtype.hasobject:
        raise ValueError(_PICKLED)
    stored = StoredArray(path, shape, dtype, partial(_read_npy, path))
    if start + stored.size * dtype.itemsize > path.stat().st_size:
        stored.require_room(shape)
        raise ValueError("it is cut short")
    return {"": stored} if dtype.kind in NUMBER_KINDS else {}


def list_npz(path: Path) -> dict[str, StoredArray]:
    """The archive's arrays of numbers, by name."""
    headers = {}
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist() or "content.xml" in archive.namelist():
            raise ValueError("it is a spreadsheet; save the sheet as CSV")
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member] = _header(file)
    arrays = {
        member.removesuffix(".npy"): StoredArray(path, *header, partial(_read_npz, path, member))
        for member, header in headers.items()
        if header[1].kind in NUMBER_KINDS
    }
    if not arrays and any(dtype.hasobject for _, dtype in headers.values()):
        raise ValueError(_PICKLED)
    return arrays


def write_npy(
    file: IO[bytes], parts: Iterable[np.ndarray], shape: tuple[int, ...], dtype: np.dtype
) -> None:
    """Write consecutive `parts` of an array, holding one at a time."""
    header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(file, header)
    for part in parts:
        file.write(np.ascontiguousarray(part, dtype).tobytes())


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    major, _ = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    return shape, dtype


def _read_npy(path: Path, window: Window) -> np.ndarray:
    return np.load(path, mmap_mode="r", allow_pickle=False)[window]


def _read_npz(path: Path, member: str, window: Window) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        require_room(path, *_header(file))
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)[window]
