"""Parsers for the values of options."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

INPUT = click.Path(exists=True, path_type=Path)
"""A file or folder to read. No output may replace a path of this type."""
OUTPUT = click.Path(readable=False, path_type=Path)
COUNT = click.IntRange(min=1)


class Parsed(click.ParamType):
    """A value that `parse` converts, or refuses with a `ValueError`."""

    def __init__(self, name: str, parse: Callable[[str], Any], expected: str) -> None:
        self.name, self._parse, self._expected = name, parse, expected

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return self._parse(value.strip())
        except ValueError:
            self.fail(f"expected {self._expected}, got {value!r}", param, ctx)


def number(text: str, least: float = -math.inf) -> float:
    """A finite number."""
    value = float(text)
    require(math.isfinite(value) and value >= least)
    return value


def numbers(text: str) -> tuple[float, ...]:
    """Finite numbers between commas."""
    return tuple(map(number, text.split(",")))


def require(condition: bool) -> None:
    """Refuse the value that is being parsed."""
    if not condition:
        raise ValueError


def _bounds(text: str) -> tuple[float | None, float | None]:
    open_ended = ("", "none", "inf", "-inf")
    if text.lower() == "none":
        return None, None
    low, high = (None if p.lower() in open_ended else number(p) for p in re.split(" *[:,] *", text))
    require(low is None or high is None or low <= high)
    return low, high


def _selection(text: str) -> slice:
    parts = [int(part) if part else None for part in text.split(":")]
    require(len(parts) <= 3 and parts != [None] and parts[2:] != [0])
    if len(parts) == 1:
        return slice(int(text), int(text) + 1 or None)
    return slice(*parts)


def _channel_axis(text: str) -> int | str | None:
    return (
        {"auto": "auto", "none": None}[text.lower()]
        if text.lower() in ("auto", "none")
        else int(text)
    )


NUMBERS = Parsed("a,b,...", numbers, "numbers between commas")
POSITIVE = Parsed("number", lambda text: number(text, math.ulp(0)), "a number above 0")
NOT_NEGATIVE = Parsed("number", lambda text: number(text, 0), "a number, 0 or more")
NUMBER_OR_AUTO = Parsed(
    "number|auto",
    lambda text: "auto" if text.lower() == "auto" else number(text, 0),
    "auto or a number that is not negative",
)
BOUNDS = Parsed("low:high", _bounds, "LOW:HIGH with LOW at most HIGH; either may be left out")
SELECTION = Parsed("start:stop:step", _selection, "an index, or START:STOP:STEP as in Python")
CHANNEL_AXIS = Parsed("axis|auto|none", _channel_axis, "auto, none or the number of an axis")
