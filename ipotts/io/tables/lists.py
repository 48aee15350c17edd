"""Lists in brackets, as Python, NumPy, JSON, MATLAB and R print them."""

import re

from ipotts.io.tables.header import Parts
from ipotts.io.tables.numbers import is_missing, is_number
from ipotts.io.tables.text import Row

_COMMENT = re.compile(r"^[ \t]*(#|%|//).*|[ \t]#[ \t].*", re.MULTILINE)
_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:float|u?int)\d*\(([^()]*)\)")
_KEYWORDS = re.compile(r",\s*(dtype|shape|device)\s*=\s*(\([^()]*\)|[^,()]*)")
# Lines of title, then perhaps `x =` or a function's name, and the first bracket.
_OPENING = re.compile(
    r"""(?:[^\W\d][^\n\[({]*\n|[ \t]*\n)*?[ \t]*
    (?:\{\s*"[^"\n]*"\s*:\s*|[^\W\d][\w .]*(?:=|:|<-)\s*)?
    (?:[A-Za-z][\w.]*)?(?=[\[({])""",
    re.VERBOSE,
)
_NOT_A_LIST = re.compile(r"[,;\t] *[-+.\d]+ *[,;\t\n]")  # a row of a table, where titles may be
_TOKEN = re.compile(r"[\[\](){};,\n]|[^\s\[\](){};,]+")
_OPENS, _CLOSES = ("[", "(", "{"), ("]", ")", "}")


def bracketed(text: str) -> Parts | None:
    """The rows of a text that is one list, or a list of lists; None for any other text."""
    if not any(bracket in text for bracket in _CLOSES):
        return None
    text = _COMMENT.sub("", re.sub(r"\r+\n|\r", "\n", text))
    if not text.rstrip().rstrip(";,'").endswith(_CLOSES):
        return None
    text = _KEYWORDS.sub("", _SCALAR.sub(r"\1", text))
    if not (opening := _OPENING.match(text)) or _NOT_A_LIST.search(text, 0, opening.end()):
        return None
    groups = _groups(text[opening.end() :], 1 + opening[0].count("\n"))
    cells = [cell for group in groups or () for _, cell in group]
    if not groups or 2 * sum(is_number(cell) or is_missing(cell) for cell in cells) <= len(cells):
        return None
    if "..." in cells or "…" in cells:
        raise ValueError("its list was shortened with '...' when printed; save all of the values")
    if len(groups) == len(cells) > 1 and text[opening.end()] == "(":
        return None  # a column in which spreadsheets put negative numbers in parentheses
    if len(groups) == 1:
        return Parts([], [Row(line, [cell]) for line, cell in groups[0]], 1, [])
    rows = [Row(group[0][0], [cell for _, cell in group]) for group in groups]
    for line, row in rows:
        if len(row) != len(rows[0].cells):
            raise ValueError(
                f"line {line} has a list of {len(row)} where {len(rows[0].cells)} are expected"
            )
    return Parts([], rows, len(rows[0].cells), [])


def _groups(text: str, line: int) -> list[list[tuple[int, str]]] | None:
    """The cells of each innermost list with their lines, or None if some lie outside brackets."""
    groups: list[list[tuple[int, str]]] = [[]]
    depth, last = 0, ""
    for token in _TOKEN.findall(text):
        if token == "\n":
            line += 1
            continue
        if token in (*_OPENS, *_CLOSES, ";"):
            depth = max(depth + (token in _OPENS) - (token in _CLOSES), 0)
            groups.append([])
        elif token != "," and depth:
            groups[-1].append((line, token.strip("\"'")))
        elif token not in (",", "'"):
            return None
        elif token == last == "," and depth:
            groups[-1].append((line, ""))
        last = token
    return list(filter(None, groups))
