"""The description in which ImageJ keeps a hyperstack's axes and scale."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ipotts.io._axes import letters_of
from ipotts.io._scale import AXES_KEY, Sizes, sizes_of
from ipotts.io._stored import StoredArray, Window
from ipotts.io.formats.tiff.resolution import pixel_sizes, plain_sizes

ORDER = "TZCYX"
_ATTRS_KEY = "ipotts_attrs"
_POLYNOMIALS = range(4)  # ImageJ's numbers for the calibrations of degree 1 to 4
_SIGNED = [-32768, 1]  # the calibration by which ImageJ stores signed 16-bit values


def sizes(details: Mapping[str, Any], page: Any) -> Sizes:
    """The voxel size and the interval between frames, as ImageJ shows them."""
    found = {}
    if "finterval" in details:
        found["T"] = (float(details["finterval"]), _unescaped(details.get("tunit", "s")))
    if "unit" not in details:
        return found | dict(plain_sizes(page))
    steps = {letter: step or 1.0 for letter, step in pixel_sizes(page).items()}
    steps["Z"] = abs(float(details.get("spacing", 1.0)))
    for letter, step in steps.items():
        found[letter] = (step, _unescaped(details.get(f"{letter.lower()}unit", details["unit"])))
    return found


def own_attrs(details: Mapping[str, Any]) -> dict[str, Any]:
    """The `attrs` that `describe` stored."""
    return json.loads(details.get(_ATTRS_KEY, "{}"))


def calibrated(array: StoredArray, details: Mapping[str, Any]) -> StoredArray:
    """`array` with the values that ImageJ shows, if the file calibrates them."""
    if "cf" not in details or array.dtype.kind != "u":
        return array
    if details["cf"] not in _POLYNOMIALS:
        note = "read the stored values, without the calibration curve that ImageJ applies to them"
        return replace(array, notes=(*array.notes, note))
    terms = [float(details.get(f"c{power}", 0)) for power in range(details["cf"] + 2)]
    dtype = np.dtype(np.int16 if terms == _SIGNED else np.float32)
    notes = (*array.notes, "applied the calibration of the values, as ImageJ does")
    return replace(array, dtype=dtype, read=partial(_read_calibrated, array, terms), notes=notes)


def describe(array: StoredArray, lengths: Mapping[str, int]) -> str:
    """The description of `array`, whose pages run over the axes T, Z and C of these `lengths`."""
    frames, slices, channels = (lengths.get(letter, 1) for letter in "TZC")
    fields: dict[str, Any] = {"ImageJ": "1.11a", "images": frames * slices * channels}
    counts = {"channels": channels, "slices": slices, "frames": frames}
    fields |= {name: count for name, count in counts.items() if count > 1}
    if fields["images"] > 1:
        fields["hyperstack"] = "true"
    if channels > 1:
        fields["mode"] = "composite"
    if steps := sizes_of(array):
        fields["unit"] = _escaped({None: "pixel", "µm": "um"}.get(array.unit, str(array.unit)))
        fields |= {key: steps[a] for key, a in [("spacing", "Z"), ("finterval", "T")] if a in steps}
    fields[AXES_KEY] = letters_of(array)
    if array.attrs:
        fields[_ATTRS_KEY] = json.dumps(dict(array.attrs)).replace("=", r"\u003d")
    return "".join(f"{key}={value}\n" for key, value in fields.items())


def _escaped(text: str) -> str:
    """Text as in Java's property files, so that it cannot start a field of its own."""
    codes = np.frombuffer(text.encode("utf-16-le", "replace"), "<u2")
    return "".join(chr(c) if c < 128 and chr(c).isalpha() else f"\\u{c:04X}" for c in codes)


def _unescaped(value: object) -> str:
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(value))
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


def _read_calibrated(array: StoredArray, terms: list[float], window: Window) -> np.ndarray:
    return np.polynomial.polynomial.polyval(array[window].astype(float), terms)
