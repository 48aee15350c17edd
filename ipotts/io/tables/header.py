"""Tell a table's titles, header and footer from its rows of data."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ipotts.io.tables.numbers import is_missing, is_number, is_text
from ipotts.io.tables.text import SPACE, Row

_SAMPLE = 200  # rows that decide which columns hold numbers
_LONGEST_PREAMBLE = 1000
_MOST_HEADERS = 3  # as in name, unit and comment
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|median|min|max|std|count)\W*", re.I
)
_DAMAGED = re.compile(r"[-+]?inf(inity)?|([<>~≈]|about|approx\.?|ca\.?) ?[-+]?[\d.,]+", re.I)
_UNIT = re.compile(r"[(\[].*[)\]]|.{0,3}|\S+/\S+")


@dataclass(frozen=True)
class Parts:
    """`headers` are the rows that may name the columns, the likeliest first."""

    headers: list[list[str]]
    body: list[Row]
    width: int
    notes: list[str]


def divide(rows: list[Row], comments: Sequence[Row], delimiter: str) -> Parts:
    """Find the data among `rows`, and the names of their columns above them."""
    sample = [row.cells for row in rows[-2 * _SAMPLE :] if any(map(is_number, row.cells))]
    sample = sample[len(sample) // 2 :]
    if not sample:
        sample = [row.cells for row in rows if any(map(is_number, row.cells))][-_SAMPLE:]
    if not sample:
        raise ValueError("it holds no numbers")
    data = _DataRows(sample)
    start, stop = data.start(rows), data.stop(rows)
    above, body, notes = rows[:start], rows[start:stop], []
    if above and _has_dashes_for_units(body):
        notes.append(f"took the dashes in line {body[0].line} for units")
        body = body[1:]
    if above and body and any(re.search(r"\d$", cell) for cell in data.values(above[-1].cells)):
        notes.append(f"took line {above[-1].line} ({_first(above[-1].cells)[:40]!r}) for a heading")
    if not body:
        raise ValueError("it holds no rows of numbers")
    if stop < len(rows):
        footer = rows[stop]
        notes.append(f"left out the footer from line {footer.line} ({_first(footer.cells)[:40]!r})")
    headers = _headers(above, data.width, delimiter) or _headers(
        [row for row in comments if row.line < body[0].line][-1:], data.width, delimiter, True
    )
    if above:
        body = [row for row in body if row.cells != above[-1].cells]  # files joined end to end
    if gaps := body[-1].line - body[0].line + 1 - len(body):
        notes.append(f"skipped {gaps:,} lines among the data that are empty or hold no data")
    width = max(data.width, len(headers[0]) if headers else 0)
    if headers and delimiter != SPACE and len(headers[0]) > 1:
        width = len(headers[0])
    elif not headers and above and delimiter == "," and 1 < _length(above[-1].cells) < width:
        width = _length(above[-1].cells)  # as when decimal commas are not quoted
    _check_widths(body, width, delimiter)
    return Parts(headers, body, width, notes)


class _DataRows:
    """What the rows of data look like, learned from a sample of them."""

    def __init__(self, sample: Sequence[list[str]]) -> None:
        lengths = sorted(map(_length, sample))
        self.width = lengths[len(lengths) // 2]
        self.numeric = [
            place
            for place in range(lengths[-1])
            if sum(is_number(c[place]) - is_text(c[place]) for c in sample if place < len(c)) > 0
        ]
        self.starts_with_digit = all(re.match(r"\W*\d", cells[0]) for cells in sample if cells[0])

    def values(self, cells: list[str]) -> list[str]:
        return [cells[place] for place in self.numeric if place < len(cells)]

    def is_prose(self, cells: list[str]) -> bool:
        """Whether the row is words where data have numbers, and not just data with a bad cell."""
        if self.starts_with_digit and _has_digits_but_no_letters(cells[0]):
            return False
        values = self.values(cells)
        if any(map(_DAMAGED.fullmatch, values)):
            return False
        if any(map(is_text, values)):
            return not is_number(values[0]) or is_text(cells[0])
        return self.starts_with_digit and is_text(cells[0]) and not re.match(r"\W*\d", cells[0])

    def start(self, rows: Sequence[Row]) -> int:
        """The first row of data."""
        if _is_default_pandas_header(rows):
            return 1
        start, last_line = 0, None
        for place, row in enumerate(rows[:_LONGEST_PREAMBLE]):
            if not self.is_prose(row.cells):
                if self.starts_with_digit and any(map(is_number, self.values(row.cells))):
                    break
                last_line = row.line  # data, or a setting such as `Gain, 2`
                continue
            apart = last_line is None or row.line > last_line + 1
            if not (apart or self.starts_with_digit) or not self._data_follow(rows, place):
                break
            start, last_line = place + 1, None
        return start

    def _data_follow(self, rows: Sequence[Row], place: int) -> bool:
        later = (self.values(row.cells) for row in rows[place + 1 : place + _LONGEST_PREAMBLE])
        return any(any(map(is_number, values)) for values in later)

    def stop(self, rows: Sequence[Row]) -> int:
        """The row after the last one of data."""
        stop = len(rows)
        while stop:
            cells = rows[stop - 1].cells
            wordy = self.is_prose(cells) and not any(map(is_number, self.values(cells)))
            if not (wordy or _SUMMARY.fullmatch(_first(cells))):
                break
            stop -= 1
        return stop


def _has_digits_but_no_letters(cell: str) -> bool:
    """Whether the cell is like a number, a date or a time, with letters of no script."""
    text = unicodedata.normalize("NFKC", cell)
    return any(map(str.isdigit, text)) and not any(map(str.isalpha, text))


def _has_dashes_for_units(body: Sequence[Row]) -> bool:
    """Whether the first row is only dashes, which no later row uses for a missing value."""
    if len(body) < 2 or set(body[0].cells) - {""} != {"-"}:
        return False
    return not any("-" in row.cells for row in body[1:])


def _is_default_pandas_header(rows: Sequence[Row]) -> bool:
    """`,0,1` above rows that are numbered from 0."""
    first = rows[0].cells
    numbered = [row.cells[0] for row in rows[1:3]] == ["0", "1"]
    return numbered and len(first) > 1 and first == ["", *map(str, range(len(first) - 1))]


def _headers(
    above: Sequence[Row], width: int, delimiter: str, exact: bool = False
) -> list[list[str]]:
    found: list[list[str]] = []
    partial: list[list[str]] = []  # rows of units, which leave out the columns that have none
    for row in reversed(above):
        names = [" ".join(cell.split()) for cell in row.cells[: _length(row.cells)]]
        if delimiter == SPACE and len(names) != width:
            names = re.findall(r"[^\s(\[]+(?: [(\[][^)\]]*[)\]])?", " ".join(names))
        fits = len(names) == width or (len(names) > width and delimiter != SPACE and not exact)
        is_padded = len(row.cells) >= width or all(map(_UNIT.fullmatch, names))
        if not (fits or found or exact) and len(names) < width and (is_padded or not partial):
            # Between spaces, it is not known to which columns the units belong.
            partial.append([""] * width if delimiter == SPACE else (names + [""] * width)[:width])
            continue
        if not fits or (exact and any(map(is_number, names))):
            break
        found.append(names)
    if partial and found:
        return [found[0], *partial]
    if partial and len(above[-1].cells) >= width and _length(above[-1].cells) > 1:
        found = partial[:1]  # the last columns have no name
    units = len(found) > 1 and all(map(_UNIT.fullmatch, found[0]))
    if units and (width > 1 or found[0][0][0] in "([") and all(found[1]):
        found[:2] = found[1], found[0]
    return found[:_MOST_HEADERS]


def _check_widths(body: Sequence[Row], width: int, delimiter: str) -> None:
    for line, cells in body:
        # Between spaces an empty cell leaves no trace, so its column is unknown.
        if len(cells) != width and (_length(cells) > width or delimiter == SPACE):
            raise ValueError(f"line {line} has {_length(cells)} cells where {width} are expected")
        if len(cells) == 1 < width and not is_missing(cells[0]) and re.search("[,;\t]", cells[0]):
            raise ValueError(f"line {line} has another delimiter than the rest")


def _length(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is filled."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=1)


def _first(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")
