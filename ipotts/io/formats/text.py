"""A text table as one array."""

from pathlib import Path

from numpy.typing import DTypeLike

from ipotts.io._axes import channels_last
from ipotts.io._stored import StoredArray, in_memory
from ipotts.io.tables.csv import write_rows
from ipotts.io.tables.table import read_table


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """The table's columns of numbers, side by side."""
    table = read_table(path)
    return {"": in_memory(path, table.matrix(), notes=table.notes)}


def can_hold(suffix: str, shape: tuple[int, ...], n_channels: int) -> bool:
    """A table has two axes."""
    return len(shape) + (n_channels > 1) <= 2


def write(path: Path, array: StoredArray, like: DTypeLike | None) -> tuple[str, ...]:
    """Write the numbers with no header."""
    values = channels_last(array)
    write_rows(path, values.reshape(len(values), -1))
    return ()
