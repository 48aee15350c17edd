"""The end of a workflow: say what was found, write the outputs, and sum up."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.results.figure import draw_result
from ipotts.results.result import Result
from ipotts.runtime.reporter import Reporter
from ipotts.runtime.wording import counted
from ipotts.stack.choices import choice_notes
from ipotts.stack.engine import convergence_warnings
from ipotts.workflows.outputs import Contents
from ipotts.workflows.request import Outcome, Request

_SUMMARY = ("n_segments", "gamma", "levels", "energy", "converged", "iterations", "spacing", "unit")


def conclude(
    request: Request, result: Result, settings: Mapping[str, Any], source: Path, **contents: Any
) -> Outcome:
    """Report and write one result, which is on the host.

    Args:
        settings: The arguments that the solver was given.
        contents: Further fields of `Contents`.
    """
    reporter = request.reporter
    chosen = result.fitted | vars(result) | {"restore": result.fitted}
    reporter.say(*result.notes, *choice_notes(settings, chosen))
    reporter.say(found_note(result))
    for message in convergence_warnings(result):
        reporter.warn(message)
    result = with_notes(result, reporter)
    contents.setdefault("draw", partial(draw_result, result, title=source.name))
    reporter.say(*request.outputs.write(Contents(result, **contents)))
    return Outcome(with_notes(result, reporter), summary_of(result, source))


def found_note(result: Result) -> str:
    """A sentence on the number of segments and the energy."""
    return f"found {counted(result.n_segments, 'segment')}, with energy {result.energy:.6g}"


def with_notes(result: Result, reporter: Reporter) -> Result:
    """`result` with all that has been said so far."""
    return replace(result, notes=tuple(reporter.notes))


def summary_of(result: Result, source: Path) -> dict[str, Any]:
    """The entries that the JSON summary of every result has."""
    found = {name: getattr(result, name) for name in _SUMMARY}
    scalars = {name: value for name, value in result.fitted.items() if np.isscalar(value)}
    return {"input": source, "shape": result.image.shape} | found | scalars
