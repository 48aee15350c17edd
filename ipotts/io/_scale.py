"""Attach a voxel size, its unit and the meaning of the axes to an array, and read them off it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ipotts.io._axes import AXES, UNKNOWN, are_known, letters_of
from ipotts.io._stored import StoredArray, as_text
from ipotts.io._units import LENGTHS, convert, length_unit, seconds

Sizes: TypeAlias = Mapping[str, tuple[float, str | None]]
"""For the letter of an axis, the size of a step along it and that size's unit."""

SCALE_NOTES = "scale_notes"
"""The attribute for notes that concern an image, but not the same file as a scan."""
UNPLACED_SIZES = "unplaced_sizes"
"""The attribute for sizes in µm that fit the axes only once one is known to hold channels."""
AXES_KEY, _SPACING_KEY, _UNIT_KEY = "ipotts_axes", "ipotts_spacing", "ipotts_unit"


def scaled(array: StoredArray, letters: str, sizes: Sizes) -> StoredArray:
    """`array` with the axes `letters`, and with the scale that its file states in `sizes`."""
    channel_axis = letters.rindex("C") if "C" in letters else None
    axes = letters if letters and are_known(letters) else None
    array = replace(array, channel_axis=channel_axis, axes=axes, spacing=None, unit=None)
    stated = {a: sizes[a] for a in letters if a in sizes and 0 < sizes[a][0] < math.inf}
    stated.pop("C", None)
    if not stated or letters.count("C") > 1:
        return array
    interval = seconds(*stated.pop("T", (1.0, None)))
    if stated and any(a in letters and a not in stated for a in "YX"):
        return _noted(array, "left out the file's voxel size, which lacks a width or height")
    width, unit = stated.get("X", next(iter(stated.values()), (1.0, None)))
    unit = length_unit(unit)
    steps = {a: convert(size, length_unit(own), unit) for a, (size, own) in stated.items()}
    if None in steps.values():
        return _noted(array, "left out the file's voxel size, whose units cannot be compared")
    if stated and not set(letters) <= {*stated, "T", "C"}:
        array = _noted(array, "the file states no distance between slices; took a pixel's width")
    spacing = (interval if a == "T" else steps.get(a) or width for a in letters if a != "C")
    return replace(array, spacing=tuple(map(float, spacing)), unit=unit)


def sizes_of(array: StoredArray, unit: str | None = None) -> dict[str, float]:
    """The array's spacing by the letter of each axis, with lengths converted to `unit` if given."""
    steps = dict(zip(letters_of(array).replace("C", ""), array.spacing or (), strict=False))
    if unit is None or array.unit not in LENGTHS:
        return steps
    return {a: s if a == "T" else convert(s, array.unit, unit) or s for a, s in steps.items()}


def known_unit(array: StoredArray) -> tuple[str | None, tuple[str, ...]]:
    """The unit for a format with a fixed list of them, and a note if the array's is not on it."""
    if array.unit is None or array.unit in LENGTHS:
        return array.unit, ()
    return None, (f"stored the voxel size without its unit, since {array.unit!r} is not known",)


def with_channel_axis(array: StoredArray, axis: int | None) -> StoredArray:
    """`array` with another axis for its channels than the file says, and the scale to match."""
    if axis == array.channel_axis:
        return array
    before = letters_of(array)
    letters = list(before.replace("C", UNKNOWN if "Z" in before else "Z"))
    if axis is not None:
        letters[axis] = "C"
    sizes: Sizes = {a: (s, None if a == "T" else array.unit) for a, s in sizes_of(array).items()}
    attrs = {key: value for key, value in array.attrs.items() if key != SCALE_NOTES}
    unplaced = attrs.get(UNPLACED_SIZES, ())
    if axis is not None and len(unplaced) == array.ndim - 1:
        del attrs[UNPLACED_SIZES]
        return replace(array, channel_axis=axis, spacing=unplaced, unit="µm", attrs=attrs)
    # Sizes belong to positions, so the axes that remain take the usual letters.
    usual = letters_of(replace(array, axes=None, channel_axis=axis))
    if axis is not None and before[axis] in "YX":
        sizes = {new: sizes[old] for new, old in zip(usual, before, strict=True) if old in sizes}
        letters = list(usual)
    changed = scaled(replace(array, attrs=attrs), "".join(letters), sizes)
    return changed if array.axes else replace(changed, axes=None)


def with_given_scale(
    array: StoredArray,
    channel_axis: int | None,
    spacing: Sequence[float] | None,
    unit: str | None,
    axes: str | None,
) -> StoredArray:
    """`array` with a caller's scale, which is checked against its shape."""
    if channel_axis is not None:
        if not -array.ndim <= channel_axis < array.ndim:
            raise ValueError(f"`channel_axis` is {channel_axis}, but there are {array.ndim} axes")
        channel_axis %= array.ndim
    if axes is not None:
        if len(axes) != array.ndim or not are_known(axes):
            raise ValueError(f"`axes` needs {array.ndim} different letters of {AXES}, got {axes!r}")
        marked = axes.index("C") if "C" in axes else None
        if channel_axis not in (None, marked):
            raise ValueError(f"`channel_axis` is {channel_axis}, but `axes` is {axes!r}")
        channel_axis = marked
    steps = None if spacing is None else tuple(map(float, spacing))
    count = array.ndim - (channel_axis is not None)
    if steps is not None and not _are_sizes(steps, count):
        raise ValueError(
            f"`spacing` needs {count} sizes above 0, one for each axis but that of channels, "
            f"got {steps}"
        )
    unit = None if steps is None else length_unit(unit)
    return replace(array, channel_axis=channel_axis, spacing=steps, unit=unit, axes=axes)


def own_attributes(array: StoredArray) -> dict[str, Any]:
    """The attributes in which ipotts keeps the scale, where a format has no place for it."""
    attributes: dict[str, Any] = {}
    if array.axes or array.spacing or array.channel_axis is not None:
        attributes[AXES_KEY] = letters_of(array)
    if array.spacing:
        attributes[_SPACING_KEY] = list(array.spacing)
    if array.unit:
        attributes[_UNIT_KEY] = array.unit
    return attributes


def from_own_attributes(array: StoredArray, attributes: Mapping[str, Any]) -> StoredArray | None:
    """`array` with the scale in `own_attributes`, or None if they are absent or do not fit it."""
    letters = as_text(attributes.get(AXES_KEY, ""))
    if not letters or len(letters) != array.ndim:
        return None
    array = scaled(array, letters, {})
    spacing = tuple(map(float, np.ravel(attributes.get(_SPACING_KEY, ()))))
    if not _are_sizes(spacing, len(letters.replace("C", ""))):
        return array
    return replace(array, spacing=spacing, unit=as_text(attributes.get(_UNIT_KEY, "")) or None)


def own_label(array: StoredArray, unit: str | None) -> str:
    """The axes and the unit as a short line of ASCII, for a header with no room for more."""
    name = LENGTHS[unit].name if unit else "pixel" if array.spacing else "none"
    return f"ipotts {letters_of(array)} {name}"


def from_own_label(text: str) -> tuple[str | None, str | None]:
    """The axes and the name of the unit in an `own_label`; None for other text."""
    words = text.split()
    return (words[1], words[2]) if len(words) == 3 and words[0] == "ipotts" else (None, None)


def single_precision_sizes(
    steps: Mapping[str, float], unit: str | None, wanted: str | None
) -> dict[str, tuple[float, str | None]]:
    """Lengths that a header holds as 32-bit floats in `unit`, in the `wanted` one if possible."""
    target = length_unit(wanted) if length_unit(wanted) in LENGTHS and unit else unit
    return {a: (float(f"{convert(s, unit, target):.7g}"), target) for a, s in steps.items()}


def _are_sizes(steps: Sequence[float], count: int) -> bool:
    return len(steps) == count and all(0 < step < math.inf for step in steps)


def _noted(array: StoredArray, note: str) -> StoredArray:
    return replace(array, attrs={**array.attrs, SCALE_NOTES: (note,)})
