"""Internal: the formats of arrays. Each is a module here and a line in `FORMATS`.

A module is imported when a file needs it, so it may import a heavy library at its top. It has:

- `list_arrays(path)`: the file's arrays as a dict of `StoredArray`s, unread where that is
  possible. A format without names uses the empty one.
- `write(path, array, like)`, if the format is written: stores a `StoredArray` with its scale and
  `attrs`, and returns sentences on whatever had to change. `like` is as in `write_array`.
- `can_hold(suffix, shape, n_channels)`, if not every array fits: `shape` leaves the channels out.
"""

import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ipotts.io._foreign import is_binary, read_head, refuse_foreign
from ipotts.io._stored import FileError
from ipotts.io._suffix import full_suffix
from ipotts.runtime.extras import import_extra


@dataclass(frozen=True)
class Format:
    """How a format is recognized.

    Attributes:
        name: That of its module.
        magic: A pattern that matches the start of its files.
        reads: The extensions that count where `magic` is absent, or too short to trust.
        writes: The extensions of outputs.
        markers: For a format that is a folder, the files of which it holds one.
        marks_channels: Whether an axis that is not marked as channels is known to be none.
        extra: The library that it needs and that a plain install lacks.
    """

    name: str
    magic: bytes = rb"(?!)"
    reads: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()
    markers: tuple[str, ...] = ()
    marks_channels: bool = False
    extra: str | None = None

    @property
    def module(self) -> ModuleType:
        """The format's module, or an error that says how to install its library."""
        if self.extra:
            import_extra(self.extra, "this format")
        return import_module(f"{__name__}.{self.name}")

    def owns_folder(self, path: Path) -> bool:
        """Whether the folder `path` is in this format."""
        return any((path / name).is_file() for name in self.markers)


_TIFFS = (".tif", ".tiff", ".ome.tif", ".ome.tiff")
_PICTURES = (".png", ".jpg", ".jpeg")
_HDF5 = (".h5", ".hdf5")
_MRC = (".mrc", ".mrcs", ".rec", ".st", ".ali")
_ZARR_FILES = ("zarr.json", ".zarray", ".zgroup")
_NIFTI = (".nii", ".nii.gz")
_TEXT = Format("text", writes=(".csv", ".tsv", ".txt"))
_FOLDER = Format("folder", marks_channels=True)

FORMATS = (
    Format("tiff", rb"II[*+]\0|MM\0[*+]", writes=_TIFFS, marks_channels=True),
    Format("picture", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", (".bmp", ".webp"), _PICTURES),
    Format("netpbm", reads=(".pbm", ".pgm", ".ppm", ".pnm")),
    Format("npy", rb"\x93NUMPY", writes=(".npy",)),
    Format("npz", rb"PK\x03\x04|PK\x05\x06", writes=(".npz",)),
    Format("matlab", rb"MATLAB (5\.0|7\.3) MAT-file", (".mat",), (".mat",)),
    Format("hdf5", rb"\x89HDF\r\n\x1a\n", (*_HDF5, ".hdf", ".nxs", ".nx"), _HDF5),
    Format("zarr", writes=(".zarr", ".ome.zarr"), markers=_ZARR_FILES, extra="zarr"),
    Format("mrc", rb".{208}MAP ..\0\0", _MRC, (".mrc",), extra="mrcfile"),
    Format("nifti", reads=_NIFTI, writes=_NIFTI, extra="nibabel"),
    _TEXT,
    _FOLDER,
)


def format_to_read(path: Path) -> Format:
    """The format of a file or folder: by its content, else by its extension, else text."""
    if path.is_dir():
        return next((one for one in FORMATS if one.owns_folder(path)), _FOLDER)
    head = read_head(path)
    if not head:
        raise FileError(f"{path} is empty")
    for one in FORMATS:
        if re.match(one.magic, head, re.DOTALL):
            return one
    suffix = _known_suffix(path)
    named = next((one for one in FORMATS if suffix in one.reads), None)
    if named and named.magic == Format.magic:  # the extension is all there is to go by
        return named
    refuse_foreign(path)
    if named and is_binary(head):
        return named
    if suffix == ".gif" or any(
        suffix in one.writes for one in FORMATS if one not in (named, _TEXT)
    ):
        raise FileError(f"cannot read {path}: it is damaged, or not a {path.suffix} file")
    return _TEXT


def format_to_write(path: Path) -> Format:
    """The format that the extension of `path` names."""
    for one in FORMATS:
        if _known_suffix(path) in one.writes:
            return one
    suffixes = ", ".join(suffix for one in FORMATS for suffix in one.writes)
    raise ValueError(f"cannot tell the format of {path}; end it in {suffixes}")


def _known_suffix(path: Path) -> str:
    """Both parts of an extension if a format has them, and otherwise the last."""
    suffix = full_suffix(path)
    known = any(suffix in (*one.reads, *one.writes) for one in FORMATS)
    return suffix if known else path.suffix.lower()
