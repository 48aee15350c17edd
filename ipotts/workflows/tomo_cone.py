"""The work of `ipotts tomo` on a cone beam, whose rows form one volume."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ipotts.results.regions import cropped
from ipotts.workflows.delivery import conclude
from ipotts.workflows.inputs.scale import Scale
from ipotts.workflows.inputs.scans import Rows
from ipotts.workflows.request import Outcome, Request
from ipotts.workflows.restoration import upsample_factor
from ipotts.workflows.scan_cone import calibrate_volume
from ipotts.workflows.scan_volume import VolumeGrid, check_weights, solve_slices
from ipotts.workflows.slabs import conclude_slabs, count_slabs
from ipotts.workflows.stacks import refuse_stack_options, selected_slices


def run_cone(
    request: Request,
    rows: Rows,
    grid: VolumeGrid,
    corrections: Mapping[str, Any],
    settings: dict[str, Any],
    check: bool,
    *,
    slabs: int | None,
    scheduler: str | None,
    resume: bool,
) -> Outcome:
    """Calibrate the scan, solve the slices that are kept, and write."""
    reporter, factor = request.reporter, upsample_factor(settings)
    if rows.n_rows < 2:
        raise ValueError("`cone` needs whole frames, and this scan has one detector row")
    placement = {name: corrections[name] for name in ("center_row", "tilt") if name in corrections}
    # Refuses a bad geometry before any work.
    projector = replace(rows.geometry, **placement).cone_operator(grid.size, grid.pixel_size)
    check_weights(settings.get("weights", 1), projector.range_shape)
    slices = selected_slices(projector.domain_shape[0], grid.slices)
    if slices.step != 1:
        raise ValueError(
            "`slices` takes no step in a cone beam, whose slices are solved together; "
            "`bin` makes the volume smaller"
        )
    is_plane = len(slices) == 1
    shape = tuple(factor * n for n in (len(slices), *projector.domain_shape[1:]))
    request.outputs.check_shape(shape[is_plane:], None)

    scan = calibrate_volume(rows, grid, corrections, settings, reporter if check else None)
    reporter.say(*scan.notes)
    spacing = (projector.pixel_size,) * len(shape[is_plane:])
    scale = Scale(spacing, rows.geometry.unit, "ZYX"[is_plane:]).finer(factor)
    count, why = count_slabs(scan, slices, settings, slabs)
    if count > 1:
        reporter.say(why)
        outcome = conclude_slabs(request, scan, slices, count, settings, scale, scheduler, resume)
    else:
        refuse_stack_options(scheduler, resume, "a volume in `slabs`")
        result = solve_slices(scan, slices, progress=reporter.progress, **settings)
        if is_plane:
            result = cropped(result, (len(result.image) // 2,), settings.get("neighborhood"))
        outcome = conclude(request, scale.applied_to(result), settings, rows.path)
    details = {"views": len(projector.angles), "pixel_size": projector.pixel_size, "cone": True}
    details["slabs"] = count
    return outcome._replace(summary={**scan.fitted, **outcome.summary, **details})
