"""`ipotts.tomo`, and the work of `ipotts tomo`."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ipotts import api, io
from ipotts.api._options import Gamma, MethodName
from ipotts.api._restore import Restore
from ipotts.io._fields import Frames
from ipotts.io._stored import shape_text
from ipotts.results.result import Result
from ipotts.runtime.device import Device
from ipotts.solvers.loop import Effort, Method
from ipotts.stack.engine import on_host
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
from ipotts.workflows.stacks import conclude_stack, refuse_stack_options, selected_slices

_CORRECTIONS = ("log", "dead_bins", "stripes", "air", "center", "hardening")  # of `io.prepare`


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
    log: bool | Auto = "auto",
    dead_bins: bool = True,
    stripes: bool = False,
    air: float | Literal["auto", "none"] = "auto",
    center: float | Auto | None = None,
    hardening: float | tuple[float, float] | str = "auto",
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
    table: FilePath | None = None,
    outlines: FilePath | None = None,
    figure: FilePath | None = None,
    progress: bool = False,
) -> Result:
    """Read a scan, correct it, and reconstruct a slice or a stack, as `ipotts tomo` does.

    The arguments are the command's flags, and also take their text, such as `views="::6"`. Those
    from `angles` to `detector_spacing` are described under `io.read_scan`, those from `log` to
    `hardening` under `io.prepare`, and those from `gamma` to `device` under `reconstruct`.

    Args:
        source: A path; a `Scan`, `Sinogram` or `Prepared`; or measurements in an `Image`, a
            `StoredArray` or an array, which need `angles`.
        slices: The detector rows to reconstruct, as an index or a slice; all by default.
        views: The views to keep.
        size: The image's width in pixels; by default the number of bins.
        pixel_size: By default the width of a bin at the rotation axis.
        angles: In degrees: one for each view in the file, as an array or a file, or `"0:180"`
            for even steps that leave 180 out.
        center: The bin, from 0, onto which the axis projects, or `"auto"`; by default the middle.
        bounds: Values stay at or above 0 unless this or `levels` is given. `"none"` frees them.
        restore: On by default, unless `refine` is False. `restored` and `upsample` turn it on.
        weights: An array or a file, with one weight for each bin or for each ray that is kept.
        init: An image to start from, or its file.
        scheduler: The address of a Dask cluster on which to solve the slices.
        resume: Whether to go on with a stack whose run was stopped. It needs an output.
        output, segments, restored, table, outlines, figure: Files to write, all or none.
        progress: Whether to draw a progress bar on standard error.

    Returns:
        A result whose `spacing` is the pixel size, whose `fitted` holds the `center`, `log`, `air`
        and `hardening` that were applied, and whose `notes` say what was done. For more than one
        slice it is a `StackResult`.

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
    **options: Any,
) -> Outcome:
    """Read `source`, prepare and reconstruct the slices that are kept, and write."""
    reporter = request.reporter
    rows = open_rows(source, **take(options, *READING))
    reporter.say(*rows.notes)
    corrections = take(options, *_CORRECTIONS)
    if corrections and isinstance(source, io.Prepared):
        raise ValueError(f"`{next(iter(corrections))}` does not apply to a scan that is prepared")
    settle_restore(request, options, by_default=True)
    settings, factor = solver_settings(options), upsample_factor(options)
    if "levels" not in settings:
        settings.setdefault("bounds", (0.0, None))
    geometry = rows.geometry
    projector = geometry.operator(size, pixel_size)  # refuses a bad geometry before any work
    _check_weights(np.shape(settings.get("weights", 1)), projector.range_shape)
    numbers = selected_slices(rows.n_rows, slices)
    if rows.n_rows > 1 and geometry.source_distance is not None:
        reporter.warn(
            "each row is taken as a fan beam of its own, which suits small cone angles only"
        )
    solve = partial(_solve_row, size, pixel_size)
    pixel = (projector.pixel_size,) * 2
    details = {"views": len(geometry.angles), "pixel_size": projector.pixel_size}

    if len(numbers) == 1:
        refuse_stack_options(scheduler, resume, "a stack of slices")
        request.outputs.check_shape(upsampled(projector.domain_shape, factor, None), None)
        prepared = _prepare(rows.read(slice(numbers[0], numbers[0] + 1))[0], corrections)
        reporter.say(*prepared.notes)
        result = on_host(solve(prepared, progress=reporter.progress, **settings))
        scale = Scale(pixel, geometry.unit, "YX").finer(factor)
        outcome = conclude(request, scale.applied_to(result), settings, rows.path)
        return outcome._replace(summary=outcome.summary | details | _applied(prepared))

    count = math.prod(projector.range_shape)
    outcome = conclude_stack(
        request,
        Stack(rows.read, numbers, projector.domain_shape, count, lambda row: row.values),
        solve,
        settings | corrections,
        rows.path,
        # The detector's pixels are taken to be square.
        Scale((geometry.bin_width, *pixel), geometry.unit, "ZYX").strided(numbers.step),
        scheduler=scheduler,
        resume=resume,
        calibrate=partial(_shared_corrections, corrections),
    )
    fitted = outcome.result.fitted
    details |= {"stripes": False} | corrections
    details |= {name: fitted[name] for name in ("log", "hardening", "center")}
    return outcome._replace(summary=outcome.summary | details)


def _check_weights(found: tuple[int, ...], shape: tuple[int, ...]) -> None:
    if found not in (shape, shape[1:], (1, shape[1]), ()):
        raise ValueError(
            f"`weights` is {shape_text(found)}; give one per bin, or "
            f"{shape_text(shape)} for the views that are kept"
        )


def _shared_corrections(
    corrections: dict[str, Any], stack: Stack
) -> tuple[dict[str, Any], list[str]]:
    """One choice of logarithm, centre and hardening, or the slices would not fit together."""
    trials = stack.try_some(partial(io.prepare, **corrections))
    centers = [trial.geometry.center for trial in trials if trial.geometry.center is not None]
    shared = {
        "log": bool(np.median([trial.log for trial in trials])),
        "hardening": sorted((trial.hardening for trial in trials), key=sum)[len(trials) // 2],
        "center": float(np.median(centers)) if centers else None,
    }
    return shared, [
        f"put the centre at bin {shared['center']:.2f} in all slices"
    ] if centers else []


def _prepare(row: io.Sinogram | io.Prepared, corrections: dict[str, Any]) -> io.Prepared:
    return row if isinstance(row, io.Prepared) else io.prepare(row, **corrections)


def _solve_row(
    size: int | None, pixel_size: float | None, row: io.Sinogram | io.Prepared, **settings: Any
) -> Result:
    prepared = _prepare(row, take(settings, *_CORRECTIONS))
    if prepared.weights is not None:
        settings["weights"] = prepared.weights * settings.get("weights", 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the first projector has already spoken of the angles
        projector = prepared.geometry.operator(size, pixel_size)
    result = api.reconstruct(prepared.sinogram, projector, **settings)
    notes, fitted = (*prepared.notes, *result.notes), _applied(prepared) | result.fitted
    return replace(result, notes=notes, fitted=fitted)


def _applied(prepared: io.Prepared) -> dict[str, Any]:
    center = prepared.geometry.center
    center = (prepared.geometry.n_detectors - 1) / 2 if center is None else center
    applied = {name: getattr(prepared, name) for name in ("log", "air", "hardening")}
    return applied | {"center": center}
