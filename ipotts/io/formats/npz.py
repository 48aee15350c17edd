"""NumPy's `.npz` archives. Pickles are never loaded."""

import zipfile
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.format import read_array
from numpy.typing import DTypeLike

from ipotts.io._foreign import refuse_foreign
from ipotts.io._stored import ARRAY_NAME, NUMBER_KINDS, StoredArray, Window, require_room
from ipotts.io.formats.npy import PICKLED, read_header, write_into


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The archive's arrays of numbers, by name."""
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member] = read_header(file)
    if not headers:
        refuse_foreign(path)  # workbooks and much else are ZIP files too
    arrays = {
        member.removesuffix(".npy"): StoredArray(path, *header, partial(_read, path, member))
        for member, header in headers.items()
        if header[1].kind in NUMBER_KINDS
    }
    if not arrays and any(dtype.hasobject for _, dtype in headers.values()):
        raise ValueError(PICKLED)
    return arrays


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Write a compressed archive of one array."""
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open(f"{ARRAY_NAME}.npy", "w", force_zip64=True) as member,
    ):
        write_into(member, array)
    return ()


def _read(path: Path, member: str, window: Window) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        require_room(path, *read_header(file))
        file.seek(0)
        return read_array(file, allow_pickle=False)[window]
