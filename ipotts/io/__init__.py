"""Read and write images, tables and scans, and prepare scans for reconstruction."""

from ipotts.io._image import Image, read_image
from ipotts.io._open import open_array
from ipotts.io._scan import Scan, read_scan
from ipotts.io._stored import StoredArray
from ipotts.io._write import write_array
from ipotts.io.tables.csv import write_table
from ipotts.io.tables.table import Table, read_table
from ipotts.scans.geometry import Geometry
from ipotts.scans.prepare import Prepared, prepare
from ipotts.scans.sinogram import Sinogram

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
