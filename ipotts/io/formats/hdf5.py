"""HDF5 files, NeXus among them."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ipotts.io._stored import NUMBER_KINDS, StoredArray, Window, keep_attributes


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """Every dataset of numbers under each of its names, since layouts rely on links."""
    arrays = {}
    with h5py.File(path, "r") as file:
        for name, item in walk(file):
            if item is None:
                arrays[name] = StoredArray(path, (), np.dtype(float), partial(_read, path, name))
            elif item.shape is not None and item.dtype.kind in NUMBER_KINDS:
                attrs = keep_attributes(item.attrs) | {"identity": hash(item.id)}
                read = partial(_read, path, name)
                arrays[name] = StoredArray(path, item.shape, item.dtype, read, attrs=attrs)
    return arrays


def walk(group: h5py.Group, prefix: str = "", above: tuple = ()) -> Iterator[tuple[str, Any]]:
    """Yield the path and dataset of all below `group`; a broken link's dataset is None."""
    for name in group:
        item = group.get(name)
        if isinstance(item, h5py.Group):
            if item not in (group, *above):
                yield from walk(item, f"{prefix}{name}/", (group, *above))
        elif item is None or isinstance(item, h5py.Dataset):
            yield prefix + name, item


def _read(path: Path, name: str, window: Window) -> np.ndarray:
    with h5py.File(path, "r") as file:
        dataset = file.get(name)
        if dataset is None:
            raise ValueError(f"{name} is a link to a file or dataset that is missing")
        _require_sources(dataset)
        _require_filters(path, dataset)
        return dataset[window]


def _require_sources(dataset: h5py.Dataset) -> None:
    """HDF5 silently fills in the parts of a virtual dataset whose files are gone."""
    folder = Path(dataset.file.filename).parent
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        name = Path(source.file_name)
        if not any(place.exists() for place in (folder / name, name, folder / name.name)):
            raise ValueError(f"part of {dataset.name} lies in {name}, which is missing")


def _require_filters(path: Path, dataset: h5py.Dataset) -> None:
    settings = dataset.id.get_create_plist()
    codes = [settings.get_filter(number)[0] for number in range(settings.get_nfilters())]
    if all(map(h5py.h5z.filter_avail, codes)):
        return
    with suppress(ImportError):
        import hdf5plugin  # noqa: F401  (registers its filters)
    if not all(map(h5py.h5z.filter_avail, codes)):
        raise ImportError(f"{path} is compressed by an HDF5 plugin; run: pip install hdf5plugin")
