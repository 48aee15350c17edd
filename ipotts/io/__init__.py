"""Read and write images, tables and scans, and prepare scans for reconstruction."""

from ipotts.io._csv import write_table
from ipotts.io._geometry import Geometry
from ipotts.io._image import Image, read_image
from ipotts.io._open import open_array
from ipotts.io._prepare import Prepared, prepare
from ipotts.io._scan import Scan, Sinogram, read_scan
from ipotts.io._stored import StoredArray
from ipotts.io._table import Table, read_table
from ipotts.io._write import write_array

__all__ = [
    "Geometry",
    "Image",
    "Prepared",
    "Scan",
    "Sinogram",
    "StoredArray",
    "Table",
    "open_array",
    "prepare",
    "read_image",
    "read_scan",
    "read_table",
    "write_array",
    "write_table",
]
