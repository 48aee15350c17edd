"""Write tables that spreadsheets open safely."""

import csv
from collections.abc import Iterable, Mapping
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from ipotts.runtime.atomic import atomic_path

DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_table(path: str | PathLike[str], columns: Mapping[str, Iterable[Any]]) -> None:
    """Write named columns as UTF-8 text: tab-separated for `.tsv` and `.txt`, otherwise CSV.

    Numbers keep every digit, and NaN is an empty cell. Text that a spreadsheet would run as a
    formula gets a leading apostrophe.
    """
    with atomic_path(path) as draft:
        write_rows(draft, chain([list(columns)], zip(*columns.values(), strict=True)))


def write_rows(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Write rows of cells straight to `path`."""
    delimiter = DELIMITERS.get(path.suffix.lower(), ",")
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value != value else str(value)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
    parts = " ".join(value.split()).split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in parts)
