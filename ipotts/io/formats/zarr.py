"""Zarr arrays and groups in local folders, OME-Zarr among them."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import DTypeLike

from ipotts.io._axes import are_known, arranged, from_names, in_order, letters_of
from ipotts.io._parts import copy_into
from ipotts.io._scale import AXES_KEY, from_own_attributes, known_unit, own_attributes, scaled
from ipotts.io._stored import NUMBER_KINDS, SECONDARY, StoredArray, Window, keep_attributes
from ipotts.io._suffix import full_suffix
from ipotts.io.formats import ome_zarr


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The array, or all arrays in the group."""
    _refuse_pickles(path)
    root = zarr.open(path, mode="r")
    members = dict(root.members(max_depth=None)) if isinstance(root, zarr.Group) else {}
    members = dict(sorted(members.items())) | {"": root}
    arrays = {
        name: _describe(path, name, item)
        for name, item in members.items()
        if isinstance(item, zarr.Array) and item.dtype.kind in NUMBER_KINDS
    }
    groups: dict[str, Mapping[str, Any]] = {
        name: item.attrs for name, item in members.items() if isinstance(item, zarr.Group)
    }
    if not groups:  # it may be one level of an image
        groups = {"..": _group_attributes(path.resolve().parent)}
    for group, attributes in groups.items():
        for place, number, level, image in ome_zarr.levels(attributes):
            name = f"{group}/{place}".lstrip("/")
            name = "" if name == f"../{path.resolve().name}" else name
            if name in arrays:
                own = members[name].attrs
                arrays[name] = ome_zarr.as_level(arrays[name], number, level, image, own)
                if "labels" in group.split("/"):
                    arrays[name] = replace(arrays[name], attrs={SECONDARY: True})
            elif group != ".." and not number:
                raise ValueError(f"the array {name}, which holds its full resolution, is missing")
    return arrays


def can_hold(suffix: str, shape: tuple[int, ...], n_channels: int) -> bool:
    """OME-Zarr holds an image or a volume, in time and with channels."""
    return suffix != ".ome.zarr" or 2 <= len(shape) <= 4


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Write one array, or for OME-Zarr a group with one level of resolution."""
    if full_suffix(path) != ".ome.zarr":
        attrs = {**array.attrs, **own_attributes(array)}
        copy_into(_create(path, array.shape, array.dtype, attrs, array.axes), array)
        return ()
    unit, notes = known_unit(array)
    letters = letters_of(array)
    order = in_order(letters + "YX", ome_zarr.ORDER)
    ordered = arranged(array, letters, order)
    zarr.create_group(path, attributes=ome_zarr.describe(array, order, unit, "0"))
    attrs = {**array.attrs, AXES_KEY: letters}
    copy_into(_create(path / "0", ordered.shape, array.dtype, attrs, order), ordered)
    return notes


def _create(
    path: Path,
    shape: tuple[int, ...],
    dtype: Any,
    attrs: Mapping[str, Any],
    axes: str | None,
) -> Any:
    """A new array with a chunk for each slice of a stack."""
    outer = len(axes) - 2 if axes and axes.endswith("YX") else 1
    return zarr.create_array(
        path,
        shape=shape,
        dtype=dtype,
        chunks=(1,) * outer + shape[outer:] if len(shape) > 2 else "auto",
        fill_value=np.nan if np.dtype(dtype).kind == "f" else 0,
        attributes=dict(attrs),
        dimension_names=list(axes.lower()) if axes else None,
    )


def _describe(path: Path, name: str, item: Any) -> StoredArray:
    read = partial(_read, path / name)
    array = StoredArray(path, item.shape, item.dtype, read, attrs=keep_attributes(item.attrs))
    if own := from_own_attributes(array, item.attrs):
        return own
    names = getattr(item.metadata, "dimension_names", None) or item.attrs.get("_ARRAY_DIMENSIONS")
    letters = from_names(names or ())
    return (
        scaled(array, letters, {}) if len(letters) == array.ndim and are_known(letters) else array
    )


def _group_attributes(path: Path) -> Mapping[str, Any]:
    if (path / "zarr.json").is_file():
        return json.loads((path / "zarr.json").read_bytes()).get("attributes", {})
    return json.loads((path / ".zattrs").read_bytes()) if (path / ".zattrs").is_file() else {}


def _refuse_pickles(path: Path) -> None:
    """Zarr would run a `pickle` codec that the metadata name, even for an array of numbers."""

    def names_pickle(node: Any) -> bool:
        if isinstance(node, dict):
            named = str(node.get("id", node.get("name", ""))).endswith("pickle")
            return named or any(names_pickle(v) for k, v in node.items() if k != "attributes")
        return isinstance(node, list) and any(map(names_pickle, node))

    for name in ("zarr.json", ".zarray", ".zmetadata"):
        for file in path.rglob(name):
            if names_pickle(json.loads(file.read_bytes())):
                raise ValueError("it holds pickled Python objects, which are never loaded")


def _read(path: Path, window: Window) -> np.ndarray:
    return np.asarray(zarr.open_array(path, mode="r")[window])
