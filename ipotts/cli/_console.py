"""Run a workflow, and show what it says and finds."""

import atexit
import gc
import json
import math
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ipotts.cli._errors import SOME_SLICES_FAILED, one_line
from ipotts.runtime.reporter import Reporter, on_compile, on_warning

if TYPE_CHECKING:
    from ipotts.workflows.request import Outcome

_COMPILING = "compiling for this machine; later runs start sooner"


def execute(
    workflow: Callable[..., "Outcome"], flags: Mapping[str, Any], *, needs_output: bool = True
) -> "Outcome":
    """Run `workflow` with the `flags` of the present command that differ from their defaults."""
    from ipotts.workflows.outputs import OUTPUT_KINDS
    from ipotts.workflows.rehearsal import STAGES, rehearsing
    from ipotts.workflows.request import perform

    atexit.register(gc.freeze)  # Python would search the compiler's remains for cycles as it ends
    context = click.get_current_context()
    options = {name: value for name, value in flags.items() if not _is_default(name, value)}
    as_json, console = options.pop("as_json", False), Console(options.pop("quiet", False))
    paths = {name: str(options[name]) for name in OUTPUT_KINDS if name in options}
    if needs_output and not paths and not as_json:
        others = [f"--{name}" for name in OUTPUT_KINDS if name in flags and name != "output"]
        raise ValueError(f"nothing to write; give -o, {', '.join(others)} or --json")
    started = time.perf_counter()
    rehearsal = rehearsing(STAGES.get(str(context.command.name), ()), options.get("workers"))
    with on_warning(console.warn), on_compile(console.compiling), rehearsal:
        outcome = perform(workflow, options, console, wants_arrays=False)
    console.under_way()
    if paths:
        console.tell(f"wrote {', '.join(paths.values())}")
    if as_json:
        report = {"command": context.info_name, **outcome.summary, "outputs": paths}
        report |= {"notes": list(map(one_line, console.notes)), "warnings": console.warnings}
        report["seconds"] = round(time.perf_counter() - started, 3)
        click.echo(json.dumps(_plain(report), allow_nan=False))
    if outcome.summary.get("failed"):
        context.exit(SOME_SLICES_FAILED)
    return outcome


class Console(Reporter):
    """Speaks on standard error, and keeps the warnings too for the JSON summary.

    Away from a terminal, lines are held until the input has proved good, so that a mistake
    leaves exactly one line in a log.
    """

    def __init__(self, quiet: bool) -> None:
        super().__init__(progress=not quiet and sys.stderr.isatty())
        self.warnings: list[str] = []
        self._quiet = quiet
        self._told: set[str] = set()
        self._held: list[str] | None = None if sys.stderr.isatty() else []

    def tell(self, line: str) -> None:
        """Show a line once, except under `--quiet`."""
        if not self._quiet and line not in self._told:
            self._told.add(line)
            self._show(one_line(line))

    def say(self, *notes: str) -> None:
        super().say(*notes)
        for note in notes:
            self.tell(note)

    def warn(self, message: str) -> None:
        """Show a warning once, even under `--quiet`."""
        if (message := one_line(message)) not in self.warnings:
            self.warnings.append(message)
            self._show(f"warning: {message}")

    def compiling(self) -> None:
        self.tell(_COMPILING)
        self.under_way()

    def under_way(self) -> None:
        """Show the lines held so far, and later ones at once."""
        held, self._held = self._held or [], None
        for line in held:
            self._show(line)

    def _show(self, line: str) -> None:
        if self._held is not None:
            self._held.append(line)
        elif self.progress:
            from tqdm import tqdm

            tqdm.write(line, file=sys.stderr)  # keeps a running bar whole
        else:
            click.echo(line, err=True)


def _is_default(name: str, value: Any) -> bool:
    """A flag without a default of its own is None or empty if it is not given."""
    parameter = next(one for one in click.get_current_context().command.params if one.name == name)
    default = parameter.to_info_dict()["default"]
    return value == default or (default is None and value == ())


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
