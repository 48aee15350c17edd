"""What `segment` and `deblur` share: one image or volume, or a stack slice by slice."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ipotts.cli._inputs import as_floats, solver_settings
from ipotts.cli._results import deliver
from ipotts.cli._run import Run
from ipotts.cli._stack import Stack, kept, process_stack, refuse_stack_options
from ipotts.io._image import mask_missing, open_image
from ipotts.io._stored import shape_text
from ipotts.results.result import Result


def process_image(
    run: Run,
    solve: Callable[..., Result],
    *,
    source: Path,
    dataset: str | None,
    channel_axis: Any,
    per_slice: bool,
    slices: slice | None,
    scheduler: str | None,
    resume: bool,
    **options: Any,
) -> None:
    """Read `source`, call `solve(values, **settings)` on it or on each slice, and write."""
    run.require_output()
    stored = open_image(source, dataset, channel_axis)
    run.say(*stored.notes)
    settings = solver_settings(**options)
    axis = stored.channel_axis
    is_stack = stored.ndim - (axis is not None) == 3 and axis != 0
    if (per_slice or slices) and not is_stack:
        raise ValueError(
            f"{'`per_slice`' if per_slice else '`slices`'} needs a stack of images on the first "
            f"axis, and {source} is {shape_text(stored.shape)}"
        )
    numbers = kept(len(stored), slices, "slices")
    if per_slice:
        settings["channel_axis"] = None if axis is None else axis - 1
        shape, size = stored.shape[1:], stored.size // len(stored)
        stack = Stack(lambda part: list(stored[part]), numbers, shape, size, like=stored.dtype)
        process_stack(run, source, stack, partial(_solve_slice, solve), settings, scheduler, resume)
        return
    refuse_stack_options(scheduler, resume, "`per_slice`")
    run.outputs.check_shape((len(numbers), *stored.shape[1:]), axis)
    if is_stack and "spacing" not in settings and (spacing := stored.spacing):
        settings["spacing"] = (spacing[0] * abs(numbers.step), *spacing[1:])
        run.say(f"took the file's voxel size, {' x '.join(f'{s:g}' for s in settings['spacing'])}")
    values, notes = mask_missing(stored[slices or ...])
    run.say(*notes)
    result = solve(as_floats(values), channel_axis=axis, progress=run.progress, **settings)
    deliver(run, result, source, settings, like=stored.dtype)


def _solve_slice(
    solve: Callable[..., Result], raw: np.ndarray, **settings: Any
) -> tuple[Result, tuple[str, ...]]:
    values, notes = mask_missing(raw)
    return solve(as_floats(values), **settings), notes
