"""Where compiled kernels are kept between runs, and when they are out of date.

Numba's own index looks only at a kernel's file, so it misses a change in a helper from another.
And two processes that add to it at once can file one's code under the other's argument types.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize

from ipotts.runtime.atomic import atomic_path

_dumps: Any = serialize.dumps
_SHARED = ("ipotts.runtime.jit", "ipotts.runtime.compiler")  # they shape every kernel


class KernelFiles:
    """Stands in for that index, with one file for each processor and set of argument types."""

    def __init__(self, function: Callable[..., Any], folder: str) -> None:
        self._function, self._folder = function, Path(folder)
        module = function.__module__.rpartition(".")[2]
        self._stem = f"{module}.{function.__name__}.{sys.implementation.cache_tag}"
        # Read now, since the files may be replaced while the old code is still running.
        for name in [function.__module__, *filter(_is_ours, list(sys.modules))]:
            _source_digest(name)

    def load(self, key: Any) -> Any:
        """What was saved under `key` for today's source, or None."""
        try:
            return pickle.loads(self._path(key).read_bytes())
        except Exception:  # missing or damaged: compile it again
            return None

    def save(self, key: Any, code: Any) -> None:
        """Keep `code` if there is room, and delete what older source left."""
        with suppress(OSError):
            with atomic_path(self._path(key)) as draft:
                draft.write_bytes(_dumps(code))
            for path in self._folder.glob(f"{self._stem}.*.nbc"):
                if self._version not in path.name:
                    path.unlink()

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._stem}.{self._version}.{_digest(repr(key).encode())}.nbc"

    @cached_property
    def _version(self) -> str:
        """Found on first use, since a kernel's helpers may be defined after it."""
        parts = {numba.__version__, *map(_source_digest, _SHARED)}
        for function in _reached_from(self._function):
            parts.add(_source_digest(function.__module__))
            parts.update(_describe(name, value) for name, value in _named_in(function))
        return _digest(repr(sorted(parts)).encode())


def _reached_from(function: Callable[..., Any]) -> set[Callable[..., Any]]:
    """`function` and the Python functions of all the kernels and helpers that it calls."""
    found, waiting = set(), {function}
    while waiting:
        found.add(one := waiting.pop())
        waiting |= {v.py_func for _, v in _named_in(one) if hasattr(v, "py_func")} - found
    return found


def _named_in(function: Any) -> Iterator[tuple[str, Any]]:
    """The global values that `function` uses, also through a module, and its arguments' classes."""
    names = function.__code__.co_names
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    yield from used.items()
    yield from function.__annotations__.items()
    for module in used.values():
        if isinstance(module, ModuleType) and _is_ours(module.__name__):
            yield from ((name, vars(module)[name]) for name in names if name in vars(module))


def _describe(name: str, value: Any) -> str:
    """A constant by its value, which the code holds, and anything else of ours by its source."""
    if isinstance(value, int | float | tuple | np.generic | np.ndarray):
        return f"{name}={np.asarray(value).tolist() if hasattr(value, 'dtype') else value}"
    module = getattr(inspect.getmodule(value), "__name__", "")
    return _source_digest(module) if _is_ours(module) else ""


def _is_ours(module: str) -> bool:
    return module.startswith("ipotts.")


@cache
def _source_digest(module: str) -> str:
    return _digest(Path(inspect.getfile(sys.modules[module])).read_bytes())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
