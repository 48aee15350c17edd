"""Data Exchange, the HDF5 layout of the Advanced Photon Source and TomoPy."""

import re

from ipotts.io._angles import in_degrees
from ipotts.io.scanners.source import Found, Source, split_name

_DATA = re.compile(r"(.*/)?exchange[^/]*/data")


def find(source: Source) -> Found | None:
    """The scan, if there is an `exchange/data`."""
    if (name := source.pick(lambda name: bool(_DATA.fullmatch(name)))) is None:
        return None
    arrays, group = source.arrays, split_name(name)[0]
    theta = arrays.get(f"{group}theta")
    angles, notes = (None, ()) if theta is None else in_degrees(theta)
    flats, darks = (arrays.get(f"{group}data_{kind}") for kind in ("white", "dark"))
    views_first = not arrays[name].attrs.get("axes", "").startswith("y:")
    return Found(arrays[name], angles, flats, darks, notes=notes, views_first=views_first)
