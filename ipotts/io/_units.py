"""Units of length and time, under the names that files give them."""

import unicodedata
from typing import NamedTuple


class LengthUnit(NamedTuple):
    """A unit: its size in metres, its name in OME-Zarr, and other spellings."""

    metres: float
    name: str
    spellings: tuple[str, ...] = ()


LENGTHS = {
    "pm": LengthUnit(1e-12, "picometer"),
    "Å": LengthUnit(1e-10, "angstrom", ("a", "ångström")),
    "nm": LengthUnit(1e-9, "nanometer"),
    "µm": LengthUnit(1e-6, "micrometer", ("um", "micron")),
    "mm": LengthUnit(1e-3, "millimeter"),
    "cm": LengthUnit(1e-2, "centimeter"),
    "inch": LengthUnit(0.0254, "inch", ("in", "inches")),
    "m": LengthUnit(1.0, "meter"),
    "km": LengthUnit(1e3, "kilometer"),
}
_NO_LENGTH = ("", "pixel", "px", "voxel", "unknown", "none", "reference frame")
_TIMES = {
    1e-12: ("ps", "picosecond"),
    1e-9: ("ns", "nsec", "nanosecond"),
    1e-6: ("µs", "us", "usec", "microsecond"),
    1e-3: ("ms", "msec", "millisecond"),
    1.0: ("s", "sec", "second"),
    60.0: ("min", "minute"),
    3600.0: ("h", "hr", "hour"),
    86400.0: ("d", "day"),
}


def length_unit(text: str | None) -> str | None:
    """The symbol of a unit, such as "µm" for `microns`. Pixels are none; other text is kept."""
    if text is None or _is_one_of(text, _NO_LENGTH):
        return None
    for symbol, length in LENGTHS.items():
        if _is_one_of(text, (symbol, length.name, *length.spellings)):
            return symbol
    return text


def convert(size: float, unit: str | None, target: str | None) -> float | None:
    """`size` in the unit `target`, or None if the two units cannot be compared."""
    if unit == target:
        return size
    if unit not in LENGTHS or target not in LENGTHS:
        return None
    return _tidy(size * LENGTHS[unit].metres / LENGTHS[target].metres)


def seconds(interval: float, unit: str | None) -> float:
    """An interval in seconds; unchanged if its unit is not known."""
    for factor, names in _TIMES.items():
        if factor != 1 and _is_one_of(unit or "", names):
            return _tidy(interval * factor)
    return interval


def _is_one_of(text: str, names: tuple[str, ...]) -> bool:
    folded = _folded(text).replace("metre", "meter")
    return any(folded == _folded(n) or (len(n) > 2 and folded == f"{_folded(n)}s") for n in names)


def _folded(text: str) -> str:
    """Unicode has two signs for micro, and two for ångström."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _tidy(number: float) -> float:
    """Drop the rounding error of a conversion, so that 100 nm is 0.1 µm."""
    return float(f"{number:.14g}")
