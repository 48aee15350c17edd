"""Nikon (X-Tek): an `.xtekct` file of settings, and a TIFF file for each projection.

Nikon publishes no description. The signs are those of the Core Imaging Library's reader, in which
the frames show the object as seen from behind the detector.
"""

import math
import re
import warnings
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from ipotts.io._stored import FileError
from ipotts.io._units import length_unit
from ipotts.io.scanners.frames import with_white_level
from ipotts.io.scanners.settings import (
    Settings,
    check_projections,
    numbered_projections,
    read_lines,
    read_number,
    settings_file,
)
from ipotts.io.scanners.source import Cone, Found, Source
from ipotts.scans.geometry import Geometry

_MOST_SLANT = 5.0  # degrees; beyond it the scan is laminography, and not a misalignment
_MOST_ERROR = 0.5  # pixels by which a corner of the detector may be misplaced with no warning
_SEPARATOR = re.compile(r" *[:;]\s*| *\t *| +")
_WHITE_LEVEL = 60000  # of the files that are written; it leaves room for noise in 16 bits


def find(source: Source) -> Found | None:
    """The scan, if the path is an `.xtekct` file or a folder that holds one."""
    if not source.path.is_dir() and settings_file(source, "", "XTekHelixCT"):
        raise FileError(f"{source.path} is a helical scan, and ipotts needs a circular one")
    if (path := settings_file(source, ".xtekct", "XTekCT")) is None:
        return None
    settings = Settings(path, "XTekCT")
    names = list(filter(None, [settings.text("InputName"), settings.text("Name"), path.stem]))
    prefixes = [name + settings.text("InputSeparator", "_") for name in names]
    count = round(settings.size("Projections", 0))
    data, places = numbered_projections(settings, _folder(settings), prefixes, count, 1)
    check_projections(settings, data, count, ("DetectorPixelsY", "DetectorPixelsX"))
    lengths, cone = _beam(settings, *data.shape[1:])
    unit = length_unit(settings.text("Units") or "mm")
    found = Found(data, lengths=lengths, views_first=True, unit=unit, cone=cone, mirrored=True)
    found = with_white_level(found, settings.size("WhiteLevel", 0))
    try:
        angles, notes = _angles(settings, names, places)
    except FileError as error:  # which does not matter if the user gives the angles
        return replace(found, no_angles=str(error))
    return replace(found, angles=angles, notes=notes)


def _folder(settings: Settings) -> Path:
    """A path on the scanner's own computer counts by its last part, if that is here."""
    beside, named = settings.path.parent, PureWindowsPath(settings.text("InputFolderName"))
    inner = beside.joinpath(*(named.parts[-1:] if named.anchor else named.parts))
    return inner if inner.is_dir() else beside


def _beam(settings: Settings, n_rows: int, n_bins: int) -> tuple[dict[str, float], Cone]:
    to_axis, to_detector = settings.size("SrcToObject"), settings.size("SrcToDetector")
    if to_detector < to_axis:
        raise FileError(f"SrcToDetector in {settings.path} is less than SrcToObject")
    width = settings.size("DetectorPixelSizeX")
    height = settings.size("DetectorPixelSizeY", width)
    # Older files place the axis at the detector's top and bottom, newer ones at the object.
    top, bottom = (settings.number(f"CentreOfRotation{end}", 0) for end in ("Top", "Bottom"))
    aside = settings.number("ObjectOffsetX", 0) * to_detector / to_axis or (top + bottom) / 2
    tilt = -math.radians(settings.number("ObjectRoll", 0))
    tilt = tilt or math.atan2(top - bottom, n_rows * height)
    slant = settings.number("ObjectTilt", 0)
    if abs(slant) > _MOST_SLANT:
        raise FileError(
            f"the axis in {settings.path} leans along the beam by {slant:g} degrees (ObjectTilt), "
            "as in laminography; ipotts needs an axis that is parallel to the detector"
        )
    lower = to_detector * math.tan(math.radians(slant))
    # Both turn the detector away from the axis, which stretches one side and shrinks the other.
    half = np.array([n_bins * width, n_rows * height]) / 2
    error = half @ np.abs([aside, lower]) * math.hypot(*half) / to_detector**2 / width
    if error > _MOST_ERROR:
        warnings.warn(
            f"the axis in {settings.path.name} stands aside or leans along the beam; ipotts takes "
            f"that for a shift of the detector, which is off by {error:.1f} pixels in its corners",
            stacklevel=2,
        )
    across = settings.number("DetectorOffsetX", 0) - aside + math.tan(tilt) * lower
    cone = Cone(
        (n_bins - 1) / 2 + across / width if across else None,  # 0 means that nobody measured it
        (n_rows - 1) / 2 + (settings.number("DetectorOffsetY", 0) + lower) / height,
        math.degrees(tilt),
        height / width,
    )
    lengths = {"source_distance": to_axis, "detector_distance": to_detector - to_axis}
    return lengths | {"detector_spacing": width}, cone


def _angles(
    settings: Settings, names: list[str], places: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Those that the stage recorded, or else those that were planned."""
    present = {file.name.casefold(): file for file in settings.path.parent.iterdir()}
    wanted = [name + end for end in (".ang", "_ctdata.txt") for name in [*names, ""]]
    file = next(filter(None, (present.get(name.casefold()) for name in wanted)), None)
    if file is None:
        if not (step := settings.number("AngularStep")):
            raise FileError(f"AngularStep is 0, and there is no {names[0]}.ang or _ctdata.txt")
        return settings.number("InitialAngle", 0) + step * places, ()
    listed = _listed_angles(file)
    if missing := [place for place in places if place not in listed]:
        raise FileError(f"{file.name} has no angle for projection {missing[0] + 1}")
    angles = np.array([listed[place] for place in places])
    if np.ptp(unwrapped := np.unwrap(angles, period=360)) < 720:  # the stage counts modulo 360
        angles = unwrapped
    notes = (f"took the angles from {file.name}",)
    planned = settings.number("AngularStep", 0) * np.diff(places)
    if planned.any() and np.allclose(np.diff(angles), -planned, rtol=0.5):
        return -angles, (*notes, "reversed their sign, since they run against AngularStep")
    return angles, notes


def _listed_angles(file: Path) -> dict[int, float]:
    """By place from 0. A lone line of numbers above a heading is the preamble of `_ctdata.txt`."""
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(read_lines(file), start=1):
        cells = [cell.strip('",') for cell in _SEPARATOR.split(line.strip())]
        if len(cells) == 1:
            cells = cells[0].split(",")
        if len(cells) > 1 and cells[0].isdecimal():
            rows.append((number, cells))
        elif cells[1:] and cells[1].lower().startswith("time"):
            raise FileError(f"{file.name} has times in its second column, where the angles belong")
        elif len(rows) == 1 and line.strip():
            rows = []
    texts = [cells[1] for _, cells in rows]
    listed = {
        int(cells[0]): read_number(cells[1], texts, f"the angle in line {number} of {file.name}")
        for number, cells in rows
    }
    if len(listed) < len(rows):
        raise FileError(f"{file.name} lists a projection twice")
    first = min([1, *listed])
    return {number - first: angle for number, angle in listed.items()}


def write_nikon(folder: Path, line_integrals: np.ndarray, geometry: Geometry) -> Path:
    """Save a simulated scan of (views, rows, bins) as a Nikon scanner would, named after `folder`.

    Returns:
        The `.xtekct` file.
    """
    import tifffile

    assert geometry.source_distance is not None and geometry.detector_distance is not None
    (n_views, n_rows, n_bins), angles, name = line_integrals.shape, geometry.angles, folder.name
    width = geometry.detector_spacing
    height = geometry.row_spacing or width
    across = 0 if geometry.center is None else geometry.center - (n_bins - 1) / 2
    down = 0 if geometry.center_row is None else geometry.center_row - (n_rows - 1) / 2
    settings = {
        "Name": name,
        "SrcToObject": geometry.source_distance,
        "SrcToDetector": geometry.source_distance + geometry.detector_distance,
        "DetectorPixelsX": n_bins,
        "DetectorPixelsY": n_rows,
        "DetectorPixelSizeX": width,
        "DetectorPixelSizeY": height,
        "DetectorOffsetX": across * width,
        "DetectorOffsetY": down * height,
        "ObjectRoll": -geometry.tilt,
        "WhiteLevel": _WHITE_LEVEL,
        "Projections": n_views,
        "InitialAngle": angles[0],
        "AngularStep": (angles[-1] - angles[0]) / max(n_views - 1, 1),
        "Units": geometry.unit or "mm",
    }
    folder.mkdir(parents=True, exist_ok=True)
    for number, view in enumerate(line_integrals, start=1):
        counts = np.clip(np.rint(_WHITE_LEVEL * np.exp(-view[:, ::-1])), 0, 2**16 - 1)
        tifffile.imwrite(folder / f"{name}_{number:04d}.tif", counts.astype(np.uint16))
    listed = [f"{number}: {angle:.6f}" for number, angle in enumerate(angles, start=1)]
    texts = {
        ".ang": ["Proj Angle(deg)", *listed],
        ".xtekct": ["[XTekCT]", *(f"{key}={value}" for key, value in settings.items())],
    }
    for suffix, lines in texts.items():
        (folder / (name + suffix)).write_text("\n".join([*lines, ""]), "utf-8", newline="\r\n")
    return folder / f"{name}.xtekct"
