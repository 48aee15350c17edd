"""From the bytes of a text table to rows of cells: the encoding and the delimiter."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ipotts.io.tables.numbers import is_missing, is_number, readings

SPACE = " "
"""As a delimiter: any run of spaces and tabs."""
SINGLE = "\x1f"
"""As a delimiter: none, since the table has one column."""

_BOMS = (  # UTF-32's marks begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a\x0c]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_COMMENT_MARKS = ("#", "%", "//", "!")
_TRAILING_COMMENT = re.compile(r'^(\s*[-+.\d][^"#]*?)\s+#\s.*')
_RULE = re.compile(r"[-=_*~+|:\s]*[-=_*~]{3}[-=_*~+|:\s]*")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_SAMPLE = 400  # lines that decide the layout; every line is checked against it later


class Row(NamedTuple):
    line: int
    cells: list[str]


def decode(raw: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed. Digits are the same in all of them."""
    marked = next((name for mark, name in _BOMS if raw.startswith(mark)), None)
    name, guessed = marked or encoding or _unmarked_unicode(raw), False
    try:
        text = raw.decode(name)
    except UnicodeDecodeError as error:
        if marked or encoding:
            raise ValueError(f"it is not valid {name} text (byte {error.start})") from error
        text, guessed = raw.decode("cp1252", errors="replace"), True
    text = _INVISIBLE.sub("", text.rstrip("\0"))
    if _CONTROL.search(text):
        raise ValueError("it is neither text nor in a format that ipotts reads")
    return text, guessed


def _unmarked_unicode(raw: bytes) -> str:
    """Digits and delimiters leave zero bytes in a pattern that shows the wide encodings."""
    head = raw[:4096]
    zero = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    wide = {(0, 1, 0, 1): "utf-16-le", (1, 0, 1, 0): "utf-16-be"}
    wide |= {(0, 1, 1, 1): "utf-32-le", (1, 1, 1, 0): "utf-32-be"}
    return wide.get(zero, "utf-8")  # type: ignore[arg-type]


def split_rows(
    text: str, delimiter: str | None, decimal: str | None
) -> tuple[list[Row], list[Row], str]:
    """The rows that are not empty, the comments, and the delimiter as given or as found."""
    lines = re.split(r"\r+\n|\r|\n", text)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], ""
    comments = {}
    for number, line in enumerate(lines):
        start = line.lstrip(' \t"')
        if start.startswith(_COMMENT_MARKS) and not is_missing(re.split(r'[,;|\s"]', start)[0]):
            comments[number + 1], lines[number] = start.lstrip("#%/! "), ""
        elif _RULE.fullmatch(line):
            lines[number] = ""
        elif "#" in line:
            lines[number] = _TRAILING_COMMENT.sub(r"\1", line)
    delimiter = delimiter or _find_delimiter([line for line in lines if line.strip()], decimal)
    rows = _split(lines, delimiter)
    if delimiter == "\t" and _is_aligned_by_tabs(rows):
        rows = [Row(row.line, list(filter(None, row.cells))) for row in rows]
    return rows, [Row(at, _cells(line, delimiter)) for at, line in comments.items()], delimiter


def _split(lines: Sequence[str], delimiter: str) -> list[Row]:
    if delimiter == SPACE:
        rows = (Row(at, _cells(line, SPACE)) for at, line in enumerate(lines, start=1))
        return [row for row in rows if row.cells]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    found, end = [], 0
    for raw in reader:
        start, end = end, reader.line_num
        if end > start + 1 and sum(line.count('"') for line in lines[start:end]) % 2:
            raise ValueError(f"line {start + 1} opens a quotation that is never closed")
        cells = [cell.strip() for cell in raw]
        if any(cells) or (delimiter == SINGLE and lines[start].strip() == '""'):
            found.append(Row(start + 1, cells))
    return found


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACE:
        return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line.strip())]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _is_aligned_by_tabs(rows: Sequence[Row]) -> bool:
    """Whether runs of tabs only line the columns up, and so are not empty cells."""
    body = [row.cells for row in rows[-_SAMPLE:] if any(map(is_number, row.cells))]
    filled = {len(cells) - cells.count("") for cells in body}
    return len(filled) == 1 and len({len(cells) for cells in body if cells[-1]}) > 1


def _find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    sample = [*lines[:_SAMPLE], *lines[_SAMPLE:][-_SAMPLE:]]
    numeric = [line.strip(" ") for line in sample if re.search(r"\d", line)]
    whole = [line for line in numeric if "\t" not in line.strip() and _is_one_number(line, decimal)]
    if 2 * len(whole) > len(numeric) and not any(map(_holds_several, numeric)):
        return _single_or_split(sample, whole, decimal)
    later = numeric[len(numeric) // 2 :]  # past any preamble
    fitting = [mark for mark in ("\t", ";", "|", ",", SPACE) if _fits(later, mark)]
    if fitting[:2] == [",", SPACE]:  # as in `2024-05-01 1,5`; the header tells them apart
        title = _line_above(sample, SPACE)
        if title and "," not in title and len(_cells(title, SPACE)) == len(_cells(later[0], SPACE)):
            return SPACE
    if fitting:
        return fitting[0]
    # Mostly empty cells or faulty rows: the commonest mark gives the most helpful message.
    counts = Counter(mark for line in sample for mark in "\t;," if mark in line)
    return counts.most_common(1)[0][0] if counts else SINGLE


def _is_one_number(line: str, decimal: str | None) -> bool:
    marks = readings(line.strip())
    return decimal in marks if decimal else bool(marks)


def _holds_several(cell: str) -> bool:
    """Whether the cell is numbers and delimiters, which a wrong split leaves behind."""
    parts = re.split(r"[,;|\s]+", cell)
    return len(parts) > 1 and not is_number(cell) and all(not p or is_number(p) for p in parts)


def _fits(lines: Sequence[str], delimiter: str) -> bool:
    def fits(cells: list[str]) -> bool:
        if delimiter == "," and any(re.fullmatch(r"[-+\d]+ +[-+\d]+", cell) for cell in cells):
            return False  # `1,5 200,5` is two numbers
        filled = any(is_number(cell) or (is_missing(cell) and delimiter != SPACE) for cell in cells)
        return len(cells) > 1 and filled and not any(map(_holds_several, cells))

    return 2 * sum(fits(_cells(line, delimiter)) for line in lines) > len(lines)


def _line_above(lines: Sequence[str], delimiter: str) -> str | None:
    """The last line of text before the first number."""
    title = None
    for line in lines:
        if any(map(is_number, _cells(line, delimiter))):
            break
        title = title if is_missing(line.strip()) else line
    return title


def _single_or_split(lines: Sequence[str], numbers: Sequence[str], decimal: str | None) -> str:
    """Decide whether lines such as `1,5` or `1 200` hold one number or two."""
    mark = "," if any("," in line for line in numbers) else SPACE
    rows = [_cells(line, mark) for line in numbers]
    widths = set(map(len, rows))
    if widths == {1} or (decimal == "," and mark == ","):
        return SINGLE
    title = _line_above(lines, SINGLE)
    named = len(_cells(title, mark)) if title else 0
    padded = any(re.match(r"0\d", row[-1]) for row in rows if len(row) > 1)
    if mark == SPACE:
        return SINGLE if len(widths) > 1 or padded or named == 1 else SPACE
    starts = [row[0] for row in rows]
    counting = all(map(str.isdecimal, starts)) and all(
        int(b) - int(a) == 1 for a, b in pairwise(starts)
    )
    if title and named == max(widths) and len(widths) == 1 and (counting or ", " not in title):
        return ","
    if (named == 1 and not counting) or (named < 2 and (padded or len(widths) > 1)):
        return SINGLE
    example = next(line for line in numbers if "," in line)
    raise ValueError(
        f"{example!r} may be one number or two; say which with `decimal` ',' or `delimiter` ','"
    )
