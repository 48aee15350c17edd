"""What tells one run of a stack from another: its options, and the state of its inputs."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np


def fingerprint(value: Any) -> str:
    """A short hash. Arrays count by their values, and files by name, size and time of change."""
    hashed = hashlib.sha256()
    for part in _parts(value):
        if isinstance(part, np.ndarray):
            hashed.update(repr((part.shape, part.dtype)).encode())
            hashed.update(np.ascontiguousarray(part).data)
            hashed.update(np.ascontiguousarray(np.ma.getmask(part)).data)
        else:
            hashed.update(ascii(_file_state(part) if isinstance(part, Path) else part).encode())
    return hashed.hexdigest()[:32]


def files_in(value: Any) -> list[Path]:
    """The files and folders that `value` names, or would read if it were indexed."""
    paths = dict.fromkeys(part for part in _parts(value) if isinstance(part, Path))
    return [path for path in paths if path.exists()]


def _parts(value: Any) -> Iterator[Any]:
    """The paths, arrays and plain values of which `value` is made, such as a `Scan` or a reader."""
    inner: Any
    if isinstance(value, Mapping):
        inner = sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, list | tuple):
        inner = value
    elif dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        inner = [type(value).__name__, *(getattr(value, field.name) for field in fields)]
    elif isinstance(value, partial):
        inner = value.func, value.args, value.keywords
    elif callable(value):
        inner = getattr(value, "__qualname__", None), getattr(value, "__self__", None)
    else:
        yield float(value) if isinstance(value, Real) else value  # 1 and 1.0 are one option
        return
    for part in inner:
        yield from _parts(part)


def _file_state(path: Path) -> list[tuple[str, int, int]]:
    """Reading a whole scan to hash it would take too long."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [
        (str(file.relative_to(path)), file.stat().st_size, file.stat().st_mtime_ns)
        for file in files
        if file.is_file() and file.name != ".DS_Store"
    ]
