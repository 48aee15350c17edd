"""A `Result` as an `.npz` file of plain arrays."""

import zipfile
import zlib
from os import PathLike
from typing import Any

import numpy as np

from ipotts.results.result import Result
from ipotts.runtime.arrays import to_host
from ipotts.runtime.atomic import atomic_path
from ipotts.runtime.memory import require_memory

FORMAT = 1
"""Rises only when an older release would misread the file; a new entry alone does not raise it."""

FORMAT_KEY = "ipotts_format"
_HISTORY = "history."
_ARRAYS = ("image", "segments", "values", "data", "residual")
_SCALARS = {"energy": float, "gamma": float, "converged": bool, "iterations": int}


def save(result: Result, path: str | PathLike[str]) -> None:
    """Write `result` to exactly `path`, completely or not at all."""
    names = (*_ARRAYS, *_SCALARS, "channel_axis", "levels")
    entries = {name: getattr(result, name) for name in names}
    entries |= {_HISTORY + name: values for name, values in result.history.items()}
    entries[FORMAT_KEY] = FORMAT
    arrays: dict[str, Any] = {
        name: np.asarray(to_host(value)) for name, value in entries.items() if value is not None
    }
    for name, array in arrays.items():
        if array.dtype.hasobject:
            raise TypeError(f"cannot save {name}: it holds Python objects, not numbers")
    with atomic_path(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **arrays)


def load(path: str | PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote. Pickles are never loaded.

    Raises:
        ValueError: The file is damaged, holds no result, or has a format newer than this release.
    """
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
            return _assemble(archive)
    except KeyError as error:
        raise ValueError(f"cannot load {path}: it is incomplete ({error.args[0]})") from error
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise ValueError(f"cannot load {path}: it is damaged or not an .npz file") from error
    except (ValueError, TypeError) as error:
        raise ValueError(f"cannot load {path}: {error}") from error


def _assemble(archive: np.lib.npyio.NpzFile) -> Result:
    fields: dict[str, Any] = {name: archive[name] for name in _ARRAYS}
    fields |= {name: kind(archive[name]) for name, kind in _SCALARS.items()}
    return Result(
        **fields,
        history={
            name.removeprefix(_HISTORY): archive[name]
            for name in archive.files
            if name.startswith(_HISTORY)
        },
        channel_axis=int(archive["channel_axis"]) if "channel_axis" in archive else None,
        levels=archive.get("levels"),
    )
