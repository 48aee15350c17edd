"""What a command says and writes about a `Result`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.cli._run import Run
from ipotts.results.figure import draw_result
from ipotts.results.result import Result
from ipotts.runtime.arrays import to_host


def deliver(
    run: Run,
    result: Result,
    source: Path,
    settings: Mapping[str, Any],
    *,
    like: Any = None,
    details: Mapping[str, Any] | None = None,
    draw: Callable[[Any], object] | None = None,
) -> None:
    """State what was chosen, write the outputs and finish the run.

    Args:
        settings: The arguments that the library was given.
        like: The type of the input, as in `io.write_array`.
        details: More entries for the JSON summary.
        draw: Fills the figure, in place of the usual panels.
    """
    result = on_host(result)
    report(run, result, settings)
    changes = run.outputs.write(
        image=result.image,
        segments=result.segments,
        table=result.table,
        draw=draw or partial(draw_result, result, title=source.name),
        channel_axis=result.channel_axis,
        like=like,
        result=result,
    )
    run.say(*changes)
    run.finish({"input": source, **summary(result), **(details or {})})


def on_host(result: Result) -> Result:
    """`result` with NumPy arrays, wherever it was computed."""
    arrays = ("image", "segments", "values", "data", "residual")
    return replace(result, **{name: to_host(getattr(result, name)) for name in arrays})


def report(run: Run, result: Result, settings: Mapping[str, Any]) -> None:
    """State what the library chose and found."""
    run.say(*choices(settings, result.gamma, result.levels))
    count = f"{result.n_segments:,} segment{'s' * (result.n_segments != 1)}"
    run.say(f"found {count}, with energy {result.energy:.6g}")
    if not result.converged:
        run.warn(f"stopped after {result.iterations} rounds, before converging")


def choices(settings: Mapping[str, Any], gamma: float, levels: Any) -> list[str]:
    """Sentences on the gamma and levels, where `settings` left them open."""
    notes = [f"chose gamma {gamma:.6g}"] if settings.get("gamma", "auto") == "auto" else []
    if settings.get("n_levels") and levels is not None:
        rows = (" ".join(f"{part:.6g}" for part in np.ravel(level)) for level in levels)
        notes.append(f"chose the levels {', '.join(rows)}")
    return notes


def summary(result: Result) -> dict[str, Any]:
    """The entries that every JSON summary of one result has."""
    names = ("n_segments", "gamma", "levels", "energy", "converged", "iterations")
    return {"shape": result.image.shape} | {name: getattr(result, name) for name in names}
