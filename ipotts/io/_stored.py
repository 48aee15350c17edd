"""An array that stays in its file until it is indexed: what every format's reader returns."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import index as as_integer
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from ipotts.runtime.memory import TooLargeError, require_memory

Window: TypeAlias = tuple[slice, ...]
"""One slice per axis, with explicit bounds and a positive step."""

NUMBER_KINDS = "biufc"
ARRAY_NAME = "image"
"""The name of the array in an output whose format needs one."""
IDENTITY = "identity"
"""The attribute that is equal for arrays which are links to one."""
SECONDARY = "secondary"
"""The attribute of an array that is read only by its name, such as a level of lower resolution."""
FILES = "files"
"""The attribute that holds the files of an array which lies in several."""
OTHER_NUMBERS = "other_numbers"
"""The attribute with the numbers in a folder's names that would give its files another order."""
RUN_MARK = "ipotts_run"
"""The attribute by which `resume` knows a finished output."""

_KEPT_ATTRIBUTES = ("units", "axes", RUN_MARK)


class FileError(ValueError):
    """A file cannot be read; the message names the file and the cause."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in whatever a decoder raises, which for damaged input can be anything."""
    try:
        yield
    except (FileError, TooLargeError, ImportError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        raise FileError(f"cannot read {path}: {error or type(error).__name__}") from error


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array in a file. Indexing with integers and slices reads only that part, where it can.

    It holds no open file, so threads and processes may share it.

    Attributes:
        channel_axis: The axis that the file marks as channels, or None.
        attrs: What the file says of the array, such as `units`.
        notes: Sentences on how the file was interpreted.
        spacing: The size of a step along each axis but that of channels, or None if the file
            states none. A time axis counts with its interval in seconds, or 1.
        unit: The unit of the lengths in `spacing`, such as "µm", or None.
        axes: A letter of TZCYX (time, depth, channel, row, column) for each axis, or None if the
            file does not say what they mean.
    """

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Window], np.ndarray] = field(repr=False)
    channel_axis: int | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    axes: str | None = None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        keys = [] if key is Ellipsis else list(key) if isinstance(key, tuple) else [key]
        if len(keys) > self.ndim:
            raise IndexError(f"{len(keys)} indices for an array of shape {self.shape}")
        keys += [slice(None)] * (self.ndim - len(keys))
        spans, finish = zip(*map(_forward, keys, self.shape), strict=True) if keys else ((), ())
        shape = tuple(map(len, spans))
        self.require_room(shape)
        dtype = self.dtype.newbyteorder("=")
        if 0 in shape:
            return np.empty(shape, dtype)[finish]
        with reading(self.path):
            block = self.read(tuple(slice(span.start, span[-1] + 1, span.step) for span in spans))
            return np.array(block, dtype, order="C", subok=np.ma.isMA(block))[finish]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def require_room(self, shape: Sequence[int]) -> None:
        """Refuse to read a part of this `shape` if it cannot fit in memory."""
        require_room(self.path, shape, self.dtype)


def require_room(path: Path, shape: Sequence[int], dtype: np.dtype) -> None:
    """Refuse a size that a header claims, if the array and one copy of it cannot fit in memory."""
    require_memory(2.0 * math.prod(shape) * dtype.itemsize, f"{path} ({shape_text(shape)})")


def in_memory(path: Path, array: np.ndarray, **details: Any) -> StoredArray:
    """Wrap the array of a format that cannot be read in parts."""
    return StoredArray(path, array.shape, array.dtype, array.__getitem__, **details)


def read_mapped(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, window: Window
) -> np.ndarray:
    """Read a window of an array that lies in its file as one uncompressed block."""
    return np.memmap(path, dtype, "r", offset, shape)[window]


def read_frames(frame: Callable[[int, Window], np.ndarray], window: Window) -> np.ndarray:
    """Read a window of a stack whose first axis is stored frame by frame."""
    numbers = range(window[0].start, window[0].stop, window[0].step)
    # The copy lets go of the whole frame that a view would keep alive.
    frames = [np.array(frame(number, window[1:]), subok=True) for number in numbers]
    return numpy_for(frames).stack(frames)


def numpy_for(parts: Sequence[np.ndarray]) -> ModuleType:
    """`numpy.ma` if a part is masked, since NumPy's own functions that join arrays drop masks."""
    return np.ma if any(map(np.ma.isMA, parts)) else np


def keep_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The metadata that ipotts uses, as strings."""
    return {key: as_text(attributes[key]) for key in _KEPT_ATTRIBUTES if key in attributes}


def as_text(value: Any) -> str:
    """An attribute as a string, however it was stored."""
    parts = np.ravel(value).tolist()
    return ":".join(p.decode(errors="replace") if isinstance(p, bytes) else str(p) for p in parts)


def shape_text(shape: Sequence[int]) -> str:
    """A shape as `480 x 640`."""
    return " x ".join(map(str, shape)) or "one number"


def _forward(key: Any, size: int) -> tuple[range, Any]:
    """The rising range that `key` covers, and the index that turns it into what was asked for."""
    if not isinstance(key, slice):
        position = range(size)[as_integer(key)]
        return range(position, position + 1), 0
    span = range(size)[key]
    return (span, slice(None)) if span.step > 0 else (span[::-1], slice(None, None, -1))
