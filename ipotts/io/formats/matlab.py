"""MATLAB files. Fields of structs are named `struct/field`, and axes of length 1 are dropped."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ipotts.io._foreign import read_head
from ipotts.io._stored import (
    ARRAY_NAME,
    NUMBER_KINDS,
    StoredArray,
    Window,
    as_text,
    in_memory,
    require_room,
)

_NUMBER_CLASSES = ("double", "single", "logical", "int", "uint")
_LARGEST = 2**31  # bytes in one variable of a version 5 file


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The file's arrays of numbers."""
    return _list_v73(path) if read_head(path).startswith(b"MATLAB 7.3") else _list_v5(path)


def can_hold(suffix: str, shape: tuple[int, ...], n_channels: int) -> bool:
    """Whether the array fits as 64-bit floats."""
    return 8 * n_channels * math.prod(shape) <= _LARGEST


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Write a compressed file of version 5."""
    from scipy.io import savemat

    savemat(path, {ARRAY_NAME: array[...]}, appendmat=False, do_compression=True)
    return ()


def _list_v5(path: Path) -> dict[str, StoredArray]:
    """The arrays of a file of version 7 or earlier, which has to be read whole."""
    from scipy.io import loadmat, whosmat

    for _, shape, kind in whosmat(path, appendmat=False):
        if kind != "sparse":
            require_room(path, shape, np.dtype(float))
    variables = loadmat(path, appendmat=False, simplify_cells=True)
    return {name: in_memory(path, array) for name, array in _flatten(variables)}


def _list_v73(path: Path) -> dict[str, StoredArray]:
    """The arrays of a version 7.3 file: HDF5, with the axes in reverse order."""
    import h5py

    from ipotts.io.formats.hdf5 import walk

    arrays = {}
    with h5py.File(path, "r") as file:
        for name, item in walk(file):
            if item is None or name.startswith("#") or "MATLAB_empty" in item.attrs:
                continue
            if as_text(item.attrs.get("MATLAB_class", "")).startswith(_NUMBER_CLASSES):
                dtype = np.dtype(complex) if item.dtype.names else item.dtype
                shape = tuple(size for size in item.shape[::-1] if size != 1)
                arrays[name] = StoredArray(path, shape, dtype, partial(_read_v73, path, name))
    return arrays


def _flatten(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in struct.items():
        if name.startswith("__"):
            continue
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}/")
        elif isinstance(value, np.ndarray | int | float | complex):
            array = np.asarray(value)
            if array.dtype.kind in NUMBER_KINDS:
                yield prefix + name, array


def _read_v73(path: Path, name: str, window: Window) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        dataset = file[name]
        parts = reversed(window)
        block = dataset[tuple(0 if size == 1 else next(parts) for size in dataset.shape)].T
    return block["real"] + 1j * block["imag"] if block.dtype.names else block
