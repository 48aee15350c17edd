"""A calibrated cone-beam scan, and the reconstruction of any range of its slices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ipotts import api
from ipotts.io._stored import shape_text
from ipotts.operators import ConeBeam
from ipotts.operators.tomography.soft_detector import SoftDetector
from ipotts.results.regions import cropped
from ipotts.results.result import Result
from ipotts.runtime.wording import counted
from ipotts.scans.frames import CorrectedFrames, FrameCorrections
from ipotts.stack.engine import on_host
from ipotts.workflows.inputs.scans import Rows
from ipotts.workflows.restoration import upsample_factor
from ipotts.workflows.scan_results import (
    residual_note,
    residual_of,
    warn_of_too_few_levels,
    widened,
)

_CONTEXT = 3  # slices beyond those asked for that get all their rays; fewer bend surfaces there


class VolumeGrid(NamedTuple):
    """The arguments of `tomo` with these names."""

    size: int | None = None
    pixel_size: float | None = None
    extend: bool = True
    slices: slice | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class VolumeScan:
    """All that is needed to solve any of a volume's slices.

    Attributes:
        operator: For all slices, which are wider by `margin` on each side than those asked for.
        radius: No matter lies further from the axis.
        filled: No matter lies outside these slices. They may reach beyond the volume.
        notes, fitted: On the calibration.
    """

    rows: Rows
    corrections: FrameCorrections
    operator: ConeBeam
    blur: float
    margin: int
    radius: float
    filled: range
    notes: tuple[str, ...]
    fitted: Mapping[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the whole volume, as it was asked for."""
        slices, *widths = self.operator.domain_shape
        return slices, *(n - 2 * self.margin for n in widths)

    def extent(self, slices: range) -> tuple[range, range]:
        """The slices to solve for these, and the detector's rows to solve them from.

        Every ray must end within the solved slices, or the matter beyond would be put into them.
        """
        around = range(slices.start - _CONTEXT, slices.stop + _CONTEXT)
        rows = self.operator.rows_for(around, self.radius)
        crossed = self.operator.slices_for(rows, self.radius)
        first, last = max(crossed.start, self.filled.start), min(crossed.stop, self.filled.stop)
        return range(min(first, slices.start), max(last, slices.stop)), rows

    def read(self, rows: range) -> CorrectedFrames:
        """These rows, corrected."""
        return self.corrections(self.rows.read(slice(rows.start, rows.stop)), rows)


def solve_slices(scan: VolumeScan, slices: range, *, fbp: bool = False, **settings: Any) -> Result:
    """These slices of the volume, on the host. `settings` are for `reconstruct`.

    Those with a value for each voxel or each ray are for the whole volume or detector.
    """
    solved, rows = scan.extent(slices)
    frames, projector = scan.read(rows), scan.operator.slab(solved, rows)
    width = range(-scan.margin, scan.shape[1] + scan.margin)
    settings = widened(settings, scan.shape, [solved, width, width])
    if "weights" in settings:
        settings["weights"] = _of_rows(settings["weights"], scan.operator.range_shape, rows)
    if frames.weights is not None:
        settings["weights"] = frames.weights * settings.get("weights", 1)
    operator = SoftDetector(projector, scan.blur) if scan.blur else projector
    result = on_host(api.reconstruct(frames.values, operator, **settings))

    factor = upsample_factor(settings)
    starts = slices.start - solved.start, scan.margin, scan.margin
    sizes = len(slices), *scan.shape[1:]
    window = tuple(slice(factor * k, factor * (k + n)) for k, n in zip(starts, sizes, strict=True))
    result = cropped(result, window, settings.get("neighborhood"))
    if fbp:
        finer = scan.operator.slab(slices, rows)._finer(factor)
        result = replace(result, fbp=finer.fbp(frames.values)[:, window[1], window[2]])
    fit = residual_of(result, settings.get("weights", 1.0))
    warn_of_too_few_levels(result, fit, settings.get("weights", 1.0))
    notes = *_fault_notes(frames), *result.notes, residual_note(fit)
    fitted = {**scan.fitted, "n_zingers": frames.n_zingers, **result.fitted, **fit}
    return replace(result, notes=notes, fitted=fitted)


def check_weights(weights: Any, shape: tuple[int, ...]) -> None:
    """Refuse `weights` that do not fit a sinogram, or frames, of `shape`."""
    if np.shape(weights) not in (shape, shape[1:], shape[-1:], (1, shape[-1]), ()):
        per_pixel = ", one per pixel of the detector" * (len(shape) == 3)
        raise ValueError(
            f"`weights` is {shape_text(np.shape(weights))}; give one per bin{per_pixel}, or "
            f"{shape_text(shape)} for the views that are kept"
        )


def _of_rows(weights: Any, shape: tuple[int, ...], rows: range) -> np.ndarray:
    return np.broadcast_to(weights, shape)[:, rows.start : rows.stop]


def _fault_notes(frames: CorrectedFrames) -> list[str]:
    notes = []
    if frames.n_faulty:
        share = f"{frames.n_faulty:,} of {math.prod(frames.values.shape):,}"
        notes.append(f"gave weight 0 to {share} measurements, which are missing or faulty")
    if frames.n_zingers:
        notes.append(f"gave weight 0 to {counted(frames.n_zingers, 'zinger')}")
    return notes
