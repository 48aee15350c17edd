"""A thread pool for serial kernels that is safe under foreign threads and after a fork."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from typing import Any

from ipotts.runtime import cgroups

# Work is counted in rough nanoseconds. Waking a thread for less than the first costs more than
# it saves; a range longer than the second would delay Ctrl-C and balance badly.
_LEAST_SHARED_WORK = 150_000
_MOST_WORK_PER_RANGE = 20_000_000
_MOST_THREADS = 256

_workers: ContextVar[int | None] = ContextVar("workers", default=None)
_cpu_quota = cache(cgroups.cpu_quota)  # every call of a kernel asks


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="ipotts")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits no threads


def available_cores() -> int:
    """The number of cores that this process may run on, and has the time to keep busy."""
    if hasattr(os, "sched_getaffinity"):
        return math.ceil(min(len(os.sched_getaffinity(0)), _cpu_quota()))
    return os.cpu_count() or 1


def worker_count() -> int:
    """The number of threads that the calling code may use."""
    return _workers.get() or available_cores()


@contextmanager
def using_workers(workers: int | None) -> Iterator[None]:
    """Limit kernels inside the block to `workers` threads; `None` keeps the present limit."""
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise ValueError(f"workers must be a positive whole number or None, got {workers!r}")
    token = _workers.set(min(int(workers), _MOST_THREADS) if workers else _workers.get())
    try:
        yield
    finally:
        _workers.reset(token)


def for_ranges(function: Callable[..., Any], count: int, *args: Any, cost: float = 1.0) -> None:
    """Call `function(start, stop, *args)` on ranges that tile `range(count)`, in parallel.

    `cost` is the rough time of one item in nanoseconds. The ranges depend on the number of
    workers, so results must not: write a sum's terms to an array, one per item, and add them after.
    """
    work = count * cost
    workers = min(worker_count(), count, max(1, int(work / _LEAST_SHARED_WORK)))
    if workers == 0:
        return
    pending = iter(list(_ranges(count, cost, workers)))  # threads cannot share a generator

    def drain() -> None:
        try:
            for start, stop in pending:
                function(start, stop, *args)
        finally:
            for _ in pending:  # after an error or Ctrl-C, leave nothing for the other threads
                pass

    helpers = [_pool().submit(drain) for _ in range(workers - 1)]
    try:
        drain()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        for helper in started:
            helper.result()
        args = ()  # a cancelled helper waits in the pool's queue, and would keep the arrays alive


def _ranges(count: int, cost: float, workers: int) -> Iterator[tuple[int, int]]:
    """Ever shorter ranges, so that the threads end together."""
    start, cost = 0, max(cost, 1e-3)
    while start < count:
        share = (count - start) * cost / (2 * workers - 1)
        work = min(max(share, _LEAST_SHARED_WORK / 2), _MOST_WORK_PER_RANGE)
        stop = min(count, start + max(1, round(work / cost)))
        yield start, stop
        start = stop
