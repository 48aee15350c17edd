"""A process that does one task at a time, and drops it as soon as another is wanted.

A thread could not be stopped, would share Python's lock and its filters of warnings with the
interface, and would take napari with it if memory ran out.
"""

import _thread
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from types import FrameType
from typing import IO, Any, Literal, NamedTuple, TypeAlias

from ipotts.runtime.atomic import discard_drafts
from ipotts.runtime.progress import on_progress
from ipotts.runtime.reporter import Reporter, error_text, on_compile, on_warning

Task: TypeAlias = Callable[[Reporter], Iterator[Any]]
"""It must be picklable, as must the answers that it yields."""

# Ctrl-C reaches the whole process group, and the parent alone answers it.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve()"
)
_RETRY_SECONDS = 0.005  # between attempts to interrupt a task
_PATIENCE_SECONDS = 1.0  # before a cancelled task is killed, after which the next starts slowly
_COMPILING = "compiling for this machine; later runs start sooner"
_DIED = "the solver's process ended; if memory is short, solve a smaller part"


class News(NamedTuple):
    """What a task tells. It ends with "done" or "error"."""

    kind: Literal["progress", "note", "warning", "answer", "done", "error"]
    value: Any = None


class Worker:
    """The process starts on first use, and again after it has ended."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._sending = threading.Lock()
        self._news: SimpleQueue[tuple[int, News]] = SimpleQueue()
        self._number = 0  # of the last request
        self._ended = 0  # the last request that the process is through with
        self._deadline: float | None = None

    def submit(self, make_task: Callable[[], Task | None]) -> None:
        """Replace the present task. `make_task` runs in a thread, so it may read slow arrays."""
        if self._deadline is not None:  # the cancelled task may be one that cannot be interrupted
            self._enforce(0.0)
        if self._process is None or self._process.poll() is not None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
            threading.Thread(target=self._listen, args=[self._process], daemon=True).start()
        self._number += 1
        request = self._process, self._number, make_task
        threading.Thread(target=self._send, args=request, daemon=True).start()

    def drop(self) -> None:
        """Interrupt the present task when that is safe, and hear no more of it."""
        if self._process:
            self.submit(lambda: None)

    def cancel(self) -> None:
        """`drop`, and kill the process unless it obeys soon."""
        self.drop()
        self._deadline = time.monotonic() + _PATIENCE_SECONDS

    def poll(self, wait: bool = False) -> Iterator[News]:
        """What the present task has told since the last call. `wait` allows it a moment."""
        if self._deadline is not None:
            self._enforce(self._deadline)
        with suppress(Empty):
            while True:
                number, news = self._news.get(wait, _RETRY_SECONDS)
                if number == self._number:
                    yield news

    def close(self) -> None:
        """End the process at once."""
        process, self._process = self._process, None
        self._number += 1
        if process:
            process.kill()
            process.wait()

    def _enforce(self, deadline: float) -> None:
        if self._ended == self._number or time.monotonic() >= deadline:
            self._deadline = None
            if self._ended != self._number:
                self.close()

    def _send(self, process: Any, number: int, make_task: Callable[[], Task | None]) -> None:
        try:
            message = pickle.dumps(make_task())
        except Exception as error:
            self._news.put((number, News("error", error_text(error))))
            message = pickle.dumps(None)
        with self._sending, suppress(OSError, ValueError):  # `_listen` tells if the process ended
            if number == self._number:
                _write(process.stdin, (number, message))

    def _listen(self, process: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError), process:
            while True:
                number, news = pickle.load(process.stdout)
                if news.kind in ("done", "error"):
                    self._ended = number
                self._news.put((number, news))
        if process is self._process:
            self._news.put((self._number, News("error", _DIED)))


def serve() -> None:
    """The life of the worker's process."""
    _Server().serve()


class _Server:
    def __init__(self) -> None:
        self._incoming, self._outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)  # what a library prints must not get among the answers
        self._requests: SimpleQueue[tuple[int, bytes]] = SimpleQueue()
        self._running: int | None = None
        self._latest = 0

    def serve(self) -> None:
        signal.signal(signal.SIGINT, self._interrupt)
        threading.Thread(target=self._listen, daemon=True).start()
        with suppress(BrokenPipeError):
            while True:
                number, message = self._requests.get()
                if number == self._latest:
                    self._answer(number, message)

    def _answer(self, number: int, message: bytes) -> None:
        def tell(kind: Any, value: Any = None) -> None:
            _write(self._outgoing, (number, News(kind, value)))

        class Telling(Reporter):
            def say(self, *notes: str) -> None:
                super().say(*notes)
                for note in notes:
                    tell("note", note)

        self._running = number
        try:
            with (
                on_progress(lambda *progress: tell("progress", progress)),
                on_compile(lambda: tell("progress", (0.0, _COMPILING))),
                on_warning(lambda warning: tell("warning", warning)),
            ):
                task = pickle.loads(message)
                for answer in task(Telling(progress=True)) if task else ():
                    tell("answer", answer)
            tell("done")
        except KeyboardInterrupt:
            pass
        except Exception as error:
            if os.environ.get("IPOTTS_DEBUG"):
                traceback.print_exc()
            tell("error", error_text(error))
        finally:
            self._running = None

    def _listen(self) -> None:
        try:
            while True:
                request = pickle.load(self._incoming)
                self._latest = request[0]
                self._requests.put(request)
                threading.Thread(target=self._insist, args=[request[0]], daemon=True).start()
        finally:  # the parent has gone
            discard_drafts()
            os._exit(0)

    def _insist(self, number: int) -> None:
        while number == self._latest and self._running not in (None, number):
            _thread.interrupt_main()
            time.sleep(_RETRY_SECONDS)

    def _interrupt(self, _: int, frame: FrameType | None) -> None:
        """Only in the library's own code: the compiler, imports and locks would not recover."""
        modules = [one.f_globals.get("__name__", "") for one, _ in traceback.walk_stack(frame)]
        is_own = modules[0].startswith("ipotts.") and modules[0] != __name__
        is_delicate = any(name.startswith(("numba", "importlib")) for name in modules)
        if is_own and not is_delicate and self._running not in (None, self._latest):
            self._running = None
            raise KeyboardInterrupt


def _write(pipe: IO[bytes], message: Any) -> None:
    """Pickled whole at first, so that a failure leaves the pipe in step."""
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
