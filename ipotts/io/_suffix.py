"""The extension that names a file's format."""

from os import PathLike
from pathlib import Path


def full_suffix(path: str | PathLike[str]) -> str:
    """The extension in lower case, with both parts of `.ome.tif`, `.ome.zarr` or `.nii.gz`."""
    suffixes = [suffix.lower() for suffix in Path(path).suffixes[-2:]]
    if len(suffixes) == 2 and (suffixes[0] == ".ome" or suffixes[1] == ".gz"):
        return "".join(suffixes)
    return "".join(suffixes[-1:])
