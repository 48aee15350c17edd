"""A maker's text file of `key=value` lines, and the numbered projections that it describes."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from ipotts.io._foreign import read_head
from ipotts.io._stored import FileError, StoredArray, read_frames, reading, shape_text
from ipotts.io.formats.folder import first_readable, read_file
from ipotts.io.scanners.source import Source
from ipotts.io.tables.numbers import parse, readings
from ipotts.io.tables.text import decode


def read_lines(path: Path) -> list[str]:
    """The lines of a text file in any encoding."""
    with reading(path):
        return decode(path.read_bytes(), None)[0].splitlines()


def settings_file(source: Source, suffix: str, section: str) -> Path | None:
    """The file with this section: `source` itself, or the one with this suffix in that folder."""

    def fits(file: Path) -> bool:
        head = read_head(file).replace(b"\0", b"").lower()  # UTF-16 is ASCII between zeros
        return bool(re.search(rb"(^|[\r\n])\W{0,8}\[%b\]" % section.lower().encode(), head))

    path = source.path
    if not path.is_dir():
        return path if fits(path) else None
    if source.has_angles:  # the user describes the scan, so the folder is a plain stack
        return None
    files = [file for file in path.iterdir() if file.suffix.lower() == suffix]
    files = sorted(file for file in files if file.is_file() and file.name[0] != "." and fits(file))
    if len(files) > 1:
        names = ", ".join(file.name for file in files)
        raise FileError(f"{path} holds several scans; give one of {names}")
    return files[0] if files else None


class Settings:
    """The values in some sections of a file. Keys match in any case and with any spaces."""

    def __init__(self, path: Path, *sections: str) -> None:
        self.path = path
        self._values: dict[str, set[str]] = {}
        wanted, is_wanted = set(map(_plain, sections)), False
        for line in read_lines(path):
            if heading := re.match(r"\W*\[(.*)\]\W*$", line):
                is_wanted = _plain(heading[1]) in wanted
            elif is_wanted and "=" in line:
                key, _, value = line.partition("=")
                self._values.setdefault(_plain(key), set()).add(value.strip().strip('"'))

    def text(self, key: str, default: str = "") -> str:
        """The value as it is written, or `default` if the key is absent."""
        values = sorted(self._values.get(_plain(key), [default]))
        if len(values) > 1:
            raise FileError(f"{self.path} gives {key} twice, as {values[0]!r} and {values[1]!r}")
        return values[0]

    def number(self, key: str, default: float | None = None) -> float:
        """The value, with a decimal point or comma. Without a `default` it has to be there."""
        if not (text := self.text(key)):
            if default is None:
                raise FileError(f"{self.path} lacks {key}")
            return default
        return read_number(text, set().union(*self._values.values()), f"{key} in {self.path}")

    def size(self, key: str, default: float | None = None) -> float:
        """A `number` that has to be above 0 where it is given."""
        if (number := self.number(key, default)) <= 0 and self.text(key):
            raise FileError(f"{key} in {self.path} is {number:g}, and must be above 0")
        return number


def read_number(text: str, others: Iterable[str], name: str) -> float:
    """Scanners never group digits, so `1,250` is in doubt only if `others` use a decimal point."""
    marks = readings(text)
    if len(marks) > 1:
        marks = {mark for mark in marks if mark in text} or {"."}
        if text.count(".") + text.count(","):
            proofs = Counter(min(one) for one in map(readings, others) if len(one) == 1)
            if proofs.total() > 2 * proofs[min(marks)]:
                raise FileError(
                    f"{name} is {text!r}, which may have grouped digits or decimals; "
                    "write it like the other numbers there"
                )
    number = parse([text], min(marks))[0][0] if marks else math.nan
    if not math.isfinite(number):
        raise FileError(f"{name} is {text!r}, which is not a number")
    return float(number)


def numbered_projections(
    settings: Settings, folder: Path, prefixes: Iterable[str], count: int | None, first: int
) -> tuple[StoredArray, np.ndarray]:
    """The TIFF files named by a prefix and a number, and each one's place in the scan, from 0.

    Args:
        prefixes: The first that any file has is taken.
        count: How many views the scan has. Further files repeat the first view.
        first: The number of the first view, unless there is a file with the number 0.
    """
    prefixes = list(dict.fromkeys(prefixes))
    present = sorted(folder.iterdir()) if folder.is_dir() else []
    files = next(filter(None, (_numbered(present, prefix) for prefix in prefixes)), {})
    first = min(first, *files) if files else first
    numbers = [number for number in sorted(files) if not count or number < first + count]
    if not numbers:
        raise FileError(
            f"{folder} holds none of the projections of {settings.path.name}, "
            f"which have names like {prefixes[0]}0001.tif"
        )
    views = [files[number] for number in numbers]
    if (frame := first_readable(views)).ndim != 2:
        raise FileError(f"{frame.path} is {shape_text(frame.shape)}, and not one grey projection")
    read = partial(read_frames, partial(read_file, views, frame.shape, frame.dtype))
    notes = (f"the projections are {views[0].name} to {views[-1].name}",)
    stack = StoredArray(settings.path, (len(views), *frame.shape), frame.dtype, read, notes=notes)
    return stack, np.array(numbers) - first


def check_projections(
    settings: Settings, stack: StoredArray, count: float, size_keys: tuple[str, str]
) -> None:
    """Refuse frames of another size than the settings state, and warn if some are missing."""
    found = stack.shape[1:]
    stated = [round(settings.size(key, size)) for key, size in zip(size_keys, found, strict=True)]
    if tuple(stated) != found:
        raise FileError(
            f"{settings.path} describes projections of {shape_text(stated)} pixels, "
            f"but the files are {shape_text(found)}"
        )
    if len(stack) < count:
        warnings.warn(
            f"{settings.path.name} counts {count:g} projections, and only {len(stack)} are there; "
            "each has the angle that belongs to its number",
            stacklevel=2,
        )


def _numbered(files: list[Path], prefix: str) -> dict[int, Path]:
    pattern = re.compile(rf"{re.escape(prefix)}([0-9]+)\.tiff?", re.IGNORECASE)
    found = [(match[1], file) for file in files if (match := pattern.fullmatch(file.name))]
    # The files of `part2` look like views of `part` with a digit more than the counter has.
    width = min((len(digits) for digits, _ in found if re.match("0.", digits)), default=0)
    if width and "9" * width not in dict(found):
        found = [(digits, file) for digits, file in found if len(digits) == width]
    numbered = {int(digits): file for digits, file in found}
    if twins := [file for digits, file in found if numbered[int(digits)] != file]:
        raise FileError(f"{twins[0]} has the same number as another projection; remove one")
    return numbered


def _plain(key: str) -> str:
    return "".join(key.split()).casefold()
