"""Fit values into the 8 or 16 bits of a picture format, and say how."""

import numpy as np
from numpy.typing import DTypeLike

_BITS = {np.dtype(np.uint8): 8, np.dtype(np.uint16): 16}


def quantize(
    values: np.ndarray, like: DTypeLike | None, most_bits: int
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Unsigned pixels for `values`, and sentences on what changed beyond rounding.

    Values that came from an 8-bit or 16-bit image (`like`) keep its scale, so that a photograph
    keeps its brightness. So do whole numbers that fit. Anything else is stretched.
    """
    finite = np.isfinite(values)
    notes = [] if finite.all() else [f"stored {(~finite).sum():,} missing values as 0"]
    known = values[finite] if finite.any() else np.zeros(1)
    low, high = float(known.min()), float(known.max())
    source_bits = None if like is None else _BITS.get(np.dtype(like))
    if values.dtype.kind in "biu" and low >= 0 and high < 2**16:
        source_bits = source_bits or _BITS.get(values.dtype) or (8 if high < 2**8 else 16)
    bits = min(source_bits or (8 if values.ndim == 3 else 16), most_bits)
    top = 2**bits - 1
    if source_bits:
        low, high = 0.0, 2.0**source_bits - 1
    elif (values.ndim == 3 or low == high) and low >= 0 and high <= 1:
        low, high = 0.0, 1.0  # the usual range of colours as floats
    elif low == high:
        low, high = min(low, 0.0), max(high, 0.0)
    if (low, high) != (0, top):
        notes.append(f"scaled the values so that 0 means {low:.7g} and {top} means {high:.7g}")
    pixels = np.rint((np.where(finite, values, low).astype(float) - low) * (top / (high - low)))
    if clipped := np.count_nonzero((pixels < 0) | (pixels > top)):
        notes.append(f"clipped {clipped:,} values to {low:g}..{high:g}; a .tif keeps them")
    return pixels.clip(0, top).astype(f"uint{bits}"), tuple(notes)
