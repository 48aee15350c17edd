"""From the arguments of `tomo` and `deblur` to the options that their commands would give."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ipotts import io
from ipotts.runtime.arrays import to_host
from ipotts.runtime.missing import as_array
from ipotts.workflows import parsing
from ipotts.workflows.outputs import OUTPUT_KINDS

FilePath: TypeAlias = str | PathLike[str]
ArrayOrFile: TypeAlias = ArrayLike | FilePath
Selection: TypeAlias = int | slice | str
Bounds: TypeAlias = tuple[ArrayLike | None, ArrayLike | None] | str
Numbers: TypeAlias = Sequence[float] | ArrayLike | str
Auto: TypeAlias = Literal["auto"]

_FILES = {"source", "weights", "init", *OUTPUT_KINDS}
_SYNTAX = {
    "angles": parsing.ANGLES,
    "bounds": parsing.BOUNDS,
    "center": parsing.CENTER,
    "channel_axis": parsing.CHANNEL_AXIS,
    "gamma": parsing.NUMBER_OR_AUTO,
    "psf": parsing.PSF,
    **dict.fromkeys(("air", "blur", "hardening"), parsing.CORRECTION),
    **dict.fromkeys(("psf_offset", "psf_spacing", "saturation"), parsing.CORRECTION),
    **dict.fromkeys(("flats", "darks"), parsing.FRAMES),
    **dict.fromkeys(("gain", "levels", "offset", "spacing"), parsing.NUMBERS),
    **dict.fromkeys(("slices", "views"), parsing.SELECTION),
}


def as_options(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those `arguments` of `function` that differ from its defaults, with their text parsed."""
    options = {}
    for name, parameter in inspect.signature(function).parameters.items():
        value = arguments[name]
        if type(value) is not type(parameter.default) or value != parameter.default:
            options[name] = _parsed(name, value)
    return options


def _parsed(name: str, value: Any) -> Any:
    if isinstance(value, PathLike) or (isinstance(value, str) and name in _FILES):
        return Path(value)
    if name == "psf" and isinstance(value, list | tuple):  # perhaps one for each channel
        return [_parsed(name, one) for one in value]
    if isinstance(value, str) and name in _SYNTAX:
        try:
            return _SYNTAX[name].parse(value)
        except ValueError as error:
            raise ValueError(f"`{name}`: {error}") from None
    if name in OUTPUT_KINDS and not (name == "doubt" and isinstance(value, bool | np.bool_)):
        raise TypeError(f"`{name}` must be the path of a file to write, got {value!r}")
    if _SYNTAX.get(name) is parsing.SELECTION and not isinstance(value, slice):
        if not isinstance(value, Integral) or isinstance(value, bool):
            raise TypeError(f"`{name}` must be an index or a slice, got {value!r}")
        return parsing.only(int(value))
    if name == "bounds" and isinstance(value, np.ndarray) and value.ndim:
        return tuple(value)
    if hasattr(value, "shape") and not isinstance(value, np.generic | io.StoredArray):
        # Of Dask, Zarr, CuPy and the like, with its mask. Resuming compares the values.
        return to_host(as_array(value))
    return value
