"""Refuse work that cannot fit in memory, before any is allocated."""

import os
from functools import cache

from ipotts.runtime import cgroups


class TooLargeError(MemoryError, ValueError):
    """A request needs more memory than the machine has."""


@cache
def memory_limit() -> float:
    """Bytes of physical memory, or a container's or job's limit if lower; infinite if unknown."""
    limits = [cgroups.memory_bytes()]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits)


def require_memory(n_bytes: float, what: str, advice: str = "") -> None:
    """Raise `TooLargeError`, with the estimate, if `what` needs more memory than there is."""
    limit = memory_limit()
    if n_bytes > limit:
        raise TooLargeError(
            f"{what} needs about {n_bytes / 2**30:,.1f} GiB of memory, and this machine has "
            f"{limit / 2**30:,.1f} GiB" + (f"; {advice}" if advice else "")
        )
