"""Run tasks in this process, on a local Dask cluster, or on the user's."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

from ipotts.stack import require_dask

Outcomes: TypeAlias = Iterator[tuple[int, Any]]
"""Each task's number with its return value or its exception, as they finish."""
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[tuple[int, Any]]], Outcomes]
"""Applies a function to numbered items. An item that is an exception is its own outcome."""

_TASKS_PER_THREAD = 2  # one running and one waiting: no worker idles, and memory stays bounded
_CONNECT_SECONDS = 10
# Nobody sees a local cluster's monitors, and they take the workers' time. So does Dask's default
# environment, in which the allocator hands every freed array back to the system.
_LEAN = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.nanny.pre-spawn-environ": {
        f"{library}_NUM_THREADS": 1 for library in ("OMP", "MKL", "OPENBLAS")
    },
}


@contextmanager
def mapper(processes: int, scheduler: str | None) -> Iterator[Mapper]:
    """Yield a `Mapper` on `scheduler` if given, else on `processes` local processes."""
    if scheduler is None and processes == 1:
        yield map_here
        return
    with _client(processes, scheduler) as client:
        yield partial(_map_on, client)


def map_here(function: Callable[[Any], Any], items: Iterable[tuple[int, Any]]) -> Outcomes:
    """The `Mapper` that works in this process."""
    for number, item in items:
        try:
            outcome = item if isinstance(item, Exception) else function(item)
        except Exception as error:
            outcome = error
        yield number, outcome


@contextmanager
def _client(processes: int, scheduler: str | None) -> Iterator[Any]:
    distributed = require_dask("distributed")
    # A lost worker is replaced and its slice redone; what remains of it is reported per slice.
    quiet = {"logging": {"distributed": "critical"}}
    with ExitStack() as stack:
        stack.enter_context(require_dask("dask").config.set(quiet | _LEAN))
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        warnings.filterwarnings("ignore", "Sending large graph")  # a slice's data, sent once
        address = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=processes,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,  # slices differ in their needs; the library checks the total
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            raise ConnectionError(f"no Dask scheduler answers at {scheduler}") from error
        with client:
            try:
                yield client
            except BaseException:
                if scheduler is None:
                    _kill_workers(address)
                raise


def _kill_workers(cluster: Any) -> None:
    """An orderly close would wait for the slices that are running."""
    for nanny in cluster.workers.values():
        with suppress(AttributeError, OSError):  # it has already gone
            nanny.status = type(nanny.status).closing_gracefully  # or it would start another
            nanny.process.process.kill()


def _map_on(
    client: Any, function: Callable[[Any], Any], items: Iterable[tuple[int, Any]]
) -> Outcomes:
    items = iter(items)
    numbers: dict[str, int] = {}
    finished = require_dask("distributed").as_completed(loop=client.loop)
    while True:
        room = _TASKS_PER_THREAD * max(1, sum(client.nthreads().values())) - len(numbers)
        taken = list(islice(items, max(room, 0)))
        for number, item in taken:
            if isinstance(item, Exception):
                yield number, item
            else:
                future = client.submit(partial(function, item), pure=False)
                numbers[future.key] = number
                finished.add(future)
        if numbers:
            future = next(finished)
            if future.cancelled():
                raise ConnectionError("lost the Dask scheduler; `resume` keeps the finished slices")
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield numbers.pop(future.key), outcome
            future.release()
        elif not taken:
            return
