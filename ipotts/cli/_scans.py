"""From the options of `tomo` to one prepared slice, or a stack of them."""

import warnings
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from ipotts import api, io
from ipotts.cli._inputs import solver_settings
from ipotts.cli._options import given
from ipotts.cli._results import deliver
from ipotts.cli._run import Run
from ipotts.cli._stack import Stack, kept, process_stack, refuse_stack_options
from ipotts.io._stored import shape_text
from ipotts.results.result import Result

_LENGTHS = ("source_distance", "detector_distance", "detector_spacing")
_READING = ("angles", "views", "view_axis", "dataset", "flats", "darks", *_LENGTHS)
_PREPARING = ("log", "dead_bins", "stripes", "air", "center", "hardening")


def process_scan(
    run: Run,
    *,
    source: Path,
    size: int | None,
    pixel_size: float | None,
    slices: slice | None,
    scheduler: str | None,
    resume: bool,
    **options: Any,
) -> None:
    """Read `source`, prepare and reconstruct the slices that are kept, and write."""
    run.require_output()
    scan = io.read_scan(source, **{name: options.pop(name) for name in _READING})
    run.say(*scan.notes)
    corrections = given(**{name: options.pop(name) for name in _PREPARING})
    settings = solver_settings(**options)
    if "levels" not in settings:
        settings.setdefault("bounds", (0.0, None))
    projector = scan.geometry.operator(size, pixel_size)  # refuses a bad geometry before any work
    if "weights" in settings:
        settings["weights"] = _fitted(settings["weights"], projector.range_shape)
    numbers = kept(len(scan), slices, "slices")
    details = {"views": len(scan.geometry.angles), "pixel_size": projector.pixel_size}
    if len(scan) > 1 and scan.geometry.source_distance is not None:
        run.warn("each row is taken as a fan beam of its own, which suits small cone angles only")

    if len(numbers) == 1:
        refuse_stack_options(scheduler, resume, "a stack of slices")
        run.outputs.check_shape(projector.domain_shape, None)
        prepared = io.prepare(scan[numbers[0]], **corrections)
        run.say(*prepared.notes)
        result = _reconstruct(prepared, size, pixel_size, progress=run.progress, **settings)
        deliver(run, result, source, settings, details=details | _applied(prepared))
        return
    count = int(np.prod(projector.range_shape))
    stack = Stack(scan.read, numbers, projector.domain_shape, count, attrgetter("values"))
    corrections |= _shared_corrections(run, stack, corrections)
    solve = partial(_solve_slice, corrections, size=size, pixel_size=pixel_size)
    process_stack(run, source, stack, solve, settings, scheduler, resume, details | corrections)


def _fitted(weights: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if weights.shape not in (shape, shape[1:], (1, shape[1])):
        raise ValueError(
            f"`weights` is {shape_text(weights.shape)}; give one per bin, or "
            f"{shape_text(shape)} for the views that are kept"
        )
    return weights


def _applied(prepared: io.Prepared) -> dict[str, Any]:
    center = prepared.geometry.center
    center = (prepared.geometry.n_detectors - 1) / 2 if center is None else center
    applied = {name: getattr(prepared, name) for name in ("log", "air", "hardening")}
    return applied | {"center": center}


def _shared_corrections(run: Run, stack: Stack, corrections: dict[str, Any]) -> dict[str, Any]:
    """One choice of logarithm, centre and hardening, or the slices would not fit together."""
    trials = stack.try_some(partial(io.prepare, **corrections))
    shared: dict[str, Any] = {
        "log": bool(np.median([trial.log for trial in trials])),
        "hardening": sorted((trial.hardening for trial in trials), key=sum)[len(trials) // 2],
    }
    if centers := [t.geometry.center for t in trials if t.geometry.center is not None]:
        shared["center"] = float(np.median(centers))
        run.say(f"put the centre at bin {shared['center']:.2f} in all slices")
    elif "center" in corrections:
        shared["center"] = None
    return shared


def _reconstruct(
    prepared: io.Prepared, size: int | None, pixel_size: float | None, **settings: Any
) -> Result:
    if prepared.weights is not None:
        settings["weights"] = prepared.weights * settings.get("weights", 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the first projector has already spoken of the angles
        projector = prepared.geometry.operator(size, pixel_size)
    return api.reconstruct(prepared.sinogram, projector, **settings)


def _solve_slice(
    corrections: dict[str, Any], sinogram: io.Sinogram, **settings: Any
) -> tuple[Result, tuple[str, ...]]:
    prepared = io.prepare(sinogram, **corrections)
    return _reconstruct(prepared, **settings), prepared.notes
