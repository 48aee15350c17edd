"""`ipotts.tomo`, and the work of `ipotts tomo`."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ipotts import io
from ipotts.api._options import Gamma, MethodName
from ipotts.api._restore import Restore
from ipotts.io._fields import Frames
from ipotts.results.result import Result
from ipotts.runtime.device import Device
from ipotts.solvers.loop import Effort, Method
from ipotts.stack.slices import Stack, upsampled
from ipotts.workflows.arguments import (
    ArrayOrFile,
    Auto,
    Bounds,
    FilePath,
    Numbers,
    Selection,
    as_options,
)
from ipotts.workflows.delivery import conclude
from ipotts.workflows.inputs.arrays import solver_settings
from ipotts.workflows.inputs.scale import Scale
from ipotts.workflows.inputs.scans import READING, open_rows
from ipotts.workflows.request import Outcome, Request, call_from_python, take
from ipotts.workflows.restoration import settle_restore, upsample_factor
from ipotts.workflows.scan_frames import aligned, warn_of_contradiction
from ipotts.workflows.scan_slice import CORRECTIONS, applied, prepare_row, solve_row
from ipotts.workflows.scan_stack import (
    read_numbered,
    shared_corrections,
    solve_numbered,
    stack_summary,
)
from ipotts.workflows.scan_volume import VolumeGrid, check_weights
from ipotts.workflows.stacks import conclude_stack, refuse_stack_options, selected_slices
from ipotts.workflows.tomo_cone import run_cone


def tomo(
    source: FilePath | io.Scan | io.Sinogram | io.Prepared | io.Image | io.StoredArray | np.ndarray,
    *,
    slices: Selection | None = None,
    views: Selection | None = None,
    size: int | None = None,
    pixel_size: float | None = None,
    angles: ArrayOrFile | slice | None = None,
    radians: bool = False,
    endpoint: bool = False,
    view_axis: int | None = None,
    axis: Literal["vertical", "horizontal", "auto"] | None = None,
    bin: int = 1,
    dataset: str | None = None,
    flats: Frames | None = None,
    darks: Frames | None = None,
    source_distance: float | None = None,
    detector_distance: float | None = None,
    detector_spacing: float | None = None,
    file_shifts: bool = True,
    cone: bool | None = None,
    center_row: float | None = None,
    tilt: float | None = None,
    slabs: int | None = None,
    log: bool | Auto = "auto",
    dead_bins: bool = True,
    zingers: bool = True,
    stripes: bool = False,
    air: float | Literal["auto", "none"] = "auto",
    count_weights: bool = True,
    align: bool = False,
    center: float | Literal["auto", "middle"] | None = None,
    hardening: float | tuple[float, float] | str = "auto",
    blur: float | Literal["auto", "none"] = "auto",
    extend: bool = True,
    check: bool = True,
    gamma: Gamma = "auto",
    bounds: Bounds | None = None,
    levels: Numbers | None = None,
    n_levels: int | None = None,
    effort: Effort = "normal",
    method: MethodName | Method = "multiplier",
    refine: bool = True,
    restore: Restore | None = None,
    shading: bool = False,
    upsample: int = 1,
    doubt: bool | FilePath = False,
    neighborhood: int | None = None,
    weights: ArrayOrFile | None = None,
    init: ArrayOrFile | None = None,
    max_iter: int | None = None,
    workers: int | None = None,
    device: Device | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    output: FilePath | None = None,
    segments: FilePath | None = None,
    restored: FilePath | None = None,
    fbp: FilePath | None = None,
    table: FilePath | None = None,
    outlines: FilePath | None = None,
    figure: FilePath | None = None,
    progress: bool = False,
) -> Result:
    """Read a scan, correct it, and reconstruct a slice, a stack or a volume, as `ipotts tomo`.

    The arguments are the command's flags, and also take their text, such as `views="::6"`. Those
    from `angles` to `file_shifts` are described under `io.read_scan`, those from `log` to
    `blur` under `io.prepare`, and those from `gamma` to `device` under `reconstruct`.

    Args:
        source: A path; a `Scan`, `Sinogram` or `Prepared`; or measurements in an `Image`, a
            `StoredArray` or an array, which need `angles`.
        slices: The detector rows to reconstruct, as an index or a slice; all by default.
        views: The views to keep.
        size: The image's width in pixels; by default the number of bins.
        pixel_size: By default the width of a bin at the rotation axis.
        angles: In degrees: one for each view in the file, as an array or a file, or `"0:180"`
            for even steps that leave 180 out.
        cone: Whether to solve the rows of a divergent beam as one volume, of which `slices` then
            chooses a part. By default, if the files are a cone-beam scanner's.
        center_row, tilt: Of a cone beam, as in `io.Geometry`. By default they are the file's, and
            the tilt is corrected if the views clearly show another.
        slabs: The number of overlapping slabs in which to solve a cone beam's volume. By default
            it is solved in one piece, or in the fewest slabs that fit in memory.
        align: Whether to undo each view's shift across the axis, and but for a cone along it.
        center: The bin, from 0, onto which the axis projects, or `"middle"`. By default it is
            found if the views show it. `"auto"` also warns if they do not.
        extend: Whether to solve on a wider image if the object needs one, and crop the result.
        check: Whether to warn if the views contradict each other.
        bounds: Values stay at or above 0 unless this or `levels` is given. `"none"` frees them.
        restore: On by default, unless `refine` is False. `restored` and `upsample` turn it on.
        doubt: True for `Result.doubt`, or the file to write it to.
        weights: An array or a file, with one weight for each bin or for each ray that is kept.
        init: An image to start from, or its file.
        scheduler: The address of a Dask cluster on which to solve the slices or slabs.
        resume: Whether to go on with the slices or slabs of a stopped run. It needs an output.
        output, segments, restored, table, outlines, figure: Files to write, all or none.
        fbp: A file for the filtered back-projection of the corrected scan, to compare with.
        progress: Whether to draw a progress bar on standard error.

    Returns:
        A result whose `spacing` is the pixel size, whose `fitted` holds the `center` and the
        other corrections that were applied, and whose `notes` say what was done. For a stack of
        slices, or a volume in slabs, it is a `StackResult`.

    Examples:
        >>> from ipotts.operators import Radon
        >>> sinogram = Radon((24, 24), range(0, 180, 15))(np.pad(np.ones((8, 8)), 8))
        >>> tomo(sinogram, angles="0:180", gamma=0.5, hardening="none").n_segments
        2
    """
    return call_from_python(run_tomo, as_options(tomo, locals()))


def run_tomo(
    request: Request,
    source: Any,
    *,
    size: int | None = None,
    pixel_size: float | None = None,
    slices: slice | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    extend: bool = True,
    check: bool = True,
    cone: bool | None = None,
    slabs: int | None = None,
    **options: Any,
) -> Outcome:
    """Read `source`, prepare and reconstruct the slices that are kept, and write."""
    reporter = request.reporter
    rows = open_rows(source, **take(options, *READING))
    reporter.say(*rows.notes)
    corrections = take(options, *CORRECTIONS)
    if corrections and isinstance(source, io.Prepared):
        raise ValueError(f"`{next(iter(corrections))}` does not apply to a scan that is prepared")
    placement = take(options, "center_row", "tilt")
    settle_restore(request, options, by_default=True)
    settings, factor = solver_settings(options), upsample_factor(options)
    if "levels" not in settings:
        settings.setdefault("bounds", (0.0, None))
    geometry = rows.geometry
    if cone or (cone is None and geometry.cone and rows.n_rows > 1):
        grid = VolumeGrid(size, pixel_size, extend, slices)
        parts: dict[str, Any] = {"slabs": slabs, "scheduler": scheduler, "resume": resume}
        return run_cone(request, rows, grid, corrections | placement, settings, check, **parts)
    if placement or slabs is not None:
        raise ValueError(f"`{next(iter(placement), 'slabs')}` applies to a cone beam; give `cone`")
    projector = geometry.operator(size, pixel_size)  # refuses a bad geometry before any work
    check_weights(settings.get("weights", 1), projector.range_shape)
    numbers = selected_slices(rows.n_rows, slices)
    if rows.n_rows > 1 and geometry.source_distance is not None:
        reporter.warn(
            "each row is taken as a fan beam of its own, which suits small cone angles only; "
            "`cone` solves them as one volume"
        )
    if corrections.get("align") is True and rows.n_rows > 1:
        rows, corrections = aligned(rows, corrections, reporter)
    solve = partial(solve_row, size, pixel_size, extend)
    inspect = partial(warn_of_contradiction, rows, settings, reporter) if check else None
    pixel = (projector.pixel_size,) * 2
    details = {"views": len(geometry.angles), "pixel_size": projector.pixel_size}

    if len(numbers) == 1:
        refuse_stack_options(scheduler, resume, "a stack of slices")
        request.outputs.check_shape(upsampled(projector.domain_shape, factor, None), None)
        prepared = prepare_row(rows.read(slice(numbers[0], numbers[0] + 1))[0], corrections)
        reporter.say(*prepared.notes)
        if inspect:
            inspect(prepared)
        result = solve(prepared, progress=reporter.progress, **settings)
        scale = Scale(pixel, geometry.unit, "YX").finer(factor)
        outcome = conclude(request, scale.applied_to(result), settings, rows.path)
        return outcome._replace(summary=outcome.summary | details | applied(prepared))

    count = math.prod(projector.range_shape)
    read = partial(read_numbered, rows)
    outcome = conclude_stack(
        request,
        Stack(read, numbers, projector.domain_shape, count, lambda row: row.sinogram.values),
        partial(solve_numbered, solve),
        settings | corrections,
        rows.path,
        # The detector's pixels are taken to be square.
        Scale((geometry.bin_width, *pixel), geometry.unit, "ZYX").strided(numbers.step),
        scheduler=scheduler,
        resume=resume,
        calibrate=partial(shared_corrections, corrections, inspect),
    )
    details |= {"stripes": False} | corrections | stack_summary(outcome.result.fitted)
    shifts = {"shifts": details.pop("align")} if np.ndim(corrections.get("align", 0)) else {}
    result = replace(outcome.result, fitted=outcome.result.fitted | shifts)
    return Outcome(result, outcome.summary | details | shifts)
