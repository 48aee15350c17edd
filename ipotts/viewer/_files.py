"""The layers of a file that is an input: an image, or a scan."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipotts import io
from ipotts.io._image import open_image
from ipotts.io.scanners import find_scan
from ipotts.runtime.reporter import Reporter
from ipotts.viewer._layers import LayerData, image_layers, scale_keywords
from ipotts.viewer._parts import with_nan

_MOST_LOADED_BYTES = 2**29  # a larger stack stays in its file, and is slower to page through


class Opened(NamedTuple):
    """A file that is an input. The layer of a scan only shows one of its rows."""

    layers: list[LayerData]
    is_scan: bool


def open_input(path: Path, dataset: str | None, name: str, reporter: Reporter) -> Opened:
    """As the commands read it, with its scale."""
    if (sinogram := _sinogram_in(path, dataset)) is not None:
        return Opened(image_layers(sinogram, None, name=f"{name} sinogram"), True)
    stored = open_image(path, dataset, "auto")
    reporter.say(*stored.notes)
    if (ndim := stored.ndim - (stored.channel_axis is not None)) < 2:
        raise ValueError(f"{path} holds a signal, and not an image; use ipotts steps")
    keywords = {"name": name, **scale_keywords(stored, ndim)}
    return Opened(image_layers(_values_of(stored), stored.channel_axis, **keywords), False)


def _sinogram_in(path: Path, dataset: str | None) -> np.ndarray | None:
    """The middle row, if the file says that it is a scan."""
    try:
        found = find_scan(path, dataset)
    except ValueError as error:
        try:
            open_image(path, dataset, "auto")
        except ValueError:
            raise error from None
        return None
    if found.angles is None and found.flats is None and not (found.cone or found.views_first):
        return None
    data = found.data
    return with_nan(data[:, data.shape[1] // 2] if data.ndim == 3 else data[...])


def _values_of(stored: io.StoredArray) -> Any:
    """An array, or for a large stack one that reads each plane when it is shown."""
    whole = 2 + (stored.channel_axis == stored.ndim - 1)
    if stored.size * stored.dtype.itemsize <= _MOST_LOADED_BYTES or stored.ndim == whole:
        return with_nan(stored[...])
    from dask.array import from_array  # which napari brings

    chunks = (1,) * (stored.ndim - whole) + stored.shape[-whole:]
    return from_array(stored, chunks, name=False, fancy=False, meta=np.empty(0, stored.dtype))
