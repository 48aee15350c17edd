"""One run of a command: its outputs, what it says, and its summary."""

import functools
import json
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ipotts.cli import _types as types
from ipotts.cli._options import combined
from ipotts.cli._program import one_line
from ipotts.workflows.outputs import Outputs

COMPILING = "compiling for this machine; later runs start sooner"

_output_options = combined(
    click.option(
        "-o", "--output", type=types.OUTPUT, help="The result; the extension picks the format."
    ),
    click.option("--segments", type=types.OUTPUT, help="The segments' numbers, from 1."),
    click.option("--table", type=types.OUTPUT, help="A CSV with a row per segment."),
    click.option("--figure", type=types.OUTPUT, help="Input, result, boundaries and residual."),
    click.option("--json", "as_json", is_flag=True, help="Print a summary on standard output."),
    click.option("-q", "--quiet", is_flag=True, help="Show only warnings and errors."),
)


class Run:
    """Speaks on standard error, and keeps what it said for the JSON summary.

    Away from a terminal, lines are held until the input has proved good, so that a mistake
    leaves exactly one line in a log.

    Attributes:
        progress: Whether to show a progress bar.
        inputs: Every path that the command line names for reading.
    """

    def __init__(self, outputs: Outputs, inputs: list[Path], as_json: bool, quiet: bool) -> None:
        self.outputs, self.inputs, self.as_json, self.quiet = outputs, inputs, as_json, quiet
        self.progress = not quiet and sys.stderr.isatty()
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self._held: list[str] | None = None if sys.stderr.isatty() else []
        self._started = time.perf_counter()

    def require_output(self) -> None:
        """Refuse to do work that nobody would see."""
        if not self.outputs.paths and not self.as_json:
            raise ValueError("nothing to write; give -o, --segments, --table, --figure or --json")

    def say(self, *notes: str) -> None:
        """State what was done or chosen, once each."""
        for note in map(one_line, notes):
            if note not in self._notes:
                self._notes.append(note)
                if not self.quiet:
                    self._show(note)

    def warn(self, message: str) -> None:
        """Show a warning once, even under `--quiet`."""
        if (message := one_line(message)) not in self._warnings:
            self._warnings.append(message)
            self._show(f"warning: {message}")

    def release(self) -> None:
        """Show the lines held so far, and later ones at once."""
        held, self._held = self._held or [], None
        for line in held:
            self._show(line)

    def finish(self, summary: Mapping[str, Any]) -> None:
        """Name the outputs, and print `summary` with the notes and warnings under `--json`."""
        self.release()
        paths = {name: str(path) for name, path in self.outputs.paths.items()}
        if paths and not self.quiet:
            self._show(one_line(f"wrote {', '.join(paths.values())}"))
        if self.as_json:
            report = {"command": click.get_current_context().info_name, **summary}
            report |= {"outputs": paths, "notes": self._notes, "warnings": self._warnings}
            report["seconds"] = round(time.perf_counter() - self._started, 3)
            click.echo(json.dumps(_plain(report), allow_nan=False))

    def _show(self, line: str) -> None:
        if self._held is not None:
            self._held.append(line)
        elif self.progress:
            from tqdm import tqdm

            tqdm.write(line, file=sys.stderr)  # keeps a running bar whole
        else:
            click.echo(line, err=True)


def running(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for output, and a `Run` as its first argument in their place."""

    @_output_options
    @functools.wraps(command)
    def wrapper(as_json: bool, quiet: bool, **options: Any) -> None:
        paths = {name: options.pop(name) for name in ("output", "segments", "table", "figure")}
        inputs = [value for value in options.values() if isinstance(value, Path)]
        run = Run(Outputs(**paths), inputs, as_json, quiet)
        run.outputs.check(inputs)

        def announce_compiling() -> None:
            run.say(COMPILING)
            run.release()

        with on_warning(run.warn), on_compile(announce_compiling):
            command(run, **options)

    return wrapper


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


def _plain(value: Any) -> Any:
    """Python's own types in place of NumPy's, and null for what JSON cannot hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
