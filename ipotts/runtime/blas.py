"""Holds BLAS to one thread while several slices run side by side."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from typing import Any


@cache
def _libraries() -> Any:
    import_module("scipy.linalg")  # its own BLAS has to be loaded to be limited
    return import_module("threadpoolctl").ThreadpoolController().select(user_api="blas")


class _SerialBlas:
    """A context that many threads may be in at once, and leave in any order.

    OpenBLAS has one limit for the process, which threadpoolctl lets only the thread that set it
    undo. So a thread of its own keeps it, from the first entry to the last exit.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._kept = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._keep()
            self._users += 1
        try:
            with _libraries().limit(limits=1):  # MKL and OpenMP have a limit for each thread
                yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._kept.close()

    def _keep(self) -> None:
        keeper = self._kept.enter_context(ThreadPoolExecutor(1))
        limit = keeper.submit(lambda: _libraries().limit(limits=1).__enter__()).result()
        self._kept.callback(lambda: keeper.submit(limit.__exit__, None, None, None).result())


serial_blas = _SerialBlas()
