"""One detector row of a scan: prepared, solved on as wide an image as it needs, and cropped."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ipotts import api, io
from ipotts.operators.tomography.projector import angles_checked
from ipotts.results.regions import cropped
from ipotts.results.result import Result
from ipotts.scans.domain import Domain, find_domain
from ipotts.scans.rays import Rays
from ipotts.stack.engine import on_host
from ipotts.workflows.request import take
from ipotts.workflows.restoration import upsample_factor
from ipotts.workflows.scan_results import (
    domain_notes,
    residual_note,
    residual_of,
    warn_of_too_few_levels,
    widened,
)

CORRECTIONS = tuple(inspect.signature(io.prepare).parameters)[1:]
"""The options of `io.prepare`."""
_BY_DEFAULT = {"count_weights": True, "center": "if shown", "blur": "auto"}


def prepare_row(row: io.Sinogram | io.Prepared, corrections: Mapping[str, Any]) -> io.Prepared:
    """`io.prepare` with the workflow's defaults."""
    options: dict[str, Any] = {**_BY_DEFAULT, **corrections}
    return row if isinstance(row, io.Prepared) else io.prepare(row, **options)


def solve_row(
    size: int | None,
    pixel_size: float | None,
    extend: bool,
    row: io.Sinogram | io.Prepared,
    *,
    fbp: bool = False,
    **settings: Any,
) -> Result:
    """The result on the host. `settings` are for `io.prepare` and `reconstruct`."""
    prepared = prepare_row(row, take(settings, *CORRECTIONS))
    size, pixel = size or prepared.geometry.n_detectors, pixel_size or prepared.geometry.bin_width
    rays = rays_of(prepared, settings)
    domain = find_domain(rays, size, pixel) if extend else Domain(size, False)
    margin = (domain.size - size) // 2
    if prepared.weights is not None:
        settings["weights"] = prepared.weights * settings.get("weights", 1)
    with angles_checked():
        operator = prepared.operator(domain.size, pixel_size)
    grid, factor = [range(-margin, size + margin)] * 2, upsample_factor(settings)
    result = api.reconstruct(prepared.sinogram, operator, **widened(settings, (size, size), grid))
    window = (slice(factor * margin, factor * (margin + size)),) * 2
    result = cropped(on_host(result), window, settings.get("neighborhood"))
    if fbp:
        width = len(result.image)  # which `upsample` may have raised
        with angles_checked():
            projector = prepared.geometry.operator(width, pixel * size / width)
        result = replace(result, fbp=projector.fbp(prepared.sinogram))

    seen = 2 * rays.radius * prepared.geometry.bin_width / pixel
    fit = residual_of(result, settings.get("weights", 1.0))
    warn_of_too_few_levels(result, fit, settings.get("weights", 1.0))
    notes = *prepared.notes, *domain_notes(domain, size, seen), *result.notes, residual_note(fit)
    fitted = applied(prepared) | result.fitted | fit | {"solved_size": domain.size}
    return replace(result, notes=notes, fitted=fitted)


def applied(prepared: io.Prepared) -> dict[str, Any]:
    """The corrections, by their names in `Result.fitted` and in `--json`."""
    center = prepared.geometry._central_bin
    names = "log", "air", "air_slope", "offsets", "shifts", "hardening", "blur", "n_zingers"
    found = {name: getattr(prepared, name) for name in (*names, "count_weights")}
    return {name: value for name, value in found.items() if value is not None} | {"center": center}


def rays_of(prepared: io.Prepared, settings: Mapping[str, Any]) -> Rays:
    """Without the rays that `settings` give no weight, and signed if they allow negative values."""
    rays = prepared._rays()
    lowest = settings.get("levels", (settings.get("bounds") or (None,))[0])
    return replace(
        rays,
        weights=rays.weights * (np.asarray(settings.get("weights", 1)) > 0),
        is_signed=rays.is_signed or lowest is None or bool(np.min(lowest) < 0),
    )
