"""What `segment` and `deblur` share: one image or volume, or a stack slice by slice."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ipotts import io
from ipotts.io._image import mask_missing
from ipotts.io._stored import shape_text
from ipotts.results.result import Result
from ipotts.stack.engine import on_host
from ipotts.stack.slices import Stack, upsampled
from ipotts.workflows.delivery import conclude
from ipotts.workflows.inputs.arrays import in_least_precision, solver_settings
from ipotts.workflows.inputs.scale import scale_of, settle_scale
from ipotts.workflows.request import Outcome, Request
from ipotts.workflows.restoration import upsample_factor
from ipotts.workflows.stacks import conclude_stack, refuse_stack_options, selected_slices


def solve_image(
    request: Request,
    stored: io.StoredArray,
    solve: Callable[..., Result],
    *,
    per_slice: bool = False,
    slices: slice | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    **options: Any,
) -> Outcome:
    """Call `solve(values, **settings)` on `stored` or on each of its slices, and write."""
    reporter, source, axis = request.reporter, stored.path, stored.channel_axis
    reporter.say(*stored.notes)
    settings = solver_settings(options)
    ndim = stored.ndim - (axis is not None)
    if (per_slice or slices) and (ndim != 3 or axis == 0):
        raise ValueError(
            f"{'`per_slice`' if per_slice else '`slices`'} needs a stack of images on the first "
            f"axis, and {source} is {shape_text(stored.shape)}"
        )
    numbers = selected_slices(len(stored), slices)
    scale = settle_scale(
        scale_of(stored).strided(numbers.step), settings, ndim, reporter, per_slice
    )
    solve = partial(_solve_with_missing, solve)
    if per_slice:
        settings["channel_axis"] = None if axis is None else axis - 1
        shape, size = stored.shape[1:], stored.size // len(stored)
        stack = Stack(lambda part: list(stored[part]), numbers, shape, size)
        more: dict[str, Any] = {"scheduler": scheduler, "resume": resume, "like": stored.dtype}
        return conclude_stack(request, stack, solve, settings, source, scale, **more)
    refuse_stack_options(scheduler, resume, "`per_slice`")
    factor = upsample_factor(settings)
    request.outputs.check_shape(upsampled((len(numbers), *stored.shape[1:]), factor, axis), axis)
    result = solve(stored[slices or ...], channel_axis=axis, progress=reporter.progress, **settings)
    result = scale.finer(factor).applied_to(on_host(result))
    return conclude(request, result, settings, source, like=stored.dtype)


def _solve_with_missing(solve: Callable[..., Result], raw: np.ndarray, **settings: Any) -> Result:
    values, notes = mask_missing(raw)
    result = solve(in_least_precision(values), **settings)
    return replace(result, notes=(*notes, *result.notes))
