"""NIfTI volumes, through nibabel. Its axes x, y, z are read in reverse, so slices come first."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import DTypeLike

from ipotts.io._axes import UNKNOWN, arranged, as_written, letters_of
from ipotts.io._parts import blocks
from ipotts.io._scale import (
    SCALE_NOTES,
    from_own_label,
    known_unit,
    own_label,
    scaled,
    single_precision_sizes,
    sizes_of,
)
from ipotts.io._stored import StoredArray, Window
from ipotts.io._units import length_unit

_ORDER = "XYZTC"
_UNITS = {"m": "meter", "mm": "mm", "µm": "micron"}
_SMALL_UNITS = ("pm", "Å", "nm")
_WIDER = {"bool": "u1", "float16": "f4"}
_LONGEST_AXIS = 2**15 - 1  # of version 1, which more programs read


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The volume, with the header's slope and intercept applied to its values."""
    image: Any = nibabel.load(path)
    header, shape = image.header, tuple(map(int, image.shape[::-1]))
    if path.suffix.lower() != ".gz":
        end = image.dataobj.offset + np.prod(shape, dtype=float) * image.get_data_dtype().itemsize
        if end > path.stat().st_size:
            raise ValueError("it is cut short")
    letters = _ORDER.ljust(len(shape), UNKNOWN)[: len(shape)][::-1]
    corner = _read(path, len(shape), (slice(0, 1),) * len(shape))
    raw = StoredArray(path, shape, corner.dtype, partial(_read, path, len(shape)))
    if corner.ndim > len(shape):  # RGB
        raw, letters = replace(raw, shape=(*shape, corner.shape[-1])), f"{letters}C"
    written, unit = from_own_label(header["descrip"].item().decode("ascii", "replace"))
    wanted = as_written(raw, letters, written)
    array = scaled(arranged(raw, letters, wanted), wanted, _sizes(header, unit))
    if _is_placed(image):
        note = "outputs keep the voxel size, but not the volume's position and orientation"
        array = replace(array, attrs={SCALE_NOTES: (*array.attrs.get(SCALE_NOTES, ()), note)})
    return {"": array}


def can_hold(suffix: str, shape: tuple[int, ...], n_channels: int) -> bool:
    """An image or a volume, in time and with channels."""
    return 2 <= len(shape) <= 4


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Write the exact values, with the first voxel at the origin."""
    unit, notes = known_unit(array)
    stored_unit = unit if unit in (None, *_UNITS) else "µm" if unit in _SMALL_UNITS else "mm"
    letters, steps = letters_of(array), sizes_of(array, stored_unit)
    order = _ORDER[: max(map(_ORDER.index, letters)) + 1]
    ordered = arranged(array, letters, order[::-1])
    dtype = np.dtype(_WIDER.get(array.dtype.name, array.dtype.str))
    header = nibabel.Nifti2Header() if max(array.shape) > _LONGEST_AXIS else nibabel.Nifti1Header()
    header.set_data_dtype(dtype)
    header.set_data_shape(ordered.shape[::-1])
    affine = np.diag([*(steps.get(letter, 1.0) for letter in "XYZ"), 1.0])
    header.set_qform(affine, "aligned")
    header.set_sform(affine, "aligned")
    header.set_zooms([steps.get(letter, 1.0) for letter in order])
    header.set_xyzt_units(_UNITS.get(stored_unit or ""), "sec" if "T" in steps else None)
    if "C" in letters:
        header.set_intent("vector")
    header["descrip"] = own_label(array, unit)
    with nibabel.openers.Opener(str(path), "wb") as file:
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        for _, block in blocks(ordered):
            file.write(block.astype(dtype).tobytes())
    return notes


def _sizes(header: Any, wanted: str | None) -> dict[str, tuple[float, str | None]]:
    space, time = header.get_xyzt_units()
    steps = dict(zip("XYZT", map(float, header.get_zooms()), strict=False))
    if space == "unknown" and wanted != "pixel" and set(steps.values()) == {1}:
        return {}
    interval = float(f"{steps.pop('T', 1):.7g}")
    return single_precision_sizes(steps, length_unit(space), wanted) | {"T": (interval, time)}


def _is_placed(image: Any) -> bool:
    """Whether the file moves, turns or mirrors the volume in a scanner's space."""
    if not (image.header["qform_code"] or image.header["sform_code"]):
        return False
    return not np.allclose(image.affine, np.diag(np.abs(np.diag(image.affine))))


def _read(path: Path, ndim: int, window: Window) -> np.ndarray:
    image: Any = nibabel.load(path)
    block = np.asarray(image.dataobj[window[:ndim][::-1]]).T
    if block.dtype.names:
        return structured_to_unstructured(block)[(slice(None),) * ndim + window[ndim:]]
    return block
