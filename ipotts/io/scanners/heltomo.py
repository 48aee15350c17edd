"""The 2D projects of HelTomo: a MATLAB struct with a sinogram and its fan beam, in mm."""

from ipotts.io._angles import in_degrees
from ipotts.io._stored import FileError, StoredArray
from ipotts.io.scanners.source import Found, Source, split_name


def find(source: Source) -> Found | None:
    """The scan, if a `sinogram` has `parameters` beside it."""

    def fits(name: str) -> bool:
        group, own = split_name(name)
        return own == "sinogram" and f"{group}parameters/distanceSourceOrigin" in source.arrays

    if (name := source.pick(fits)) is None:
        return None
    data, group = source.arrays[name], split_name(name)[0]

    def parameter(*keys: str) -> StoredArray:
        for key in keys:
            if (found := source.arrays.get(f"{group}parameters/{key}")) is not None:
                return found
        raise FileError(f"{data.path} is a HelTomo scan that lacks parameters.{keys[0]}")

    if data.ndim != 2:
        raise FileError(f"{data.path} is a cone-beam scan; make a 2D HelTomo project from it")
    distance = float(parameter("distanceSourceOrigin")[...])
    lengths = {
        "source_distance": distance,
        "detector_distance": float(parameter("distanceSourceDetector")[...]) - distance,
        "detector_spacing": float(parameter("pixelSizePost", "pixelSize")[...]),
    }
    return Found(data, in_degrees(parameter("angles"))[0], lengths=lengths, unit="mm")
