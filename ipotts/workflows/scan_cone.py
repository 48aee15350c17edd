"""Calibrating a cone-beam scan. Its central row is a fan; bands and a sketch tell the rest."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ipotts import io
from ipotts.operators import ConeBeam
from ipotts.operators.tomography.projector import angles_checked
from ipotts.runtime.reporter import Reporter
from ipotts.scans import detector
from ipotts.scans.bands import Bands, RowBand, band_rows
from ipotts.scans.counts import flat_fielded, open_beam_note
from ipotts.scans.domain import Domain, find_domain
from ipotts.scans.frames import FrameCorrections, integrals_of
from ipotts.scans.hardening import find_hardening, hardening_note
from ipotts.scans.placement import Placement
from ipotts.scans.volume_hardening import LEAST_STRENGTH, fit_volume
from ipotts.workflows.inputs.scans import Rows
from ipotts.workflows.request import take
from ipotts.workflows.scan_coarse import coarse_frames, has_coarse_frames
from ipotts.workflows.scan_frames import are_counts, contradiction_in
from ipotts.workflows.scan_results import domain_notes
from ipotts.workflows.scan_slice import applied, prepare_row
from ipotts.workflows.scan_volume import VolumeGrid, VolumeScan

_SAME_CENTER = 0.15  # bins; the views cannot tell a centre this near from the one in the file
_END_SHARE = 0.02  # of the rows show whether the object leaves the detector; the last may be dead
_ENDLESS = 2**31
# What `prepare` says of these in one row does not hold for the frames.
_OF_ONE_ROW = (
    "there are no flats",
    "gave weight 0",
    "removed stripes",
    "subtracted an air",
    "levelled",
    "left the air",
)


def calibrate_volume(
    rows: Rows,
    grid: VolumeGrid,
    corrections: Mapping[str, Any],
    settings: Mapping[str, Any],
    reporter: Reporter | None,
) -> VolumeScan:
    """Find the corrections and the grid. A `reporter` is warned if the views disagree.

    `corrections` are the options of `io.prepare`, with `center_row` and `tilt`.
    """
    options, notes = dict(corrections), list[str]()
    geometry = replace(rows.geometry, **take(options, "center_row", "tilt"))
    survey = _Survey(rows, geometry, options.get("log", "auto"))
    is_sketched = has_coarse_frames(geometry)
    fits_hardening = is_sketched and str(options.get("hardening", "auto")) == "auto"
    options |= {"log": survey.log} | ({"hardening": 0} if fits_hardening else {})
    number = survey.clear_row()
    prepared, geometry = _prepared_row(rows, number, geometry, options)
    notes += [f"calibrated on row {number}"]
    notes += [open_beam_note(survey.open_beam)] * bool(survey.open_beam)
    notes += [note for note in prepared.notes if not note.startswith(_OF_ONE_ROW)]
    air, offsets = _air(survey.bands, prepared, options.get("air", "auto"), notes)
    frames = FrameCorrections(
        geometry=geometry,
        log=survey.log,
        open_beam=survey.open_beam,
        air=air,
        offsets=offsets,
        shifts=prepared.shifts,
        count_weights=prepared.count_weights,
        hardening=prepared.hardening,
        **take(options, "dead_bins", "zingers", "stripes"),
    )
    notes += ["removed stripes"] * frames.stripes

    warning = None
    if is_sketched and survey.bands.contrast:
        ends = min(rays.open_ends for rays in survey.bands.shadows.values())
        coarse = coarse_frames(rows, frames, replace(prepared._rays(), open_ends=ends))
        placement = Placement(coarse.rays)
        if not (warning := placement.other_sense() if reporter else None):
            frames = replace(frames, geometry=_placed(geometry, placement, corrections, notes))
        fit = partial(fit_volume, placement.rays, coarse.powers)
        if fits_hardening and any(terms := find_hardening(coarse.fan, notes, fit, LEAST_STRENGTH)):
            notes.append(hardening_note(terms))
            frames = replace(frames, hardening=terms)
    if reporter and not warning and abs(number - geometry._central_row) < 1:  # others are no fans
        limits = {name: one for name, one in settings.items() if name != "weights"}
        warning = contradiction_in(rows, limits, replace(prepared, geometry=frames.geometry))
    if reporter and warning:
        reporter.warn(warning)

    scan = _on_grid(rows, frames, survey, grid, prepared.blur, notes)
    found = {"air": float(air[number, 0]), "hardening": frames.hardening}
    return replace(scan, fitted=applied(prepared) | found | {**scan.fitted})


class _Survey:
    """A first look at a few bands of rows.

    Attributes:
        log, open_beam: As in `FrameCorrections`.
        is_long: Whether the object leaves the detector in its first row, and in its last.
    """

    def __init__(self, rows: Rows, geometry: io.Geometry, log: bool | str) -> None:
        self._rows, self._central = rows, geometry._central_row
        sampled = {one: rows.read(slice(one.start, one.stop)) for one in band_rows(rows.n_rows)}
        every = [row for band in sampled.values() for row in band]
        self.log, self.open_beam = are_counts(every) if log == "auto" else bool(log), 0.0
        if self.log and every[0].flats is None:
            levels = [detector.open_beam(flat_fielded(row)) for row in every]
            self.open_beam = float(np.percentile(levels, 75))
        self.bands = Bands([self._band(*one) for one in sampled.items()], geometry)
        count = int(np.clip(round(_END_SHARE * rows.n_rows), 1, len(every) // len(sampled)))
        ends = every[:count], every[-count:]
        self.is_long = [not self.bands.is_air(self._band(range(1), end)) for end in ends]

    def clear_row(self) -> int:
        """The central row, unless it barely meets the object."""
        number = int(np.clip(round(self._central), 0, self._rows.n_rows - 1))
        if self.bands.is_clear(self._band(range(1), self._rows.read(slice(number, number + 1)))):
            return number
        return round(self.bands.clearest.row)

    def _band(self, numbers: range, rows: Sequence[io.Sinogram]) -> RowBand:
        return RowBand.of(numbers, [integrals_of(row, self.log, self.open_beam) for row in rows])


def _placed(
    geometry: io.Geometry, placement: Placement, given: Mapping[str, Any], notes: list[str]
) -> io.Geometry:
    """With the centre and the tilt that the volume shows, unless they are `given`."""
    width = placement.rays.geometry.detector_spacing / geometry.detector_spacing
    if given.get("center", "auto") == "auto" and (change := placement.refit("center")):
        geometry = _moved(geometry, width * change)
        notes.append(f"moved the centre to bin {geometry.center:.2f}, which fits all rows better")
    if "tilt" not in given and (change := placement.refit("tilt")):
        tilt = geometry.tilt + change
        notes.append(f"found the detector tilted by {tilt:.2f} degrees, not {geometry.tilt:g}")
        geometry = replace(geometry, tilt=tilt)
    return geometry


def _moved(geometry: io.Geometry, bins: float) -> io.Geometry:
    center = geometry._center_in(geometry._central_row) + bins
    return replace(geometry, center=float(np.clip(center, 0, geometry.n_detectors - 1)))


def _prepared_row(
    rows: Rows, number: int, geometry: io.Geometry, options: dict[str, Any]
) -> tuple[io.Prepared, io.Geometry]:
    """The row as a fan, and `geometry` with the centre that it shows.

    A maker's file may hold a centre that was never measured, so the views overrule it.
    """
    center, is_known = options.pop("center", None), geometry.center is not None
    if center == "middle" or not isinstance(center, str | None):
        geometry = replace(geometry, center=None if center == "middle" else center)
    in_row = float(np.clip(geometry._center_in(number), 0, geometry.n_detectors - 1))
    row = replace(
        rows.read(slice(number, number + 1))[0], geometry=replace(geometry, center=in_row)
    )
    with warnings.catch_warnings():
        if center is None:
            warnings.filterwarnings("ignore", "these views do not determine the centre")
        prepared = prepare_row(
            row, options | {"center": "auto" if center in (None, "auto") else None}
        )
    move = prepared.geometry._center_in(geometry._central_row) - in_row
    if center is None and is_known and 0 < abs(move) < _SAME_CENTER:
        kept = f"the views agree with the file's centre, bin {geometry.center:.2f}"
        notes = (kept if note.startswith("found the centre") else note for note in prepared.notes)
        return replace(prepared, notes=tuple(notes)), geometry
    return prepared, _moved(geometry, move)


def _air(
    bands: Bands, prepared: io.Prepared, level: float | str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """`FrameCorrections.air` and `offsets`."""
    geometry = prepared.geometry
    air, offsets = np.zeros((geometry.n_rows, 2)), np.zeros(len(geometry.angles))
    if not isinstance(level, str):
        air[:, 0] = level
    elif found := bands.air():
        air, offsets = found
    else:
        notes.append("left the air level alone, since the detector's edges show no air")
    if not offsets.any() and prepared.offsets is not None:
        offsets = prepared.offsets
    if air.any():
        low, high = (f"{value:.4g}" for value in (air[:, 0].min(), air[:, 0].max()))
        notes.append(f"subtracted an air level of {low}{f' to {high}' * (low != high)}")
    return air, offsets


def _on_grid(
    rows: Rows,
    frames: FrameCorrections,
    survey: _Survey,
    grid: VolumeGrid,
    blur: float,
    notes: list[str],
) -> VolumeScan:
    """With a volume that holds the object."""
    geometry, bands = frames.geometry, survey.bands
    is_long = [grid.extend and end for end in survey.is_long]
    size, pixel = grid.size or geometry.n_detectors, grid.pixel_size or geometry.bin_width
    shadows = [rays.about(geometry._center_in(row)) for row, rays in bands.shadows.items()]
    domains = [find_domain(rays, size, pixel) for rays in shadows if grid.extend]
    domain = Domain(max([size, *(one.size for one in domains)]), any(one.is_cut for one in domains))
    with angles_checked():
        operator = geometry.cone_operator(domain.size, grid.pixel_size)
    seen = max(rays.radius for rays in shadows) * geometry.bin_width
    radius = np.inf if domain.is_cut else seen
    notes += domain_notes(domain, size, 2 * seen / pixel)
    if any(is_long):
        notes.append(_long_note(operator, is_long, min(seen, pixel * size / 2)))
    filled = range(-_ENDLESS * is_long[0], _ENDLESS if is_long[1] else operator.domain_shape[0])
    place = {name: getattr(operator, name) for name in ("center", "center_row", "tilt")}
    return VolumeScan(
        rows=rows,
        corrections=frames,
        operator=operator,
        blur=blur,
        margin=(domain.size - size) // 2,
        radius=radius,
        filled=filled,
        notes=tuple(notes),
        fitted=place | {"solved_size": domain.size},
    )


def _long_note(operator: ConeBeam, is_long: list[bool], radius: float) -> str:
    n_slices, n_rows = operator.domain_shape[0], operator.range_shape[1]
    first = operator.slices_for(range(1), radius).stop if is_long[0] else 0
    last = operator.slices_for(range(n_rows - 1, n_rows), radius).start if is_long[1] else n_slices
    note = "the object is longer than the detector is tall, so the solved volume reaches further"
    if first >= last:
        return note
    return f"{note}; slices {max(first, 0)} to {min(last, n_slices) - 1} are seen in every view"
