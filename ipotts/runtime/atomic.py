"""Write a file completely or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

_drafts: set[Path] = set()


@contextmanager
def atomic_path(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a name to write to, which replaces `path` if the block ends without an error.

    The name lies beside `path` and keeps its extension, by which libraries pick a format, also
    one in two parts such as ``.ome.tif``. The block may create a file or a folder there.
    """
    target = Path(os.path.realpath(path))  # write through a link, as `open` would
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "no such folder", str(Path(path).parent))
    draft = target.with_name(f".ipotts-{secrets.token_hex(6)}{_extension(Path(path))}")
    _drafts.add(draft)
    try:
        yield draft
        if draft.is_dir():
            _replace_folder(draft, target)
            return
        with draft.open("r+b") as file:
            os.fsync(file.fileno())  # or a power cut could leave an empty file under the new name
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        _discard(draft)


def discard_drafts() -> None:
    """Delete whatever is being written, before the process is ended by force."""
    for draft in _drafts.copy():
        _discard(draft)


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
