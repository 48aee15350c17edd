"""The columns of a trace, from a table or an array."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ipotts import io
from ipotts.io._image import mask_missing, require_real
from ipotts.io._open import format_of
from ipotts.io._stored import shape_text
from ipotts.runtime.reporter import Reporter


def read_trace(
    reporter: Reporter,
    source: Path,
    columns: Sequence[str],
    dataset: str | None,
    layout: Mapping[str, str],
) -> tuple[np.ndarray, list[str]]:
    """The samples, with several columns as channels, and the columns' names."""
    if format_of(source) == "text":
        if dataset is not None:
            raise ValueError(f"{source} is a text table; choose with `column`, not `dataset`")
        values, names = _from_table(reporter, source, columns, layout)
    else:
        values, names = _from_array(reporter, source, columns, dataset)
    if len(set(names)) < len(names):
        names = [f"{name}_{place}" for place, name in enumerate(names, start=1)]
    values, notes = mask_missing(values[:, 0] if len(names) == 1 else values)
    reporter.say(f"read {len(values):,} samples of {', '.join(names)}", *notes)
    return values, names


def _from_table(
    reporter: Reporter, source: Path, columns: Sequence[str], layout: Mapping[str, str]
) -> tuple[np.ndarray, list[str]]:
    table = io.read_table(source, **layout)
    if len(table) == 1 and len(table.names) > 2 and not columns:
        values, names = table.matrix()[:, None], ["the only row"]
    else:
        places = [table.find(column) for column in columns] or table.numeric_columns() or [0]
        if not columns and len(places) > 1:
            names = [table.names[place] for place in places]
            raise ValueError(
                f"{source} has several columns of numbers; choose with `column`: {', '.join(names)}"
            )
        values = np.column_stack([table.column(place) for place in places])
        names = [_titled(table.names[place]) for place in places]
    reporter.say(*table.notes)
    return values, names


def _from_array(
    reporter: Reporter, source: Path, columns: Sequence[str], dataset: str | None
) -> tuple[np.ndarray, list[str]]:
    stored = require_real(io.open_array(source, dataset))
    reporter.say(*stored.notes)
    matrix = stored[...].astype(float)
    if matrix.size == max(matrix.shape, default=1):
        matrix = matrix.reshape(-1, 1)
    if matrix.ndim != 2 or (matrix.shape[1] > 1 and not columns):
        advice = "choose with `column`" if matrix.ndim == 2 else "a trace is one column"
        raise ValueError(f"{source} is {shape_text(stored.shape)}; {advice}")
    numbers = [str(number) for number in range(1, matrix.shape[1] + 1)]
    for column in columns:
        if column not in numbers:
            raise ValueError(f"{source} has no column {column!r}; they are 1 to {len(numbers)}")
    columns = columns or numbers
    return matrix[:, [int(column) - 1 for column in columns]], list(map(_titled, columns))


def _titled(name: str) -> str:
    return f"column {name}" if name.isdecimal() else name
