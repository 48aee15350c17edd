"""The work of `ipotts steps`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ipotts import api
from ipotts.results.figure import draw_result
from ipotts.results.result import Result
from ipotts.results.table import segment_table
from ipotts.stack.engine import on_host
from ipotts.workflows.delivery import conclude
from ipotts.workflows.inputs.arrays import solver_settings
from ipotts.workflows.inputs.traces import read_trace
from ipotts.workflows.request import Outcome, Request, take


def run_steps(
    request: Request,
    source: Path,
    column: Sequence[str] = (),
    dataset: str | None = None,
    **options: Any,
) -> Outcome:
    """Find the steps in the chosen columns of `source`."""
    layout = take(options, "delimiter", "decimal", "encoding")
    values, names = read_trace(request.reporter, source, column, dataset, layout)
    channel_axis = 1 if values.ndim == 2 else None
    request.outputs.check_shape(values.shape, channel_axis)
    settings = solver_settings(options)
    result = on_host(api.segment(values, channel_axis=channel_axis, **settings))
    outcome = conclude(
        request,
        result,
        settings,
        source,
        table=partial(step_table, result, names),
        draw=partial(draw_result, result, title=source.name, names=names),
        samples=_sample_table(values, result, names),
    )
    details = {"columns": names, "jumps": result.jumps, "values": result.values}
    return outcome._replace(summary=outcome.summary | details)


def step_table(result: Result, names: Sequence[str]) -> dict[str, np.ndarray]:
    """A row per segment, with the values of several columns under their `names`."""
    titles = [f"value_{name}" for name in names] if len(names) > 1 else ()
    return segment_table(result.segments, result.values, titles)


def _sample_table(values: np.ndarray, result: Result, names: Sequence[str]) -> dict[str, Any]:
    """A row per sample: its index, segment, data and fit."""
    table = {"index": np.arange(len(values)), "segment": result.segments}
    data, fits = (np.ma.filled(a, np.nan).reshape(len(a), -1).T for a in (values, result.image))
    for name, column, fit in zip(names, data, fits, strict=True):
        suffix = f"_{name}" if len(names) > 1 else ""
        table |= {f"data{suffix}": column, f"fit{suffix}": fit}
    return table
