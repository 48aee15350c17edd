"""Numbers as people type them: decimal commas, grouped digits, marks for a missing value."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

_MISSING = {"", "-", "--", "?", ".", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>"}
_MISSING |= {"–", "—", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#null!", "#ref!"}
_PLAIN = re.compile(r"[-+0-9.eE\n]*")
_SPELLINGS = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "D": "e", "d": "e"}
    | dict(zip("０１２３４５６７８９．，－＋", "0123456789.,-+", strict=True))
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d+|\.)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or holds a usual mark for a missing value."""
    return cell.casefold() in _MISSING


def readings(cell: str) -> set[str]:
    """The decimal marks under which the cell is a number."""
    text = _tidy(cell)
    return {mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)}


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(readings(cell))


def is_text(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return not is_missing(cell) and not is_number(cell)


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by the first cell that can be read in one way only."""
    marked = (readings(cell) for cell in cells if "." in cell or "," in cell)
    return next((marks.pop() for marks in marked if len(marks) == 1), None)


def parse(cells: Sequence[str], decimal: str) -> tuple[np.ndarray, int | None]:
    """The cells' values, NaN where missing, and the position of the first that is no number."""
    if decimal == "." and _PLAIN.fullmatch("\n".join(cells)):
        try:
            values = np.array([float(cell or "nan") for cell in cells])
            if not np.isinf(values).any():
                return values, None
        except ValueError:
            pass  # the loop finds the cell
    values = np.full(len(cells), np.nan)
    plain = str.maketrans(dict.fromkeys(".,' ") | {decimal: "."})
    for position, cell in enumerate(cells):
        if is_missing(cell):
            continue
        text = _tidy(cell)
        if not _PATTERNS[decimal].fullmatch(text) or np.isinf(
            value := float(text.translate(plain))
        ):
            return values, position
        values[position] = value
    return values, None


def _tidy(cell: str) -> str:
    """Drop a degree sign and the marks that make a spreadsheet keep a number as text."""
    return cell.translate(_SPELLINGS).removesuffix("°").lstrip("=").strip("\"' ")
