"""The limits that Linux control groups, of version 1 or 2, set for this process.

Containers and batch systems use them. A limit on any group above the process's own binds it too.
"""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def memory_bytes(root: Path = Path("/")) -> float:
    """The lowest limit on memory, or infinity. `root` is that of the file system."""
    names = "memory.max", "memory.limit_in_bytes"
    limits = (_numbers(group / name) for group in _groups("memory", root) for name in names)
    return min((limit[0] for limit in limits if limit), default=math.inf)


def cpu_quota(root: Path = Path("/")) -> float:
    """How many cores' worth of time the process may use, or infinity."""
    quotas = [math.inf]
    for group in _groups("cpu", root):
        names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"  # version 2 has both in one
        match [number for name in names for number in _numbers(group / name)]:
            case [time, period] if time > 0 and period > 0:
                quotas.append(time / period)
    return min(quotas)


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of the process's group and of all above it that are visible."""
    own: dict[str, PurePosixPath] = {}  # by controller; version 2 has one for all, with no name
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        own |= dict.fromkeys(controllers.split(","), PurePosixPath(group))
    for line in _text(root / "proc/self/mountinfo").splitlines():
        match line.split():
            case [_, _, _, top, folder, *_, "-", "cgroup2", _, _]:
                path = own.get("")
            case [_, _, _, top, folder, *_, "-", "cgroup", _, options]:
                path = own.get(controller) if controller in options.split(",") else None
            case _:
                continue
        if path is not None:
            # A container's mount begins at its own group, whose path may still be the host's.
            below = path.relative_to(top) if path.is_relative_to(top) else PurePosixPath()
            yield from (root / folder.lstrip("/") / part for part in (below, *below.parents))


def _numbers(path: Path) -> list[int]:
    """Empty for a file that is absent or says "max" or −1, which mean no limit."""
    words = _text(path).split()
    return [int(word) for word in words] if all(map(str.isdecimal, words)) else []


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""
