"""List the arrays of a file, and choose one."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from ipotts.io._stored import IDENTITY, SECONDARY, FileError, StoredArray, reading, shape_text
from ipotts.io.formats import format_to_read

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
    """The name of the format of `path`, such as "text"."""
    return format_to_read(path).name


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """All arrays of numbers in `path` by name; a format without names uses the empty one."""
    with reading(path):
        return format_to_read(path).module.list_arrays(path)


def distinct(arrays: Mapping[str, StoredArray]) -> dict[str, StoredArray]:
    """Each array under its first name only, where links give it several."""
    first = {one.attrs.get(IDENTITY, name): name for name, one in reversed(list(arrays.items()))}
    return {name: one for name, one in arrays.items() if name in first.values()}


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
        found = [name for name in found if SECONDARY not in arrays[name].attrs] or found
        found = found or list(arrays)
    if not found:
        raise FileError(f"{path} holds no array of numbers")
    for name in found:
        if not arrays[name].ndim:
            arrays[name][...]  # a broken link has no shape, and reading it names what is missing
    if len(candidates := distinct({name: arrays[name] for name in found})) > 1:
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
