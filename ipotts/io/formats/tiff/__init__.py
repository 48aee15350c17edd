"""TIFF images and stacks, ImageJ's and OME's included."""

from ipotts.io.formats.tiff.read import list_arrays
from ipotts.io.formats.tiff.store import can_hold, write

__all__ = ["can_hold", "list_arrays", "write"]
