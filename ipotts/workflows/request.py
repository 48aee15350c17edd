"""One call of a workflow, from Python or from the command line."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ipotts.results.result import Result
from ipotts.runtime.reporter import Reporter
from ipotts.runtime.threads import using_workers
from ipotts.stack.identity import files_in
from ipotts.workflows.outputs import OUTPUT_KINDS, Outputs


@dataclass(frozen=True)
class Request:
    """What every workflow needs besides its own options.

    Attributes:
        options: All that were given, without the outputs.
        wants_arrays: Whether the caller takes the result's arrays, or only the files.
    """

    options: Mapping[str, Any]
    outputs: Outputs
    reporter: Reporter
    wants_arrays: bool


class Outcome(NamedTuple):
    """What a workflow returns. `summary` holds the entries of `--json` that describe the result."""

    result: Result
    summary: dict[str, Any]


def perform(
    workflow: Callable[..., Outcome],
    options: Mapping[str, Any],
    reporter: Reporter,
    *,
    wants_arrays: bool,
) -> Outcome:
    """Check the outputs, and call `workflow` with a `Request` and the other options.

    An option that is left out has the library's default, so that there is only one.
    """
    paths = {name: options[name] for name in OUTPUT_KINDS if isinstance(options.get(name), Path)}
    outputs = Outputs(paths)
    others = {name: value for name, value in options.items() if name not in paths}
    # These arrays are computed only on request.
    others |= {name: True for name in ("doubt", "fbp") if name in paths}
    outputs.check(files_in(others))
    with using_workers(others.get("workers")):  # also for the work around the solver
        return workflow(Request(others, outputs, reporter, wants_arrays), **others)


def call_from_python(workflow: Callable[..., Outcome], options: Mapping[str, Any]) -> Result:
    """`perform` for a public function, whose options include `progress`."""
    others = {name: value for name, value in options.items() if name != "progress"}
    reporter = Reporter(bool(options.get("progress")))
    return perform(workflow, others, reporter, wants_arrays=True).result


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove from `options` those of `names` that it has, and return them."""
    return {name: options.pop(name) for name in names if name in options}
