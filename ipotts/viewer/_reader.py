"""napari's reader for what `Result.save` wrote."""

import zipfile
from collections.abc import Callable
from pathlib import Path

from ipotts.results.result import load
from ipotts.results.storage import FORMAT_KEY
from ipotts.viewer._layers import LayerData, result_layers


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """None for any other `.npz` file, which leaves it to other readers."""
    return _read if isinstance(path, str) and is_saved_result(Path(path)) else None


def is_saved_result(path: Path) -> bool:
    """Whether `path` is marked as a result, of whatever format."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{FORMAT_KEY}.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _read(path: str) -> list[LayerData]:
    result = load(path)
    return result_layers(result, Path(path).stem, result.table())
