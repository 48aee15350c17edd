"""A folder that one run at a time may use."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK_NAME = "lock"
_TAKEN = (errno.EAGAIN, errno.EACCES)


@contextmanager
def locked_folder(folder: Path) -> Iterator[bool]:
    """Make `folder` and hold it, and remove it if the block leaves it empty.

    The operating system holds the lock, so it ends with the process, however that ends. Yields
    False on a file system that has no locks.
    """
    path = folder / LOCK_NAME
    descriptor, is_locked = _acquire(path)
    try:
        yield is_locked
    finally:
        is_empty = all(entry == path for entry in folder.glob("*"))
        if is_empty and sys.platform != "win32":
            path.unlink(missing_ok=True)  # while it is held, or it might be another run's by then
        os.close(descriptor)
        if is_empty:
            with suppress(OSError):  # another run has just begun
                if sys.platform == "win32":  # where an open file cannot be deleted
                    path.unlink()
                folder.rmdir()


def _acquire(path: Path) -> tuple[int, bool]:
    while True:  # a run that is just ending may remove the folder or the file between two steps
        path.parent.mkdir(exist_ok=True)
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:
            if path.is_symlink():
                raise
            continue
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno not in _TAKEN:
                return descriptor, False
            os.close(descriptor)
            raise ValueError(
                f"another run is using {path.parent}; wait for it, or name another output"
            ) from None
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor, True
        os.close(descriptor)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
