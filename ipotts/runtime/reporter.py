"""Where a piece of work sends its notes and warnings."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Reporter:
    """Keeps notes for the result and issues Python warnings. The command line also shows them.

    Attributes:
        progress: Whether to draw progress bars.
        notes: The sentences said so far, once each.
    """

    def __init__(self, progress: bool = False) -> None:
        self.progress = progress
        self.notes: list[str] = []

    def say(self, *notes: str) -> None:
        """State what was done or chosen."""
        self.notes += [note for note in dict.fromkeys(notes) if note not in self.notes]

    def warn(self, message: str) -> None:
        """Issue a warning that points at the user's own call."""
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith("ipotts."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, stacklevel=level)

    def compiling(self) -> None:
        """Hear that kernels are being compiled, which is no fact about the result."""

    def under_way(self) -> None:
        """Hear that the input has proved good, and that long work follows."""


def error_text(error: BaseException) -> str:
    """The cause of an error, without Python's decoration."""
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror.lower()}"
    if isinstance(error, MemoryError) and not isinstance(error, ValueError):
        return f"out of memory {error}"
    return str(error) or type(error).__name__


@contextmanager
def on_warning(report: Callable[[str], object]) -> Iterator[None]:
    """Pass the text of warnings to `report` in place of showing their source lines."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *place, **more: report(str(message))  # type: ignore[assignment]
        yield


@contextmanager
def on_compile(report: Callable[[], object]) -> Iterator[None]:
    """Call `report` whenever Numba compiles; loading from its cache does not count."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            report()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
