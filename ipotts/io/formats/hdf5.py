"""HDF5 files, NeXus among them."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from ipotts.io._axes import are_known, from_names, in_order, letters_of
from ipotts.io._parts import copy_into
from ipotts.io._scale import UNPLACED_SIZES, from_own_attributes, own_attributes, scaled, sizes_of
from ipotts.io._stored import (
    ARRAY_NAME,
    IDENTITY,
    NUMBER_KINDS,
    StoredArray,
    Window,
    as_text,
    keep_attributes,
)
from ipotts.io._units import LENGTHS
from ipotts.io.formats.hdf5_sources import identity, missing_link, require_readable

_ELEMENT_SIZE = "element_size_um"  # z, y, x, as Fiji's HDF5 plugin and ilastik have it


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """Every dataset of numbers under each of its names, since layouts rely on links."""
    arrays, broken = {}, {}
    with h5py.File(path, "r") as file:
        for name, item in walk(file):
            read = partial(_read, path, name)
            if fault := _why_lost(file, name, item):
                broken[name] = fault
                arrays[name] = StoredArray(path, (), np.dtype(float), read)
            elif item.shape is not None and item.dtype.kind in NUMBER_KINDS:
                attrs = keep_attributes(item.attrs) | {IDENTITY: identity(item)}
                array = StoredArray(path, item.shape, item.dtype, read, attrs=attrs)
                arrays[name] = from_own_attributes(array, item.attrs) or _with_scale(array, item)
    for link, fault in broken.items():  # what is read in place of a lost array must say so
        for name, array in arrays.items():
            if name.rpartition("/")[0] == link.rpartition("/")[0] and not array.notes:
                arrays[name] = replace(array, notes=(fault,))
    return arrays


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Write one dataset, with the scale also as other programs look for it."""
    # Through a Python file: after a failed write of its own, HDF5 crashes at exit.
    with path.open("w+b") as raw, h5py.File(raw, "w") as file:
        dataset = file.create_dataset(ARRAY_NAME, array.shape, array.dtype)
        dataset.attrs.update({**array.attrs, **own_attributes(array)})
        for dimension, letter in zip(dataset.dims, array.axes or "", strict=False):
            dimension.label = letter.lower()
        if array.unit in LENGTHS and (spatial := in_order(letters_of(array), "ZYX")):
            dataset.attrs[_ELEMENT_SIZE] = [sizes_of(array, "µm")[letter] for letter in spatial]
        copy_into(dataset, array)
    return ()


def walk(group: h5py.Group, prefix: str = "", above: tuple = ()) -> Iterator[tuple[str, Any]]:
    """Yield the path and dataset of all below `group`; a broken link's dataset is None."""
    for name in group:
        item = group.get(name)
        if isinstance(item, h5py.Group):
            if item not in (group, *above):
                yield from walk(item, f"{prefix}{name}/", (group, *above))
        elif item is None or isinstance(item, h5py.Dataset):
            yield prefix + name, item


def _why_lost(file: h5py.File, name: str, item: h5py.Dataset | None) -> str | None:
    """What is missing, for a broken link or a virtual dataset that has found no source."""
    if item is None:
        return missing_link(file, name)
    try:
        if item.is_virtual and not item.size:
            require_readable(item)
    except ValueError as error:
        return str(error)
    return None


def _with_scale(array: StoredArray, dataset: h5py.Dataset) -> StoredArray:
    """Take the axes and the voxel size from the attributes of other programs."""
    letters = from_names(_axis_names(dataset))
    if len(letters) != array.ndim or not are_known(letters):
        letters = ""
    steps = np.ravel(dataset.attrs.get(_ELEMENT_SIZE, ()))
    if steps.dtype.kind not in "iuf" or len(steps) not in (2, 3) or array.ndim < 2:
        return scaled(array, letters, {}) if letters else array
    sizes = {a: (float(str(step)), "µm") for a, step in zip("XYZ", steps[::-1], strict=False)}
    if not letters and array.ndim > len(steps):
        unplaced = tuple(size for size, _ in sizes.values())[::-1]
        fits = min(unplaced) > 0
        return replace(array, attrs={**array.attrs, UNPLACED_SIZES: unplaced}) if fits else array
    return scaled(array, letters or "ZYX"[-array.ndim :], sizes)


def _axis_names(dataset: h5py.Dataset) -> list[str]:
    if "axistags" in dataset.attrs:  # ilastik
        try:
            return [axis["key"] for axis in json.loads(dataset.attrs["axistags"])["axes"]]
        except (ValueError, KeyError, TypeError):
            return []
    return as_text(dataset.attrs.get("DIMENSION_LABELS", "")).split(":")


def _read(path: Path, name: str, window: Window) -> np.ndarray:
    with h5py.File(path, "r") as file:
        dataset = file.get(name)
        if dataset is None:
            raise ValueError(missing_link(file, name))
        require_readable(dataset, window)
        return dataset[window]
