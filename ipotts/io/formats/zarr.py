"""Zarr arrays and groups in local folders."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.io._stored import NUMBER_KINDS, StoredArray, Window, keep_attributes


def is_zarr(path: Path) -> bool:
    """Whether `path` is the folder of a Zarr array or group, of format 2 or 3."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def library() -> Any:
    """The `zarr` module, or an error that says how to get it."""
    try:
        import zarr
    except ImportError as error:
        raise ImportError("Zarr is not installed; run: pip install zarr") from error
    return zarr


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The array, or all arrays in the group."""
    zarr = library()
    _refuse_pickles(path)
    root = zarr.open(path, mode="r")
    members = root.members(max_depth=None) if isinstance(root, zarr.Group) else [("", root)]
    return {
        name: StoredArray(
            path,
            item.shape,
            item.dtype,
            partial(_read, path / name),
            attrs=keep_attributes(item.attrs),
        )
        for name, item in sorted(members, key=lambda member: member[0])
        if isinstance(item, zarr.Array) and item.dtype.kind in NUMBER_KINDS
    }


def create(path: Path, shape: tuple[int, ...], dtype: Any, attrs: Mapping[str, Any]) -> Any:
    """A new array with a chunk for each slice of a stack; unwritten slices read as NaN."""
    return library().create_array(
        path,
        shape=shape,
        dtype=dtype,
        chunks=(1, *shape[1:]) if len(shape) > 2 else "auto",
        fill_value=np.nan if np.dtype(dtype).kind == "f" else 0,
        attributes=dict(attrs),
    )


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
    return library().open_array(path, mode="r")[window]
