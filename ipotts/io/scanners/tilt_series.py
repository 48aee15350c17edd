"""A tilt series of electron microscopy: a stack, with its angles in a text file of its name."""

import re
from dataclasses import replace
from pathlib import Path

from ipotts.io._angles import read_angles
from ipotts.io._open import format_of
from ipotts.io._scale import sizes_of
from ipotts.io._stored import FileError
from ipotts.io.scanners.source import Found, Source

_SUFFIXES = (".tlt", ".rawtlt")  # IMOD's refined angles, and those of the stage
_STAGE = re.compile(r"[_.](preali|ali|st)$")  # what IMOD adds to the name of the raw stack


def find(source: Source) -> Found | None:
    """The scan, if the file is MRC, or one array with a `.tlt` or `.rawtlt` file beside it."""
    path = source.path
    if path.is_dir() or list(source.arrays) != [""]:
        return None
    lists = _angle_files(path)
    if not lists and format_of(path) != "mrc":
        return None
    data = source.arrays[source.pick(lambda name: True) or ""]
    sizes = sizes_of(data)
    is_square = "X" in sizes and abs(sizes.get("Y", 0) / sizes["X"] - 1) < 1e-3
    lengths, unit = ({"detector_spacing": sizes["X"]}, data.unit) if is_square else ({}, None)
    found = Found(data, lengths=lengths, unit=unit, may_be_turned=True)
    faults = []
    for file in lists:
        try:
            angles, notes = read_angles(file)
        except FileError as error:
            faults.append(str(error))
            continue
        if len(angles) in data.shape[:2]:
            notes = (*faults, f"took the angles from {file.name}", *notes)
            return replace(found, angles=angles, notes=notes)
        faults.append(f"{file.name} has {len(angles)} angles for {len(data)} views")
    return replace(found, no_angles="; ".join(faults) or f"there is no {path.stem}.rawtlt or .tlt")


def _angle_files(path: Path) -> list[Path]:
    stems = dict.fromkeys([path.stem, path.name, _STAGE.sub("", path.stem)])
    suffixes = [case(suffix) for suffix in _SUFFIXES for case in (str.lower, str.upper)]
    files = (path.with_name(stem + suffix) for stem in stems for suffix in suffixes)
    return [file for file in files if file.is_file()]
