"""MRC files of electron microscopy, through mrcfile. Rows stay in the order of the file."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from numpy.typing import DTypeLike

from ipotts.io._axes import arranged, as_written, in_order, letters_of
from ipotts.io._parts import blocks, copy_into, exact_type
from ipotts.io._scale import (
    from_own_label,
    known_unit,
    own_label,
    scaled,
    single_precision_sizes,
    sizes_of,
)
from ipotts.io._stored import StoredArray, read_mapped

_TYPES = ("i1", "i2", "u2", "f4")
_IMOD_STAMP = 1146047817
_IMOD_FIELDS = 152  # the offset in the header of the stamp, which IMOD's flags follow


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The image, stack or volume, with its voxel size in ångström."""
    # Old microscopes leave out the marks of the format, about which mrcfile warns.
    with warnings.catch_warnings(action="ignore"):
        with mrcfile.open(path, permissive=True, header_only=True) as file:
            header = file.header.copy()
        shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
        dtype = np.dtype("u1") if _has_unsigned_bytes(header) else _dtype(header)
    offset = header.nbytes + int(header.nsymbt)
    raw = StoredArray(path, shape, dtype, partial(read_mapped, path, offset, shape, dtype))
    if min(shape) < 0 or offset + raw.size * dtype.itemsize > path.stat().st_size:
        raise ValueError("it is cut short, or not an MRC file")
    labels = (from_own_label(label.decode("ascii", "replace")) for label in header.label)
    written, unit = next((label for label in labels if label[0]), (None, None))
    order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    spatial = "".join("XYZ"[n - 1] for n in order) if sorted(order) == [1, 2, 3] else "ZYX"
    letters = f"T{spatial}"[-len(shape) :]
    sizes = _sizes(header, unit)
    if written and "T" in written and letters == "ZYX":
        letters = "TYX"
        sizes |= single_precision_sizes({"T": _steps(header)["Z"]}, None, None) if sizes else {}
    wanted = as_written(raw, letters, written)
    return {"": scaled(arranged(raw, letters, wanted), wanted, sizes)}


def can_hold(suffix: str, shape: tuple[int, ...], n_channels: int) -> bool:
    """MRC has no channels."""
    return len(shape) in (2, 3) and n_channels == 1


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Write in one of MRC's types: an exact one, or else rounded to 32-bit floats."""
    unit, notes = known_unit(array)
    whole = ("u2", "i2") if array.dtype.kind in "biu" else ()
    dtype = array.dtype if array.dtype in _TYPES else exact_type(array, (*whole, "f4"))
    if dtype is None:
        if array.dtype.kind != "f":
            raise ValueError(f"MRC cannot hold these {array.dtype.name} values; use .tif or .h5")
        dtype = np.dtype("f4")
        notes += ("rounded the values to 32-bit floats, the most that MRC holds; .h5 is exact",)
    letters = letters_of(array)
    order = in_order(letters, "TZYX")
    if order not in ("YX", "ZYX", "TYX"):
        raise ValueError(f"MRC cannot hold the axes {letters}; use .h5 or .zarr")
    ordered, steps = arranged(array, letters, order), sizes_of(array, "Å")
    with mrcfile.new_mmap(path, ordered.shape, mrcfile.utils.mode_from_dtype(dtype)) as file:
        copy_into(file.data, ordered)
        _set_statistics(file.header, replace(ordered, dtype=dtype))
        if steps:
            file.voxel_size = (steps["X"], steps["Y"], steps.get("Z", steps.get("T", steps["X"])))
        file.add_label(own_label(array, unit))
    return notes


def _dtype(header: Any) -> np.dtype:
    try:
        return np.dtype(mrcfile.utils.data_dtype_from_header(header))
    except ValueError:
        raise ValueError(
            f"it is not an MRC file, or has the rare mode {header.mode}; "
            "IMOD's newstack -mode 2 converts that"
        ) from None


def _has_unsigned_bytes(header: Any) -> bool:
    """The standard's bytes are signed, and IMOD's only if a flag says so."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_FIELDS)
    return bool(header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1)


def _steps(header: Any) -> dict[str, float]:
    return {a: float(header.cella[a.lower()]) / max(int(header[f"m{a.lower()}"]), 1) for a in "ZYX"}


def _sizes(header: Any, unit: str | None) -> dict[str, tuple[float, str | None]]:
    steps = _steps(header)
    if not steps["X"] or (unit is None and steps["X"] == steps["Y"] == 1):
        return {}  # programs write 0 or 1 for a size that they do not know
    return single_precision_sizes(steps, None if unit == "pixel" else "Å", unit)


def _set_statistics(header: Any, array: StoredArray) -> None:
    """Viewers set their contrast by these. mrcfile's own routine would copy the whole array."""
    low, high, sums = np.inf, -np.inf, np.zeros(3)
    for _, block in blocks(array):
        known = block[np.isfinite(block)].astype(float)
        low, high = known.min(initial=low), known.max(initial=high)
        sums += known.size, known.sum(), np.square(known).sum()
    if sums[0]:
        mean, square = sums[1:] / sums[0]
        header.dmin, header.dmax, header.dmean = low, high, mean
        header.rms = np.sqrt(max(square - mean**2, 0))
