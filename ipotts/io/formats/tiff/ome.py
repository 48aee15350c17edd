"""The XML in which OME-TIFF keeps its axes and scale, and names its other files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ipotts.io._scale import Sizes, sizes_of
from ipotts.io._stored import StoredArray

_UNITS = {None: "pixel", "inch": "in"}  # where OME's symbol is not ours


def metadata_elsewhere(path: Path, xml: str) -> str | None:
    """The XML of a file that holds pixels only, and names another for the rest."""
    pointer = ElementTree.fromstring(xml).find("{*}BinaryOnly")
    if pointer is None:
        return None
    other = path.parent / pointer.attrib["MetadataFile"]
    if not other.is_file():
        raise ValueError(f"its axes and scale lie in {other.name}, which is missing")
    if other.suffix.lower() == ".ome":
        return other.read_text("utf-8")
    with tifffile.TiffFile(other) as tiff:
        return tiff.ome_metadata


def missing_files(path: Path, xml: str) -> list[str]:
    """The files that the XML names and that are not beside `path`."""
    root = ElementTree.fromstring(xml)
    others = (one for one in root.iterfind(".//{*}UUID") if one.text != root.get("UUID"))
    names = dict.fromkeys(one.get("FileName", "") for one in others)
    return [name for name in names if not (path.parent / name).exists()]


def sizes(xml: str, series: Any, every_series: Sequence[Any]) -> Sizes:
    """The voxel size and the interval between frames of one series."""
    images = ElementTree.fromstring(xml).findall("{*}Image")
    if len(images) == len(every_series):
        images = [image for image, one in zip(images, every_series, strict=True) if one is series]
    else:  # tifffile skips images that have no pixels
        images = [image for image in images if image.get("Name") == series.name]
    pixels = images[0].find("{*}Pixels") if len(images) == 1 else None
    fields = {} if pixels is None else pixels.attrib
    keys = {letter: (f"PhysicalSize{letter}", "µm") for letter in "ZYX"} | {
        "T": ("TimeIncrement", "s")
    }
    return {
        letter: (float(fields[key]), fields.get(f"{key}Unit", default))
        for letter, (key, default) in keys.items()
        if key in fields
    }


def describe(
    array: StoredArray, order: str, shape: tuple[int, ...], dtype: np.dtype, unit: str | None
) -> bytes:
    """The XML for `array`, stored with the axes `order` and this `shape`."""
    fields: dict[str, Any] = {}
    for letter, step in sizes_of(array).items():
        key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
        fields |= {key: step, f"{key}Unit": "s" if letter == "T" else _UNITS.get(unit, unit)}
    lengths = dict(zip(order, shape, strict=True))
    pages = int(np.prod(shape[: order.index("Y")]))
    stored = (pages, 1, 1, lengths["Y"], lengths["X"], lengths.get("S", 1))
    document = tifffile.OmeXml()
    document.addimage(dtype, shape, stored, axes=order, **fields)
    return document.tostring(declaration=True).encode()
