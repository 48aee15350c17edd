"""The part of a layer that is solved, and the file from which a command reads it."""

import re
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ipotts import io
from ipotts.api._layout import without
from ipotts.io._image import open_image

Window: TypeAlias = tuple[int | slice, ...]
"""For each axis of a layer, one plane or a range with explicit ends."""


@dataclass(frozen=True, eq=False)
class Part:
    """Values from napari.

    Attributes:
        image: With channels last, NaN where it is transparent, and the scale of the layer.
        window: Where it lies in the layer.
        file, dataset: Where the layer came from. Either may have changed since.
    """

    name: str
    image: io.Image
    window: Window
    file: Path | None = None
    dataset: str | None = None


def kept_axes(window: Window) -> list[int]:
    """The axes that the part in `window` has."""
    return [axis for axis, one in enumerate(window) if isinstance(one, slice)]


def with_nan(values: np.ndarray) -> np.ndarray:
    """With NaN in place of a mask, which napari would ignore."""
    if not np.ma.is_masked(values):
        return np.asarray(values)
    return np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)


def as_file(part: Part, folder: Path) -> Path:
    """The layer's own file if that holds just this part, and otherwise a new copy in `folder`.

    A layer that has no scale gets that of its file, as it does in a command.
    """
    image = part.image
    if stored := _unchanged_file(part):
        spacing, unit = _scale_of_part(stored, part.window)
        if image.spacing is None:
            image = replace(image, spacing=spacing, unit=unit)
        # A command takes the first axis for the slices of a stack, unless another is time.
        is_plain = "T" not in (stored.axes or "")[1:] and (
            stored.channel_axis != 0 or stored.ndim < 4
        )
        is_whole = without(stored.shape, stored.channel_axis) == without(
            image.values.shape, image.channel_axis
        )
        is_same = image.spacing is None or (spacing and np.allclose(image.spacing, spacing, atol=0))
        if part.file and is_plain and is_whole and is_same and image.unit == unit:
            return part.file
    name = re.sub(r"[^\w-]+", "_", part.name).strip("_")[:60] or "layer"
    copy = Path(tempfile.mkdtemp(dir=folder), f"{name}.h5")
    scale: dict[str, Any] = {"spacing": image.spacing, "unit": image.unit}
    axes = "TZYX"[-len(kept_axes(part.window)) :] + "C" * (image.channel_axis is not None)
    io.write_array(copy, image.values, channel_axis=image.channel_axis, axes=axes, **scale)
    return copy


def with_time_as_length(sizes: list[float], is_time: list[bool]) -> tuple[float, ...]:
    """A step in time counts as the shortest length, as it does in a command."""
    shortest = min((size for size, one in zip(sizes, is_time, strict=True) if not one), default=1.0)
    return tuple(np.where(is_time, shortest, sizes).tolist())


def _unchanged_file(part: Part) -> io.StoredArray | None:
    """The layer's file, if ipotts reads the same values from it as napari holds."""
    with suppress(ValueError, OSError, ImportError, IndexError, MemoryError):
        if part.file:
            stored, window = open_image(part.file, part.dataset, "auto"), list(part.window)
            if (axis := stored.channel_axis) is not None:
                window.insert(axis, slice(None))
            values = with_nan(stored[tuple(window)])
            if axis is not None:
                values = np.moveaxis(values, len(kept_axes(part.window[:axis])), -1)
            is_equal = np.array_equal(values, part.image.values, equal_nan=True)
            return stored if is_equal and len(window) == stored.ndim else None
    return None


def _scale_of_part(
    stored: io.StoredArray, window: Window
) -> tuple[tuple[float, ...] | None, str | None]:
    if stored.spacing is None:
        return None, None
    letters, axes = (stored.axes or "?" * len(window)).replace("C", ""), kept_axes(window)
    sizes, is_time = [stored.spacing[k] for k in axes], [letters[k] == "T" for k in axes]
    return with_time_as_length(sizes, is_time), stored.unit
