"""A stack in an array, reconstructed as a lazy Dask array."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from ipotts.api import reconstruct
from ipotts.api._layout import Layout, arrange
from ipotts.api._options import Gamma, check_gamma
from ipotts.operators import Operator, as_operator
from ipotts.results.result import Result
from ipotts.runtime.checks import as_count
from ipotts.runtime.missing import as_array
from ipotts.stack.choices import choose_for_all, with_choices
from ipotts.stack.cluster import require_dask
from ipotts.stack.engine import solve_slice
from ipotts.stack.slices import Stack, upsampled


def reconstruct_stack(
    stack: Any, operator: Any, gamma: Gamma = "auto", *, restored: bool = False, **options: Any
) -> Any:
    """Reconstruct each entry of the first axis of `stack`, as a lazy Dask array.

    Each slice is one task on one thread, and gives what `reconstruct` gives for it. The array
    computes on Dask's threads or processes, or on a `distributed` cluster.

    Args:
        stack: A NumPy, Dask, xarray, Zarr or HDF5 array, or one from `ipotts.io.open_array`.
        operator: The same for all slices.
        gamma: With "auto", or with `n_levels`, this call reconstructs a few slices to choose one
            gamma and one set of levels for all; see `shared_settings`. So it does for the weights
            of the detail with `restore`.
        restored: Whether the array holds each slice's `restored` in place of its `image`. It
            turns `restore` on.
        **options: As for `reconstruct`. `weights` and `init` may be given per slice, along a first
            axis. `channel_axis` counts the axes of one slice.
    """
    dask_array = require_dask("dask.array", "reconstruct_stack")
    if restored and not options.setdefault("restore", True):
        raise ValueError("`restored` needs `restore`, which was turned off")
    arrays, operator, settings = _checked(stack, operator, gamma, options)
    settings = {"workers": 1} | with_choices(settings, _choose(arrays, operator, settings))
    factor = as_count(settings.get("upsample", 1), "upsample")
    layout = _layout(arrays["data"], operator, settings)
    shape = upsampled(layout.image_shape, factor, layout.image_axis)
    is_single = arrays["data"].dtype in (np.float32, np.complex64)
    dtype = np.dtype(np.float32 if is_single else np.float64)
    # Axes that the output lacks are contracted, which hands each task a whole slice.
    inputs = [
        part
        for name, array in arrays.items()
        for part in (
            _in_chunks_of_one(array, dask_array),
            ("slice", *[f"{name}{axis}" for axis in range(1, len(array.shape))]),
        )
    ]
    image_axes = {f"image{axis}": size for axis, size in enumerate(shape)}
    return dask_array.blockwise(
        _BlockSolver(operator, list(arrays), settings, "restored" if restored else "image", dtype),
        ("slice", *image_axes),
        *inputs,
        new_axes=image_axes,
        concatenate=False,  # there is one chunk to join, and joining can lose its mask
        token="ipotts",
        meta=np.empty((0,) * (1 + len(shape)), dtype),
    )


def shared_settings(
    stack: Any, operator: Any, gamma: Gamma = "auto", **options: Any
) -> dict[str, Any]:
    """The `gamma`, and any `levels` and `restore`, that `reconstruct_stack` would use.

    Pass them on to it, or to `reconstruct`, in place of "auto", `n_levels` and `restore=True`.
    """
    return _choose(*_checked(stack, operator, gamma, options))


@dataclass(frozen=True, eq=False)
class _BlockSolver:
    """Reconstructs one slice from a block of each of the arrays with these `names`."""

    operator: Operator
    names: list[str]
    settings: dict[str, Any]
    field: str
    dtype: np.dtype

    def __call__(self, *blocks: Any) -> np.ndarray:
        parts = {name: _only_slice(block) for name, block in zip(self.names, blocks, strict=True)}
        result = solve_slice(partial(_reconstruct, self.operator), self.settings, parts)
        return getattr(result, self.field).astype(self.dtype, copy=False)[None]


def _only_slice(block: Any) -> np.ndarray:
    while isinstance(block, list):  # Dask nests it in a list for each contracted axis
        (block,) = block
    (only,) = as_array(block)
    return only


def _reconstruct(operator: Operator, parts: Mapping[str, Any], **settings: Any) -> Result:
    return reconstruct(operator=operator, **parts, **settings)


def _checked(
    stack: Any, operator: Any, gamma: Any, options: Mapping[str, Any]
) -> tuple[dict[str, Any], Operator, dict[str, Any]]:
    """The arguments of `reconstruct` that differ by slice, the operator, and all the others."""
    inspect.signature(reconstruct).bind(stack, operator, **options)
    check_gamma(gamma)
    settings = {"gamma": gamma, **options}
    operator = as_operator(operator, settings.pop("shape", None))
    data = _sliceable(stack)
    arrays = {"data": data}
    per_slice = {
        "weights": len(data.shape),
        "init": 1 + len(_layout(data, operator, options).image_shape),
    }
    for name, ndim in per_slice.items():
        if np.ndim(settings.get(name, 0)) == ndim:
            arrays[name] = _sliceable(settings.pop(name))
            if (count := arrays[name].shape[0]) != data.shape[0]:
                raise ValueError(f"{name} has {count} slices, and the stack {data.shape[0]}")
    return arrays, operator, settings


def _sliceable(array: Any) -> Any:
    """Something with a shape and slices, which stays in its file or graph if it has one."""
    if not hasattr(array, "shape"):
        array = as_array(array)
    if _is_lazy(array) and hasattr(array, "isnull"):  # an xarray, in which NaN is missing
        array = import_module("dask.array.ma").masked_where(array.isnull().data, array.data)
    if not array.shape or 0 in array.shape:
        raise ValueError(f"a stack needs at least one slice of data, got shape {array.shape}")
    return array


def _is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__") and array.__dask_graph__() is not None


def _in_chunks_of_one(array: Any, dask_array: Any) -> Any:
    chunks = (1, *array.shape[1:])
    if isinstance(array, dask_array.Array):
        return array.rechunk(chunks)
    # Unnamed, since a name would be a hash of all the data.
    meta = np.empty((0,) * len(chunks), array.dtype)
    return dask_array.from_array(array, chunks, name=False, asarray=False, fancy=False, meta=meta)


def _layout(data: Any, operator: Operator, options: Mapping[str, Any]) -> Layout:
    try:
        return arrange(data.shape[1:], operator, None, options.get("channel_axis"))
    except ValueError as error:
        raise ValueError(f"in each slice of a stack of shape {data.shape}: {error}") from error


def _choose(
    arrays: Mapping[str, Any], operator: Operator, settings: Mapping[str, Any]
) -> dict[str, Any]:
    def read(part: slice) -> list[dict[str, Any]]:
        return [
            {name: as_array(array[number]) for name, array in arrays.items()}
            for number in numbers[part]
        ]

    data = arrays["data"]
    numbers, shape = range(data.shape[0]), _layout(data, operator, settings).image_shape
    stack = Stack(read, numbers, shape, math.prod(data.shape[1:]), lambda parts: parts["data"])
    solve = partial(solve_slice, partial(_reconstruct, operator), settings)
    return choose_for_all(settings, partial(stack.try_some, solve), may_stay_open=False)
