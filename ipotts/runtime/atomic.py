"""Write a file completely or not at all."""

import errno
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

DRAFT_PREFIX = ".ipotts-"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 1 << 20  # more than a failed write leaves free in its last blocks

_drafts: set[Path] = set()


class NoRoomError(OSError):
    """A file could not be written, since the disk is full or a quota or size limit was reached."""


@contextmanager
def atomic_path(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a name to write to, which replaces `path` if the block ends without an error.

    The name lies beside `path` and keeps its extension, by which libraries pick a format, also
    one in two parts such as `.ome.tif`. The block may create a file or a folder there.

    Raises:
        NoRoomError: It names `path`, whatever the library in the block made of a full disk.
    """
    target = Path(os.path.realpath(path))  # write through a link, as `open` would
    if target in _drafts:  # the outer block puts it in place, and knows the name to report
        yield target
        return
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(Path(path).parent))
    draft = target.with_name(_draft_stem(target) + secrets.token_hex(6) + _extension(Path(path)))
    _drafts.add(draft)
    try:
        yield draft
        _put_in_place(draft, target)
    except Exception as error:
        if not isinstance(error, NoRoomError) and (code := _lack_of_room(error, draft)):
            raise NoRoomError(code, os.strerror(code), os.fspath(path)) from error
        raise
    finally:
        _discard(draft)


def discard_drafts_of(path: Path) -> None:
    """Delete the drafts of `path` that a killed process left. Nobody else may be writing it."""
    target = Path(os.path.realpath(path))
    for draft in list(target.parent.glob(f"{_draft_stem(target)}*")):
        _discard(draft)


def discard_drafts() -> None:
    """Delete whatever is being written, before the process is ended by force."""
    for draft in _drafts.copy():
        _discard(draft)


def _put_in_place(draft: Path, target: Path) -> None:
    if draft.is_dir():
        _replace_folder(draft, target)
        return
    with draft.open("r+b") as file:
        os.fsync(file.fileno())  # or a power cut could leave an empty file under the new name
    if target.is_file():
        shutil.copymode(target, draft)
    draft.replace(target)


def _lack_of_room(error: Exception, draft: Path) -> int | None:
    """The error number, if `draft` had no room. NumPy and HDF5 drop it, so writing is tried."""
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return error.errno
    if isinstance(error, OSError | RuntimeError):
        try:
            with (draft / "probe" if draft.is_dir() else draft).open("ab") as file:
                file.write(os.urandom(_PROBE_BYTES))  # zeros might take no room
        except OSError as again:
            return again.errno if again.errno in _NO_ROOM else None
    return None


def _draft_stem(target: Path) -> str:
    """A checksum stands for the name, which may be as long as names can be."""
    return f"{DRAFT_PREFIX}{zlib.crc32(os.fsencode(target.name)):08x}-"


def _extension(path: Path) -> str:
    """The last suffix, with the one before it where the two name a format together."""
    suffixes = path.suffixes[-2:]
    if len(suffixes) == 2 and (suffixes[0].lower() == ".ome" or suffixes[1].lower() == ".gz"):
        return "".join(suffixes)
    return path.suffix


def _discard(draft: Path) -> None:
    if draft.is_dir():
        shutil.rmtree(draft, ignore_errors=True)
    else:
        draft.unlink(missing_ok=True)
    _drafts.discard(draft)


def _replace_folder(draft: Path, target: Path) -> None:
    """A rename cannot replace a folder, so move the old one aside first."""
    if not target.is_dir():
        draft.rename(target)
        return
    old = target.rename(draft.with_name(f"{draft.name}.old"))
    try:
        draft.rename(target)
    except BaseException:
        old.rename(target)
        raise
    shutil.rmtree(old)
