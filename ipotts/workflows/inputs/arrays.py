"""Images, weights and other arrays, from a file or from memory."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ipotts import io
from ipotts.io._image import as_grey, as_image, mask_missing, open_image, require_real
from ipotts.io._stored import NUMBER_KINDS, in_memory
from ipotts.runtime.checks import as_checked_array

IN_MEMORY = Path("<array>")
"""Stands for the file in titles and messages."""

# A solver may be chosen by which settings are present, so one that is only restated is dropped.
_DEFAULTS = {"loss": "l2", "method": "multiplier", "refine": True, "device": "cpu"}


def open_source(
    source: Any, dataset: str | None = None, channel_axis: Any = "auto"
) -> io.StoredArray:
    """An image from a path, an `Image`, a `StoredArray` or an array."""
    if isinstance(source, Path):
        return open_image(source, dataset, channel_axis)
    if dataset is not None:
        raise ValueError("`dataset` applies to a path only")
    return as_image(require_real(as_stored(source)), channel_axis, isinstance(source, io.Image))


def as_stored(source: Any) -> io.StoredArray:
    """An `Image` or an array as a `StoredArray`, with all that is known of it."""
    if isinstance(source, io.StoredArray):
        return source
    if isinstance(source, io.Image):
        names = ("channel_axis", "notes", "spacing", "unit", "axes")
        return replace(as_stored(source.values), **{name: getattr(source, name) for name in names})
    values = as_checked_array(source, "the input")
    if values.dtype.kind not in NUMBER_KINDS or not values.ndim or not values.size:
        raise TypeError(
            "expected a path, or an array of numbers that is not empty, "
            f"got {type(source).__name__} of shape {values.shape}"
        )
    return in_memory(IN_MEMORY, values)


def in_least_precision(values: np.ndarray) -> np.ndarray:
    """Single precision where it holds the values exactly, since that halves time and memory."""
    return values.astype(np.result_type(values.dtype, np.float32), copy=False)


def read_grey(source: Any) -> np.ndarray:
    """A single-channel array, such as weights. A file may hold it as colour."""
    is_file = isinstance(source, Path | io.Image | io.StoredArray)
    stored = as_grey(open_source(source)) if is_file else require_real(as_stored(source))
    return np.ma.filled(in_least_precision(stored[...]), 0)


def solver_settings(options: dict[str, Any]) -> dict[str, Any]:
    """The solver's arguments for these options, with their files read."""
    settings = dict(options)
    for name, default in _DEFAULTS.items():
        if isinstance(settings.get(name), type(default)) and settings[name] == default:
            del settings[name]
    if "weights" in settings and not np.isscalar(settings["weights"]):
        settings["weights"] = read_grey(settings["weights"])
    if "init" in settings:
        settings["init"] = in_least_precision(mask_missing(open_source(settings["init"])[...])[0])
    return settings
