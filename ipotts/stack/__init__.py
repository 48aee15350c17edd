"""Reconstruct every slice of a stack with Dask, with one gamma and one set of levels."""

import inspect
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from ipotts.api import reconstruct
from ipotts.api._layout import arrange
from ipotts.api._options import check_gamma
from ipotts.operators import as_operator
from ipotts.results.result import Result
from ipotts.runtime.arrays import to_host
from ipotts.runtime.blas import serial_blas

__all__ = ["reconstruct_stack", "shared_settings"]

# This many slices are read, and the second number of them reconstructed, to choose the settings.
# More would represent the stack better and delay its start.
_SLICES_READ = 9
_SLICES_SOLVED = 3
_LEAST_CONTRAST = 0.25  # of the highest; a slice with less may be empty, and would mislead


def reconstruct_stack(
    stack: Any, operator: Any, gamma: float | str = "auto", **options: Any
) -> Any:
    """Reconstruct each entry of the first axis of `stack`, as a lazy Dask array.

    Each slice is one task on one thread, and gives what `reconstruct` gives for it. The array
    computes on Dask's threads or processes, or on a `distributed` cluster.

    Args:
        stack: A NumPy, Dask, Zarr or HDF5 array, or one from `ipotts.io.open_array`.
        operator: The same for all slices.
        gamma: With "auto", or with `n_levels`, this call reconstructs a few slices to choose one
            gamma and one set of levels for all; see `shared_settings`.
        **options: As for `reconstruct`. `weights` and `init` may be given per slice, along a first
            axis. `channel_axis` counts the axes of one slice.
    """
    dask_array = require_dask("dask.array")
    stack, operator, own, options = _arrange(stack, operator, options)
    options = options | _estimate(stack, operator, gamma, own, options)
    options.pop("n_levels", None)
    shape = _image_shape(stack, operator, options)
    dtype = np.dtype(np.float32 if stack.dtype in (np.float32, np.complex64) else np.float64)
    job = _Job(operator, list(own), {"workers": 1} | options, dtype)
    # Axes that the output lacks are contracted, which hands each task a whole slice.
    inputs = [
        part
        for name, array in {"data": stack, **own}.items()
        for part in (array, ("slice", *[f"{name}{axis}" for axis in range(1, array.ndim)]))
    ]
    image_axes = {f"image{axis}": size for axis, size in enumerate(shape)}
    return dask_array.blockwise(
        job,
        ("slice", *image_axes),
        *inputs,
        new_axes=image_axes,
        concatenate=True,
        token="ipotts",
        meta=np.empty((0,) * (1 + len(shape)), dtype),
    )


def shared_settings(
    stack: Any, operator: Any, gamma: float | str = "auto", **options: Any
) -> dict[str, Any]:
    """The `gamma`, and for `n_levels` the `levels`, that `reconstruct_stack` would use.

    Pass them on to it, or to `reconstruct`, in place of "auto" and `n_levels`.
    """
    stack, operator, own, options = _arrange(stack, operator, options)
    return _estimate(stack, operator, gamma, own, options)


def require_dask(module: str) -> Any:
    """Import a module of the `dask` extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        packages = '"dask[array,distributed]" threadpoolctl zarr'
        raise ImportError(f"stacks need {module}; run: pip install {packages}") from error


def sample_positions(count: int) -> slice:
    """A few evenly spaced positions among `count`."""
    step = -(-count // _SLICES_READ)
    return slice((count - 1) % step // 2, count, step)


def representative(slices: Sequence[np.ndarray]) -> list[int]:
    """The positions of a few of `slices` that show an object, spread over the stack."""
    contrast = np.array([_contrast(one) for one in slices])
    showing = np.flatnonzero(contrast >= min(_LEAST_CONTRAST * contrast.max(), contrast.max()))
    groups = np.array_split(showing, min(_SLICES_SOLVED, len(showing)))
    return [int(group[len(group) // 2]) for group in groups]


def pool(results: Sequence[Result], n_levels: int | None) -> dict[str, Any]:
    """One gamma, and `n_levels` levels if asked for, from the results of some slices."""
    settings: dict[str, Any] = {"gamma": float(np.median([result.gamma for result in results]))}
    if n_levels is not None:
        values = np.concatenate([to_host(result.values) for result in results])
        sizes = np.concatenate([np.bincount(to_host(r.segments).ravel())[1:] for r in results])
        settings["levels"] = _merge_levels(values.astype(float), sizes, n_levels)
    return settings


class _Job:
    """Reconstructs one block of one slice; `names` are those of the arrays after the data."""

    def __init__(self, operator: Any, names: list[str], options: dict, dtype: np.dtype) -> None:
        self.operator, self.names, self.options, self.dtype = operator, names, options, dtype

    def __call__(self, data: np.ndarray, *others: np.ndarray) -> np.ndarray:
        own = {name: block[0] for name, block in zip(self.names, others, strict=True)}
        with serial_blas():
            result = reconstruct(data[0], self.operator, **self.options, **own)
        return to_host(result.image).astype(self.dtype, copy=False)[None]


def _arrange(
    stack: Any, operator: Any, options: Mapping[str, Any]
) -> tuple[Any, Any, dict[str, Any], dict[str, Any]]:
    """Check the input, and set the options that are given per slice apart from the others."""
    require_dask("threadpoolctl")
    inspect.signature(reconstruct).bind(stack, operator, **options)
    options = dict(options)
    operator = as_operator(operator, options.pop("shape", None))
    stack = _by_slice(stack)
    per_slice = {"weights": stack.ndim, "init": 1 + len(_image_shape(stack, operator, options))}
    own = {
        name: _by_slice(options.pop(name))
        for name, ndim in per_slice.items()
        if np.ndim(options.get(name, 0)) == ndim
    }
    for name, array in own.items():
        if len(array) != len(stack):
            raise ValueError(f"{name} has {len(array)} slices, and the stack {len(stack)}")
    return stack, operator, own, options


def _by_slice(array: Any) -> Any:
    """A Dask array with one chunk per slice."""
    dask_array = require_dask("dask.array")
    if not hasattr(array, "shape"):
        array = np.asarray(array)
    if not array.shape or 0 in array.shape:
        raise ValueError(f"a stack needs at least one slice of data, got shape {array.shape}")
    chunks = (1, *array.shape[1:])
    if isinstance(array, dask_array.Array):
        return array.rechunk(chunks)
    # Unnamed, since a name would be a hash of all the data.
    meta = np.empty((0,) * len(chunks), array.dtype)
    return dask_array.from_array(array, chunks, name=False, asarray=False, fancy=False, meta=meta)


def _image_shape(stack: Any, operator: Any, options: Mapping[str, Any]) -> tuple[int, ...]:
    try:
        return arrange(stack.shape[1:], operator, None, options.get("channel_axis")).image_shape
    except ValueError as error:
        raise ValueError(f"in each slice of a stack of shape {stack.shape}: {error}") from error


def _estimate(
    stack: Any, operator: Any, gamma: Any, own: Mapping[str, Any], options: Mapping[str, Any]
) -> dict[str, Any]:
    if check_gamma(gamma) is not None and options.get("n_levels") is None:
        return {"gamma": gamma}
    positions = sample_positions(len(stack))
    slices = [stack[position].compute() for position in range(len(stack))[positions]]
    results = []
    for place in representative(slices):
        extra = {name: array[positions][place].compute() for name, array in own.items()}
        with serial_blas():
            results.append(reconstruct(slices[place], operator, gamma, **options, **extra))
    return pool(results, options.get("n_levels"))


def _contrast(values: np.ndarray) -> float:
    known = np.ma.masked_invalid(values).compressed()
    return float(known.std()) if known.size else -1.0


def _merge_levels(values: np.ndarray, sizes: np.ndarray, count: int) -> np.ndarray:
    """Join the slices' levels by Ward's rule, since a slice need not show every material."""
    levels, inverse = np.unique(values.reshape(len(values), -1), axis=0, return_inverse=True)
    weights = np.bincount(inverse.ravel(), sizes)
    while len(levels) > count:
        first, second = np.triu_indices(len(levels), 1)
        distances = ((levels[first] - levels[second]) ** 2).sum(axis=1)
        cheapest = np.argmin(distances / (1 / weights[first] + 1 / weights[second]))
        pair = [first[cheapest], second[cheapest]]
        levels[pair[0]] = np.average(levels[pair], axis=0, weights=weights[pair])
        weights[pair[0]] = weights[pair].sum()
        levels, weights = np.delete(levels, pair[1], axis=0), np.delete(weights, pair[1])
    return levels.reshape(-1, *values.shape[1:])
