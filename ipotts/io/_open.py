"""Recognize a file by its content, list its arrays and choose one."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from ipotts.io._stored import FileError, StoredArray, in_memory, reading, shape_text
from ipotts.io.formats import folder as _folder
from ipotts.io.formats import matlab as _matlab
from ipotts.io.formats import numpy as _numpy
from ipotts.io.formats import zarr as _zarr
from ipotts.io.tables.table import read_table

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "picture": (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a"),
    "npy": (b"\x93NUMPY",),
    "npz": (b"PK\x03\x04", b"PK\x05\x06"),
    "mat73": (b"MATLAB 7.3 MAT-file",),
    "mat": (b"MATLAB 5.0 MAT-file",),
    "hdf5": (_HDF5,),
    "pickle": (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
    "spreadsheet": (b"\xd0\xcf\x11\xe0",),
}
# Formats whose signature is absent, too short to trust, or not at the start.
_BY_SUFFIX = {".bmp": "picture", ".webp": "picture", ".pgm": "picture", ".mat": "mat"}
_BY_SUFFIX |= dict.fromkeys((".h5", ".hdf5", ".hdf", ".nxs", ".nx"), "hdf5")
_NEVER_TEXT = (".png", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".npy", ".npz")
_MOST_NAMED = 12  # candidates in a message


def open_array(path: str | PathLike[str], dataset: str | None = None) -> StoredArray:
    """Open an array in a file, a Zarr store or a folder of images, without reading its values.

    Args:
        path: The format is recognized by the content.
        dataset: The array's name, or the end of its path, where the file holds several.
    """
    arrays = list_arrays(Path(path))
    return arrays[choose(Path(path), arrays, dataset)]


def format_of(path: Path) -> str:
    """The name of the reader for `path`."""
    if path.is_dir():
        return "zarr" if _zarr.is_zarr(path) else "folder"
    with path.open("rb") as file:
        head = file.read(32)
    if not head:
        raise FileError(f"{path} is empty")
    for name, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return name
    if path.suffix.lower() in _NEVER_TEXT:
        raise FileError(f"cannot read {path}: it is damaged, or not a {path.suffix} file")
    return _BY_SUFFIX.get(path.suffix.lower(), "text")


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """All arrays of numbers in `path` by name; a format without names uses the empty one."""
    with reading(path):
        match format_of(path):
            case "tiff":
                from ipotts.io.formats import tiff as _tiff

                return _tiff.list_arrays(path)
            case "picture":
                from ipotts.io.formats import picture as _picture

                return _picture.list_arrays(path)
            case "hdf5":
                from ipotts.io.formats import hdf5 as _hdf5

                return _hdf5.list_arrays(path)
            case "npy":
                return _numpy.list_npy(path)
            case "npz":
                return _numpy.list_npz(path)
            case "mat":
                return _matlab.list_v5(path)
            case "mat73":
                return _matlab.list_v73(path)
            case "zarr":
                return _zarr.list_arrays(path)
            case "folder":
                return _folder.list_arrays(path, open_array)
            case "pickle":
                raise ValueError("it is a pickle, which is never loaded; save it with numpy.save")
            case "spreadsheet":
                raise ValueError("it is a spreadsheet; save the sheet as CSV")
            case _:
                table = read_table(path)
                return {"": in_memory(path, table.matrix(), notes=table.notes)}


def choose(
    path: Path, arrays: Mapping[str, StoredArray], dataset: str | None, least_ndim: int = 1
) -> str:
    """The name that `dataset` means, or that of the only array with enough dimensions."""
    if dataset is not None:
        if list(arrays) == [""]:
            raise FileError(f"{path} holds one unnamed array; leave `dataset` out")
        found = _matches(arrays, dataset)
        if not found:
            raise FileError(f"{path} has no array {dataset!r}; it has {_listing(arrays)}")
    else:
        found = [name for name, one in arrays.items() if one.ndim >= least_ndim and one.size > 1]
        found = found or list(arrays)
    if not found:
        raise FileError(f"{path} holds no array of numbers")
    # Links give one array several names.
    distinct = {arrays[name].attrs.get("identity", name): name for name in reversed(found)}
    if len(distinct) > 1:
        candidates = {name: arrays[name] for name in found if name in distinct.values()}
        raise FileError(
            f"{path} holds several arrays; choose one with `dataset`: {_listing(candidates)}"
        )
    if arrays[found[0]].size == 0:
        raise FileError(f"the array in {path} is empty ({shape_text(arrays[found[0]].shape)})")
    return found[0]


def _matches(arrays: Mapping[str, StoredArray], dataset: str) -> list[str]:
    wanted = dataset.strip("/")
    if wanted in arrays:
        return [wanted]
    ends = tuple(f"/{name}".casefold() for name in (wanted, wanted.replace(".", "/")))
    return [name for name in arrays if f"/{name}".casefold().endswith(ends)]


def _listing(arrays: Mapping[str, StoredArray]) -> str:
    largest = sorted(arrays, key=lambda name: -arrays[name].size)[:_MOST_NAMED]
    listing = ", ".join(f"{name} ({shape_text(arrays[name].shape)})" for name in largest)
    rest = len(arrays) - len(largest)
    return f"{listing} and {rest} more" if rest else listing or "none"
