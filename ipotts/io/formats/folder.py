"""A folder of images as one stack."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ipotts.io._stored import FileError, StoredArray, Window, read_frames, shape_text

_SUFFIXES = ((".tif", ".tiff"), (".png",), (".jpg", ".jpeg"))
_NUMBER = re.compile(r"(\d+)")


def list_arrays(path: Path, open_file: Callable[[Path], StoredArray]) -> dict[str, StoredArray]:
    """A stack for each run of numbered files, such as `proj` and `flat`, in natural order."""
    visible = [file for file in path.iterdir() if file.is_file() and file.name[0] != "."]
    kinds = ([file for file in visible if file.suffix.lower() in kind] for kind in _SUFFIXES)
    files = sorted(next(filter(None, kinds), []), key=_natural_order)
    if not files:
        raise ValueError("it is a folder with no TIFF, PNG or JPEG files")
    if max(Counter(map(_run_name, files)).values()) == 1 and not any(map(_numbers, files)):
        return {"": _stack(path, files, open_file)}
    runs: dict[str, list[Path]] = {}
    for file in files:
        runs.setdefault(_run_name(file), []).append(file)
    return {name: _stack(path, run, open_file) for name, run in runs.items()}


def _natural_order(file: Path) -> list[str | int]:
    parts = _NUMBER.split(file.stem.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _numbers(file: Path) -> list[int]:
    return [int(digits) for digits in _NUMBER.findall(file.stem)]


def _run_name(file: Path) -> str:
    return re.sub(r"[\d\W_]+", "_", file.stem.casefold()).strip("_")


def _stack(path: Path, files: list[Path], open_file: Callable[[Path], StoredArray]) -> StoredArray:
    first = _first_readable(files, open_file)
    notes = [f"stacked {len(files)} files, {files[0].name} to {files[-1].name}", *first.notes]
    counters = [numbers[-1] for numbers in map(_numbers, files) if numbers]
    steps = np.diff(counters)
    if steps.size and np.median(steps) == 1 and (gaps := np.flatnonzero(steps > 1)).size:
        notes.append(f"the numbering has a gap after {files[gaps[0]].name}")
    read = partial(read_frames, partial(_read_file, files, open_file, first.shape, first.dtype))
    channel_axis = None if first.channel_axis is None else first.channel_axis + 1
    shape = (len(files), *first.shape)
    return StoredArray(path, shape, first.dtype, read, channel_axis, notes=tuple(notes))


def _first_readable(files: list[Path], open_file: Callable[[Path], StoredArray]) -> StoredArray:
    """A damaged first file should cost one slice, as any other does."""
    for file in files[:-1]:
        try:
            return open_file(file)
        except FileError:
            continue
    return open_file(files[-1])


def _read_file(
    files: list[Path],
    open_file: Callable[[Path], StoredArray],
    shape: tuple[int, ...],
    dtype: np.dtype,
    number: int,
    window: Window,
) -> np.ndarray:
    frame = open_file(files[number])
    if frame.shape != shape or not np.can_cast(frame.dtype, dtype, "equiv"):
        raise FileError(
            f"{files[number]} is {shape_text(frame.shape)} {frame.dtype.name}, "
            f"but the stack's first file is {shape_text(shape)} {dtype.name}"
        )
    return frame[window]
