"""One `Result` for a whole stack."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from statistics import median_low
from typing import Any

import numpy as np

from ipotts.io._stored import FileError, StoredArray, Window, read_frames
from ipotts.results.result import Result
from ipotts.runtime.memory import memory_limit
from ipotts.stack.store import ASKED_ARRAYS, SLICE_ARRAYS, SliceStore

_MEMORY_SHARE = 0.25  # the slices and the arrays that join them exist together for a moment
_BYTES_PER_PIXEL = 32  # image, segments, restored image, shading, doubt and back-projection
_BYTES_PER_DATUM = 24  # data and both residuals
_NOT_HELD = (
    "the stack is too large for memory or was finished earlier, so this result does not hold "
    "`{name}`; read it from the files that the run wrote"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StackResult(Result):
    """The `Result` of a stack, whose arrays have a first axis of slices.

    No segment spans two slices, and their numbers run on from slice to slice. In `fitted`,
    what differs between slices is an array with an entry for each. There are no `depths`, but the
    table measures each slice by its own. If the slices chose their own gammas, `gamma` is the
    median. A volume that was solved in slabs is a `StackResult` too, but its segments, `depths` and
    table are those of one volume.

    If the stack is too large for memory, `image` is an `io.StoredArray` that reads from the output
    when it is indexed, and the other arrays and the table are refused. They are refused too if
    `resume` finds the output complete.

    Attributes:
        slices: The number of each slice, as counted in the file.
        failed: The numbers of those that failed. Their image is NaN and their segment is 0.
    """

    slices: range
    failed: tuple[int, ...]
    _table: Callable[[], dict[str, np.ndarray]] = field(repr=False)

    @property
    def n_segments(self) -> int:
        """The number of segments. A last row of `values` is NaN if slices failed."""
        return len(self.values) - bool(self.failed)

    def table(self) -> dict[str, np.ndarray]:
        """A row for each segment: its `slice`, and then what `Result.table` gives in that slice."""
        return self._table()


def fits_in_memory(n_pixels: int, n_measurements: int) -> bool:
    """Whether there is room for `loaded` to hold the whole result."""
    n_bytes = _BYTES_PER_PIXEL * n_pixels + _BYTES_PER_DATUM * n_measurements
    return n_bytes <= _MEMORY_SHARE * memory_limit()


def totals(store: SliceStore, example: Result) -> dict[str, Any]:
    """The fields of a `Result` that sum up the runs of all finished slices."""
    slices = [store.overview(number) for number in sorted(store.done)]
    return {
        "energy": sum(one.energy for one in slices),
        "gamma": median_low(one.gamma for one in slices),
        "levels": example.levels,
        "converged": all(one.converged for one in slices),
        "iterations": max(one.iterations for one in slices),
        "history": {},
    }


def joined(store: SliceStore, **scale: Any) -> StackResult:
    """The slices as the outputs take them: read on demand, and numbered anew in each slice.

    Args:
        scale: The `spacing`, `unit` and `axes` of the whole stack.
    """
    example = store.preview()[1]
    values = [store.overview(number).values for number in store.numbers if number in store.done]
    if store.missing:  # which `values[segments - 1]` finds for segment 0
        values.append(np.full_like(example.values[:1], np.nan))
    arrays: dict[str, Any] = {
        name: _on_demand(store, name, array)
        for name in SLICE_ARRAYS
        if (array := getattr(example, name)) is not None
    }
    return StackResult(
        **arrays,
        **scale,
        **totals(store, example),
        values=np.concatenate(values),
        channel_axis=None if example.channel_axis is None else example.channel_axis + 1,
        fitted=_fitted(store, example),
        slices=store.numbers,
        failed=tuple(sorted(store.missing)),
        _table=partial(_table, store, scale["spacing"], scale["unit"]),
    )


def loaded(result: StackResult, store: SliceStore) -> StackResult:
    """What `joined` returned, in memory and with the segments numbered through."""
    stored = {name: getattr(result, name) for name in SLICE_ARRAYS}
    arrays: dict[str, Any] = {
        k: blank(v.shape, v.dtype) for k, v in stored.items() if v is not None
    }
    fitted, n_segments = dict(result.fitted), 0
    if "shading" in store.preview()[1].fitted:
        fitted["shading"] = np.full(result.segments.shape, np.nan, np.float32)
    for position, number in enumerate(store.numbers):
        if number in store.done:
            one = store.load(number)
            for name, array in arrays.items():
                if getattr(one, name).size:
                    array[position] = getattr(one, name)
            if "shading" in one.fitted:
                fitted["shading"][position] = one.fitted["shading"]
            arrays["segments"][position] += n_segments
            n_segments += one.n_segments
    table = result.table() | {"segment": np.arange(1, n_segments + 1)}
    return replace(result, **arrays, fitted=fitted, _table=partial(dict, table))


def unloaded(result: StackResult) -> StackResult:
    """What `joined` returned, with none of the arrays, so that it outlives the store."""
    stored = {name: getattr(result, name) for name in SLICE_ARRAYS}
    arrays = {name: _absent(name, one.shape) for name, one in stored.items() if one is not None}
    return replace(result, **arrays, depths=None, _table=partial(_refuse, "table"))


def recalled(shape: tuple[int, ...], facts: Mapping[str, Any], **fields: Any) -> StackResult:
    """A stack that an earlier run finished, from the `facts` that its output keeps."""
    left_out = tuple(name for name in ASKED_ARRAYS if not facts.get(name))
    names = [name for name in SLICE_ARRAYS if not name.startswith(left_out)]
    arrays = {name: _absent(name, shape) for name in names}
    return StackResult(
        **arrays,
        **fields,
        **{name: facts[name] for name in ("energy", "gamma", "converged", "iterations")},
        values=_absent("values", (facts["n_segments"],)),
        levels=None if facts["levels"] is None else np.array(facts["levels"]),
        history={},
        fitted={k: tuple(v) if isinstance(v, list) else v for k, v in facts["fitted"].items()},
        failed=(),
        _table=partial(_refuse, "table"),
    )


def facts_of(result: StackResult) -> dict[str, Any]:
    """The few numbers that `recalled` needs, as JSON holds them."""
    names = ("energy", "gamma", "converged", "iterations", "n_segments", "levels")
    facts = {name: np.asarray(getattr(result, name)).tolist() for name in names}
    shared = {k: v for k, v in result.fitted.items() if not isinstance(v, np.ndarray)}
    asked = {name: getattr(result, name) is not None for name in ASKED_ARRAYS}
    return facts | {"fitted": shared} | asked


def _on_demand(store: SliceStore, name: str, example: np.ndarray) -> StoredArray:
    def frame(position: int, window: Window) -> np.ndarray:
        number = store.numbers[position]
        if number in store.done and (array := getattr(store.load(number), name)).size:
            return array[window]
        return blank(example.shape, example.dtype)[window]

    shape = (len(store.numbers), *example.shape)
    return StoredArray(Path(name), shape, example.dtype, partial(read_frames, frame))


def blank(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """What stands for a part that failed."""
    return np.full(shape, np.nan if dtype.kind == "f" else 0, dtype)


def _absent(name: str, shape: tuple[int, ...]) -> Any:
    return StoredArray(Path(name), shape, np.dtype(np.float32), partial(_refuse, name))


def _refuse(name: str, *_: Any) -> Any:
    raise FileError(_NOT_HELD.format(name=name))


def _fitted(store: SliceStore, example: Result) -> dict[str, Any]:
    """A value that all slices share as it is, and any other as an array with one per slice."""
    fitted: dict[str, Any] = {}
    weights = store.shared.get("restore", {})
    for name, value in example.fitted.items():
        if isinstance(weights, dict) and name in weights:
            fitted[name] = weights[name]
        elif name in store.shared:
            # One that comes from a checkpoint has become an array.
            fitted[name] = tuple(value.tolist()) if isinstance(value, np.ndarray) else value
        elif np.isscalar(value):
            each = (store.overview(n).fitted if n in store.done else {} for n in store.numbers)
            fitted[name] = np.array([one.get(name, np.nan) for one in each])
    return fitted | {k: v for k, v in store.preview()[1].fitted.items() if k == "psf"}


def _table(
    store: SliceStore, spacing: tuple[float, ...] | None, unit: str | None
) -> dict[str, np.ndarray]:
    tables = []
    for number, one in store.each():
        scaled = replace(one, spacing=spacing and spacing[1:], unit=unit)
        tables.append({"slice": np.full(one.n_segments, number)} | scaled.table())
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
