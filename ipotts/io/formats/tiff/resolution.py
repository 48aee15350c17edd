"""The pixel size in a TIFF's resolution tags."""

import math
from fractions import Fraction
from typing import Any

from ipotts.io._scale import Sizes
from ipotts.io._units import convert

_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_SCREEN_DPI = (72, 96)  # what programs write when they know no size
_LARGEST = 2**32 - 1  # of a tag's numerator and denominator
_SMALL_MM = 0.1  # smaller pixels are given in µm


def pixel_sizes(page: Any) -> dict[str, float]:
    """The height and width of a pixel in whatever unit the file has; 0 where it states none."""
    ratios = {letter: page.tags.valueof(f"{letter}Resolution") or (0, 0) for letter in "YX"}
    return {letter: ratio[1] / ratio[0] if ratio[0] else 0.0 for letter, ratio in ratios.items()}


def plain_sizes(page: Any) -> Sizes:
    """The pixel size of a file with no other metadata, unless it is a default or a camera's."""
    steps, unit = pixel_sizes(page), _UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    inches = convert(steps["X"], unit, "inch")
    if not inches or set(steps.values()) == {1} or "ExifTag" in page.tags:
        return {}
    if any(math.isclose(1 / inches, dpi, rel_tol=0.015) for dpi in _SCREEN_DPI):
        return {}
    target = "µm" if (convert(steps["X"], unit, "mm") or 0) < _SMALL_MM else "mm"
    return {letter: (convert(step, unit, target) or 0, target) for letter, step in steps.items()}


def as_resolution(step: float) -> tuple[int, int] | None:
    """The pixels per unit as a tag's ratio, or None if a tag cannot hold them."""
    if not 1 / _LARGEST <= step <= _LARGEST:
        return None
    ratio = Fraction(repr(step))
    if ratio > 1:
        return (1 / ratio).limit_denominator(_LARGEST).as_integer_ratio()
    ratio = ratio.limit_denominator(_LARGEST)
    return ratio.denominator, ratio.numerator
