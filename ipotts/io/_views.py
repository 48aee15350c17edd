"""Give each view of a scan its angle."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.io._angles import CONVERTED, read_angles
from ipotts.io._stored import OTHER_NUMBERS, StoredArray
from ipotts.io.scanners.source import Found

_ROUNDING = 0.51  # degrees; the names of files may hold whole degrees only


def listed_angles(
    found: Found, angles: Any, *, radians: bool, endpoint: bool
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The angles in degrees, or None for a range, which needs the number of views; and notes."""
    if isinstance(angles, slice):
        if angles.stop is None or angles.step is not None or angles.stop == (angles.start or 0):
            raise ValueError("`angles` as a range needs a start and a different stop, and no step")
        return None, ()
    if endpoint:
        raise ValueError("`endpoint` applies to a range; give `angles` as START:STOP")
    if isinstance(angles, str | PathLike):
        listed, notes = read_angles(Path(angles))
    elif angles is not None:
        listed, notes = np.array(angles, float, ndmin=1), ()
    elif found.angles is not None:
        listed, notes = found.angles, found.notes
    else:
        cause = f" ({found.no_angles})" if found.no_angles else ""
        raise ValueError(
            f"{found.data.path} holds no angles{cause}; give `angles`, as a range or a file"
        )
    if radians and CONVERTED not in notes:
        return np.rad2deg(listed), (*notes, CONVERTED)
    return listed, notes


def spread_angles(span: slice, count: int, radians: bool, endpoint: bool) -> np.ndarray:
    """Even steps over a range, in degrees."""
    angles = np.linspace(span.start or 0, span.stop, count, endpoint=endpoint)
    return np.rad2deg(angles) if radians else angles


def in_order_of_names(
    stack: StoredArray, is_view: np.ndarray | None, angles: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Pair the angles with files whose names hold them, or warn if their order is in doubt."""
    others = stack.attrs.get(OTHER_NUMBERS, ())
    for numbers in others:
        named = numbers if is_view is None else numbers[is_view]
        if np.abs(named - angles).max() <= _ROUNDING:
            return angles, ()
        paired = np.sort(angles)[np.argsort(np.argsort(named))]
        if np.abs(named - paired).max() <= _ROUNDING:
            return paired, ("gave each file the angle that its name holds",)
    # Angles out of order can only have been listed as they were taken.
    if others and len(set(np.sign(np.diff(angles))) - {0}) < 2:
        warnings.warn(
            f"the order of the files in {stack.path} is ambiguous, since the numbers in their "
            "names give different orders; if one of them is the angle, list those in `angles`",
            stacklevel=4,
        )
    return angles, ()
