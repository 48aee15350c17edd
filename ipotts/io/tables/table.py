"""Text tables of numbers: traces, angles, point-spread functions."""

import re
import unicodedata
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ipotts.io._foreign import refuse_foreign
from ipotts.io._stored import FileError, reading
from ipotts.io.tables.header import Parts, divide
from ipotts.io.tables.lists import bracketed
from ipotts.io.tables.numbers import is_missing, is_number, is_text, parse, proven_mark, readings
from ipotts.io.tables.text import decode, split_rows
from ipotts.runtime.memory import require_memory

_MEMORY_PER_BYTE = 60  # a short row costs a few hundred bytes as Python strings and lists
_SAMPLE = 1000  # rows searched for the decimal mark of the other columns
# A number with a bracket, a label or a stop attached, such as `[1.5`, `depth: 1.5` or `2.5;`.
_ENTANGLED = re.compile(r"(.*[\[({=]|\D*:)\s*[-+]?[\d.][\d.eE+-]*|[-+]?[\d.][\d.eE+-]*[\])};.]+")


class Table:
    """The cells of a text table. Columns become numbers on request, so others may hold text.

    Attributes:
        names: The columns' names; their numbers from 1 where the file gives none.
        notes: Sentences on how the file was interpreted, which grow as columns are read.
    """

    def __init__(self, path: Path, parts: Parts, delimiter: str, decimal: str | None) -> None:
        self._path, self._parts, self._delimiter, self._decimal = path, parts, delimiter, decimal
        header = parts.headers[0] if parts.headers else [""] * parts.width
        self.names = tuple(name or str(place) for place, name in enumerate(header, start=1))
        self.notes = tuple(parts.notes)

    def __len__(self) -> int:
        return len(self._parts.body)

    def __repr__(self) -> str:
        return f"Table({len(self)} rows, names={self.names})"

    def find(self, column: str | int) -> int:
        """The position of a column given by name, in any letter case, or by position from 0.

        A string of digits that is no column's name counts from 1, as on the command line.
        """
        if not isinstance(column, str):
            return range(len(self.names))[column]
        for key in (str.strip, _folded, _without_unit):
            for header in self._parts.headers:
                places = [at for at, name in enumerate(header) if key(name) == key(column) != ""]
                if len(places) == 1:
                    return places[0]
                if places:
                    numbers = " or ".join(str(place + 1) for place in places)
                    raise FileError(
                        f"{self._path} has {column!r} twice; give its number, {numbers}"
                    )
        if column.isdecimal() and 1 <= int(column) <= len(self.names):
            return int(column) - 1
        hint = "" if "".join(self.names).isascii() else "; if these look wrong, give `encoding`"
        raise FileError(
            f"{self._path} has no column {column!r}; it has {', '.join(self.names)}{hint}"
        )

    def column(self, column: str | int) -> np.ndarray:
        """A column's values, NaN where cells are empty. See `find` for how to name it."""
        place = self.find(column)
        cells = self._cells(place)
        decimal = self._decimal or proven_mark(cells) or self._likely_mark(cells)
        values, bad = parse(cells, decimal)
        if bad is not None:
            cause = "has another decimal mark" if len(readings(cells[bad])) == 1 else "is no number"
            raise FileError(
                f"{self._path}, line {self._parts.body[bad].line}, column {self.names[place]}: "
                f"{cells[bad][:40]!r} {cause}; correct it, or empty the cell to mark it missing"
            )
        note = "read commas as decimal marks"
        if decimal == "," and note not in self.notes and any("," in cell for cell in cells):
            self.notes += (note,)
        return values

    def _heading(self, column: str | int) -> str:
        """All that stands above a column, such as its name and its unit."""
        place = self.find(column)
        return " ".join(row[place] for row in self._parts.headers if place < len(row)).strip()

    def numeric_columns(self) -> list[int]:
        """The positions of the columns that hold mostly numbers."""
        filled = (
            [cell for cell in self._cells(place) if not is_missing(cell)][:_SAMPLE]
            for place in range(len(self.names))
        )
        return [
            at
            for at, cells in enumerate(filled)
            if sum(map(is_number, cells)) > sum(map(is_text, cells))
        ]

    def matrix(self) -> np.ndarray:
        """All columns of numbers side by side; a single row or column as a vector."""
        places = self.numeric_columns() or [0]
        # An empty column inside a matrix is missing data, and keeps its place.
        places = list(range(places[0] + self._has_row_numbers(), places[-1] + 1))
        for place in (
            {places[0] - 1, places[-1] + 1} & set(range(len(self.names))) if places else ()
        ):
            if _ENTANGLED.fullmatch(self._cells(place)[0]):
                self.column(place)  # names the cell, which would otherwise be lost as text
        matrix = np.column_stack([self.column(place) for place in places])
        return matrix.ravel() if 1 in matrix.shape else matrix

    def _has_row_numbers(self) -> bool:
        """Whether the first column is the unnamed index that pandas and R write."""
        headers = self._parts.headers
        return (
            bool(headers) and not headers[0][0] and self._cells(0)[:2] in (["0", "1"], ["1", "2"])
        )

    def _cells(self, place: int) -> list[str]:
        return [cells[place] if place < len(cells) else "" for _, cells in self._parts.body]

    def _likely_mark(self, cells: Sequence[str]) -> str:
        """The decimal mark of a column in which `1.234` or `1,234` can be read either way."""
        marked = [
            at for at, cell in enumerate(cells) if ("." in cell or "," in cell) and is_number(cell)
        ]
        if not marked:
            return "."
        used = "," if "," in cells[marked[0]] else "."
        usual = "," if self._delimiter == ";" else "."
        elsewhere = proven_mark(cell for row in self._parts.body[:_SAMPLE] for cell in row.cells)
        if used == (elsewhere or usual):
            return used
        if elsewhere == usual:
            self.notes += (f"read {cells[marked[0]]!r} as a whole number with grouped digits",)
            return usual
        raise FileError(
            f"{self._path}, line {self._parts.body[marked[0]].line}: {cells[marked[0]]!r} may have "
            "decimals or grouped thousands; say which with `decimal` '.' or ','"
        )


def read_table(
    path: str | PathLike[str],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a text table as people and spreadsheets save it.

    The encoding, delimiter, decimal mark, titles, comments, header and footer are recognized.
    Where the file can be read in two ways, the error says which argument decides.

    Args:
        path: The file.
        delimiter: One character; " " stands for any run of spaces and tabs.
        decimal: "." or ",".
        encoding: For names in a code page other than Windows-1252.
    """
    path = Path(path)
    if decimal not in (None, ".", ","):
        raise ValueError(f"`decimal` must be '.' or ',', got {decimal!r}")
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"`delimiter` must be one character, got {delimiter!r}")
    refuse_foreign(path)
    require_memory(_MEMORY_PER_BYTE * path.stat().st_size, f"{path} as text", "save it as .npy")
    with reading(path):
        text, guessed = decode(path.read_bytes(), encoding)
        if decimal != "," and (parts := bracketed(text)):
            return Table(path, parts, ",", ".")
        rows, comments, delimiter = split_rows(text, delimiter, decimal)
        table = Table(path, divide(rows, comments, delimiter), delimiter, decimal)
    if guessed and not "".join(table.names).isascii():
        table.notes += ("read the names as Windows-1252, since the file is not Unicode",)
    return table


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _without_unit(name: str) -> str:
    return _folded(name).partition("(")[0].partition("[")[0].strip(" '*:")
