"""Options as they are written on the command line, which Python accepts too."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

# How many numbers each kind of PSF takes.
_PSF_NUMBERS = {"disk": (1, 2), "motion": (1, 2, 3), "widefield": (2, 3)}


class Syntax(NamedTuple):
    """A way to write a value: its name in the help, its parser, and what an error asks for."""

    name: str
    parser: Callable[[str], Any]
    expected: str

    def parse(self, text: str) -> Any:
        """The value, or a `ValueError` that says what was expected."""
        try:
            return self.parser(text.strip())
        except ValueError:
            raise ValueError(f"expected {self.expected}, got {text!r}") from None


class NamedPsf(NamedTuple):
    """A PSF such as `gaussian:2`. One with no numbers is to be fitted."""

    kind: str
    numbers: tuple[float, ...]


AUTO_PSF = NamedPsf("auto", ())


def only(index: int) -> slice:
    """The slice that keeps one entry."""
    return slice(index, index + 1 or None)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


def _number(text: str, least: float = -math.inf) -> float:
    value = float(text)
    _require(math.isfinite(value) and value >= least)
    return value


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(_number, text.split(",")))


def _bounds(text: str) -> tuple[float | None, float | None]:
    open_ended = ("", "none", "inf", "-inf")
    if text.lower() == "none":
        return None, None
    parts = re.split(" *[:,] *", text)
    low, high = (None if part.lower() in open_ended else _number(part) for part in parts)
    _require(low is None or high is None or low <= high)
    return low, high


def _selection(text: str) -> slice:
    parts = [int(part) if part else None for part in text.split(":")]
    _require(len(parts) <= 3 and parts != [None] and parts[2:] != [0])
    return only(int(text)) if len(parts) == 1 else slice(*parts)


def _channel_axis(text: str) -> int | str | None:
    words = {"auto": "auto", "none": None}
    return words[text.lower()] if text.lower() in words else int(text)


def _angles(text: str) -> Path | slice:
    if text and Path(text).exists():
        return Path(text)
    start, stop = map(_number, text.split(":"))
    _require(start != stop)
    return slice(start, stop)


def _frames(text: str) -> Path | tuple[slice, ...]:
    if text and Path(text).exists():
        return Path(text)
    return () if text.lower() == "none" else tuple(map(_selection, text.split(",")))


def _correction(text: str) -> float | tuple[float, ...] | str:
    words: dict[str, float | str] = {"auto": "auto", "none": 0.0, "off": 0.0}
    if text.lower() in words:
        return words[text.lower()]
    return _numbers(text) if "," in text else _number(text)


def _psf(text: str) -> Path | NamedPsf | list[Any]:
    if text and Path(text).exists():
        return Path(text)
    if len(parts := re.split(r"(?<!\de)(?<![:,]) *\+ *", text)) > 1:
        return list(map(_psf, parts))
    kind, colon, sizes = text.lower().partition(":")
    kind = "disk" if kind == "disc" else kind
    if not colon and kind in ("auto", "gaussian", "disk", "motion"):
        return NamedPsf(kind, ())
    numbers = _numbers(sizes)
    _require(kind == "gaussian" or len(numbers) in _PSF_NUMBERS.get(kind, ()))
    return NamedPsf(kind, numbers)


def _interaction(text: str) -> str | tuple[str, float] | Path:
    name, _, limit = text.partition(":")
    if text in ("potts", "linear"):
        return text
    if name == "truncated" and limit:
        return name, _number(limit, math.ulp(0))
    _require(bool(text) and Path(text).exists())
    return Path(text)


NUMBERS = Syntax("a,b,...", _numbers, "numbers between commas")
POSITIVE = Syntax("number", lambda text: _number(text, math.ulp(0)), "a number above 0")
NOT_NEGATIVE = Syntax("number", lambda text: _number(text, 0), "a number, 0 or more")
NUMBER_OR_AUTO = Syntax(
    "number|auto",
    lambda text: "auto" if text.lower() == "auto" else _number(text, 0),
    "auto or a number that is not negative",
)
CENTER = Syntax(
    "bin|auto|middle",
    lambda text: text.lower() if text.lower() in ("auto", "middle") else _number(text, 0),
    "auto, middle or a number that is not negative",
)
BOUNDS = Syntax("low:high", _bounds, "LOW:HIGH with LOW at most HIGH; either may be left out")
SELECTION = Syntax("start:stop:step", _selection, "an index, or START:STOP:STEP as in Python")
CHANNEL_AXIS = Syntax("axis|auto|none", _channel_axis, "auto, none or the number of an axis")
FRAMES = Syntax(
    "path|frames|none", _frames, "a path that exists, frames such as 0:10,-10:, or none"
)
ANGLES = Syntax("start:stop|file", _angles, "START:STOP or a file that exists")
CORRECTION = Syntax("number|auto|none", _correction, "auto, none or a number")
INTERACTION = Syntax("kind", _interaction, "potts, linear, truncated:T with T above 0, or a file")
PSF = Syntax(
    "psf",
    _psf,
    "auto, gaussian:SIGMA, disk:RADIUS, motion:LENGTH,ANGLE, widefield:NA,WAVELENGTH "
    "or a file that exists",
)
