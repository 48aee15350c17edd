"""The metadata of OME-Zarr: axes, scale, and levels of resolution."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ipotts.io._axes import UNKNOWN, arranged, as_written, from_names
from ipotts.io._scale import AXES_KEY, scaled, sizes_of
from ipotts.io._stored import SECONDARY, StoredArray
from ipotts.io._units import LENGTHS

ORDER = "TCZYX"
_VERSION = "0.5"
_TYPES = {"T": "time", "C": "channel"}


def levels(attributes: Mapping[str, Any]) -> Iterator[tuple[str, int, Any, Any]]:
    """For each level that a group lists: its path, its number, its entry and its image's."""
    for image in attributes.get("ome", attributes).get("multiscales", ()):
        for number, level in enumerate(image.get("datasets", ())):
            yield str(level["path"]).strip("/"), number, level, image


def as_level(
    array: StoredArray, number: int, level: Any, image: Any, attributes: Mapping[str, Any]
) -> StoredArray:
    """`array` with the axes and scale of a level. `attributes` are the array's own."""
    # Versions before 0.3 have five fixed axes, 0.3 lists names, and 0.6 has coordinate systems.
    listed = image.get("axes") or image.get("coordinateSystems", [{}])[0].get("axes", ORDER)
    axes = [axis if isinstance(axis, Mapping) else {"name": axis} for axis in listed]
    if number:
        array = replace(array, attrs={**array.attrs, SECONDARY: True})
    if len(axes) != array.ndim:
        return array
    letters = "".join(map(_letter, axes))
    steps = np.ones(len(axes))
    for factors in (*_scales(level), *_scales(image)):
        steps = steps * factors
    units = [axis.get("unit") for axis in axes]
    is_stated = any(units) or (steps != 1).any()
    sizes = dict(zip(letters, zip(steps.tolist(), units, strict=True), strict=True))
    if sizes.get("Z") == (1, None) and any(sizes.get(a, (1, None))[1] for a in "YX"):
        del sizes["Z"]  # every axis must have a scale, and 1 with no unit stands for none
    wanted = as_written(array, letters, attributes.get(AXES_KEY))
    return scaled(arranged(array, letters, wanted), wanted, sizes if is_stated else {})


def describe(array: StoredArray, order: str, unit: str | None, path: str) -> dict[str, Any]:
    """The attributes of a group whose only level, at `path`, is `array` in this axis `order`."""
    steps = sizes_of(array)
    axes = [{"name": letter.lower(), "type": _TYPES.get(letter, "space")} for letter in order]
    for letter, axis in zip(order, axes, strict=True):
        if letter == "T" and steps:
            axis["unit"] = "second"
        elif letter in "ZYX" and unit:
            axis["unit"] = LENGTHS[unit].name
    scale = {"type": "scale", "scale": [steps.get(letter, 1.0) for letter in order]}
    image = {"axes": axes, "datasets": [{"path": path, "coordinateTransformations": [scale]}]}
    return {"ome": {"version": _VERSION, "multiscales": [image]}}


def _letter(axis: Mapping[str, Any]) -> str:
    letter = from_names([axis.get("name")])
    return from_names([axis.get("type")]) if letter == UNKNOWN else letter


def _scales(entry: Mapping[str, Any]) -> Iterator[list[float]]:
    for step in entry.get("coordinateTransformations", entry.get("transformations", ())):
        if "scale" in step:
            yield step["scale"]
        yield from _scales(step)
