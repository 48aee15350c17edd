"""Worker processes on this machine, which get their tasks through pipes.

The pools of `multiprocessing` would run a user's script again in each worker, break as a whole
when one worker dies, and outlive a parent that is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from typing import IO, Any

from ipotts.stack.mapping import TASKS_PER_WORKER, Finished, Mapper, Numbered

_ATTEMPTS = 3  # a slice that kills this many workers would kill every one
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")}
# Ctrl-C reaches the whole process group, and the parent alone answers it.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve()"
)


@contextmanager
def local_mapper(count: int) -> Iterator[Mapper]:
    """Yield a `Mapper` on up to `count` processes, which end with the block."""
    workers = [_Worker() for _ in range(count)]
    idle: SimpleQueue[_Worker] = SimpleQueue()

    def run(task: Callable[[], Any]) -> Any:
        worker = idle.get()
        try:
            return worker.run(task)
        finally:
            idle.put(worker)

    for worker in workers:
        idle.put(worker)
    threads = ThreadPoolExecutor(count)
    try:
        yield partial(_map_on, lambda task: threads.submit(run, task), TASKS_PER_WORKER * count)
    finally:
        for worker in workers:
            worker.stop()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.discard_process()


def serve() -> None:
    """The life of a worker: answer each task with what it returns or raises."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a library prints must not get among the answers
    tasks: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(incoming))
        finally:
            os._exit(0)  # the parent has gone, so nobody waits for the running slice

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            try:
                answer = pickle.dumps(pickle.loads(tasks.get())())
            except Exception as error:
                answer = pickle.dumps(error)
            _send(outgoing, answer)


class _Worker:
    """A process that starts on first use, and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._stopped = threading.Lock(), False

    def run(self, task: Callable[[], Any]) -> Any:
        message = pickle.dumps(task)
        for _ in range(_ATTEMPTS):
            process = self._started()
            assert process.stdin and process.stdout
            try:
                _send(process.stdin, message)
                answer = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.discard_process()
            else:
                return pickle.loads(answer)
        raise RuntimeError(
            f"its process died {_ATTEMPTS} times; if memory is short, give fewer `workers`"
        )

    def stop(self) -> None:
        """End the running task at once, and take no other. Any thread may call this."""
        with self._lock:
            self._stopped = True
            if self._process:
                self._process.kill()

    def discard_process(self) -> None:
        if self._process:
            with self._lock, suppress(OSError), self._process as process:
                self._process = None
                process.kill()

    def _started(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._stopped:
                raise RuntimeError("the run has ended")
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
            )
            return self._process


def _send(pipe: IO[bytes], message: bytes) -> None:
    """Pickled once more, so that a message that cannot be unpickled leaves the pipe in step."""
    pickle.dump(message, pipe)
    pipe.flush()


def _map_on(
    submit: Callable[[Any], Future[Any]], room: int, function: Callable[[Any], Any], items: Numbered
) -> Finished:
    running: dict[Future[Any], int] = {}

    def next_finished() -> tuple[int, Any]:
        future = wait(running, return_when=FIRST_COMPLETED).done.pop()
        return running.pop(future), future.exception() or future.result()

    for number, item in items:
        if isinstance(item, Exception):
            yield number, item
        else:
            running[submit(partial(function, item))] = number
        if len(running) == room:
            yield next_finished()
    while running:
        yield next_finished()
