"""Tasks on the user's Dask cluster."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from itertools import islice
from typing import Any

from ipotts.runtime.extras import import_extra
from ipotts.stack.mapping import TASKS_PER_WORKER, Finished, Mapper, Numbered

_CONNECT_SECONDS = 10


def require_dask(module: str, user: str) -> Any:
    """Import a module of the `dask` extra, or say that `user` needs it and how to install it."""
    return import_extra(module, user, '"dask[array,distributed]"')


@contextmanager
def cluster_mapper(scheduler: str) -> Iterator[Mapper]:
    """Yield a `Mapper` on the cluster whose scheduler has this address."""
    distributed = require_dask("distributed", "`scheduler`")
    with ExitStack() as stack:
        # A lost worker's slice is redone; what remains of it is reported per slice.
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")  # a slice's data, sent once
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            raise ConnectionError(f"no Dask scheduler answers at {scheduler}") from error
        yield partial(_map_on, stack.enter_context(client))


def _map_on(client: Any, function: Callable[[Any], Any], items: Numbered) -> Finished:
    items = iter(items)
    numbers: dict[str, int] = {}
    finished = import_module("distributed").as_completed(loop=client.loop)
    while True:
        room = TASKS_PER_WORKER * max(1, sum(client.nthreads().values())) - len(numbers)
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
