"""The fields of a result as an `.npz` file of plain arrays."""

import zipfile
import zlib
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from ipotts.runtime.arrays import to_host
from ipotts.runtime.atomic import atomic_path
from ipotts.runtime.memory import require_memory

FORMAT = 1
"""Rises only when an older release would misread the file; a new entry alone does not raise it."""

FORMAT_KEY = "ipotts_format"

_Reader = Callable[[np.ndarray], Any]


def _as_tuple(array: np.ndarray) -> tuple[Any, ...]:
    return tuple(array.tolist())


def _as_plain(array: np.ndarray) -> Any:
    return array if array.ndim else array.item()


_REQUIRED: dict[str, _Reader] = {
    **dict.fromkeys(("image", "segments", "values", "data", "residual"), np.asarray),
    **{"energy": float, "gamma": float, "converged": bool, "iterations": int},
}
_OPTIONAL: dict[str, _Reader] = {
    "channel_axis": int,
    **dict.fromkeys(("levels", "restored", "restored_residual", "depths"), np.asarray),
    **dict.fromkeys(("doubt", "fbp"), np.asarray),
    "spacing": _as_tuple,
    "unit": str,
    "axes": str,
    "notes": _as_tuple,
}
# Dicts, whose entries are stored as `field.key`.
_GROUPS: dict[str, _Reader] = {"history": np.asarray, "fitted": _as_plain}


def write_fields(path: str | PathLike[str], fields: Mapping[str, Any]) -> None:
    """Write to exactly `path`, completely or not at all."""
    entries = {name: fields[name] for name in _REQUIRED | _OPTIONAL} | {FORMAT_KEY: FORMAT}
    entries |= {f"{name}.{key}": one for name in _GROUPS for key, one in fields[name].items()}
    arrays: dict[str, Any] = {
        name: np.asarray(to_host(value)) for name, value in entries.items() if value is not None
    }
    for name, array in arrays.items():
        if array.dtype.hasobject:
            raise TypeError(f"cannot save {name}: it holds Python objects, not numbers")
    with atomic_path(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **arrays)


def read_fields(path: str | PathLike[str]) -> dict[str, Any]:
    """What `write_fields` wrote, in this release or an earlier one."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            if FORMAT_KEY not in archive:
                raise ValueError("it was not written by Result.save")
            if (found := int(archive[FORMAT_KEY])) > FORMAT:
                raise ValueError(
                    f"it has format {found}, and this release reads up to {FORMAT}; upgrade ipotts"
                )
            assert archive.zip is not None
            require_memory(sum(entry.file_size for entry in archive.zip.infolist()), "it")
            return _fields_of(archive)
    except KeyError as error:
        raise ValueError(f"cannot load {path}: it is incomplete ({error.args[0]})") from error
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise ValueError(f"cannot load {path}: it is damaged or not an .npz file") from error
    except (ValueError, TypeError) as error:
        raise ValueError(f"cannot load {path}: {error}") from error


def _fields_of(archive: np.lib.npyio.NpzFile) -> dict[str, Any]:
    fields = {name: read(archive[name]) for name, read in _REQUIRED.items()}
    fields |= {name: read(archive[name]) for name, read in _OPTIONAL.items() if name in archive}
    for name, read in _GROUPS.items():
        own = [entry for entry in archive.files if entry.startswith(f"{name}.")]
        fields[name] = {entry.partition(".")[2]: read(archive[entry]) for entry in own}
    return fields
