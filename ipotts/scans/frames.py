"""Correcting whole frames, (views, rows, bins), with numbers that were found beforehand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ipotts.scans import align, detector, stripes, zingers
from ipotts.scans.air import Air
from ipotts.scans.counts import line_integrals
from ipotts.scans.geometry import Geometry
from ipotts.scans.hardening import linearized
from ipotts.scans.rays import Rays
from ipotts.scans.sinogram import Sinogram
from ipotts.scans.weights import Weighting, ray_weights


class CorrectedFrames(NamedTuple):
    """Line integrals in single precision, their weights unless all are 1, and what was ignored."""

    values: np.ndarray
    weights: np.ndarray | None
    n_faulty: int
    n_zingers: int


@dataclass(frozen=True, eq=False, kw_only=True)
class FrameCorrections:
    """What `prepare` does to one row, for any range of rows and without its reconstructions.

    Attributes:
        open_beam: The counts that stand in for flats, or 0.
        air: For each row, the level in the middle and the rise from the first bin to the last.
        offsets, shifts: For each view, as in `Prepared`.
    """

    geometry: Geometry
    log: bool
    open_beam: float
    air: np.ndarray
    offsets: np.ndarray
    shifts: np.ndarray | None
    count_weights: Weighting | Literal[False]
    hardening: tuple[float, float]
    dead_bins: bool = True
    zingers: bool = True
    stripes: bool = False

    def __call__(self, rows: Sequence[Sinogram], numbers: range) -> CorrectedFrames:
        """`rows` have these `numbers` on the detector."""
        shape = len(self.offsets), len(rows), self.geometry.n_detectors
        values, weights = np.empty(shape, np.float32), np.empty(shape, np.float32)
        suspects = np.zeros(shape, bool)
        for k, (row, number) in enumerate(zip(rows, numbers, strict=True)):
            values[:, k], faulty = self._without_faults(self._levelled(row, number), number)
            weights[:, k] = ~faulty
            if self.zingers:
                suspects[:, k] = zingers.suspect_zingers(values[:, k]) & ~faulty
        n_faulty, n_zingers = int(np.sum(weights == 0)), 0
        if suspects.any():
            is_zinger, instead = zingers.confirm_across_rows(values, suspects)
            values[is_zinger], weights[is_zinger], n_zingers = instead, 0, len(instead)
        if self.count_weights:
            weights *= ray_weights(values, self.count_weights)
        if self.shifts is not None:
            for k in range(len(rows)):
                moved = align.shifted(
                    Rays(values[:, k], weights[:, k], self.geometry, 0, 0), self.shifts
                )
                values[:, k], weights[:, k] = moved.values, moved.weights
        values = linearized(values, self.hardening)
        return CorrectedFrames(
            values, None if (weights == 1).all() else weights, n_faulty, n_zingers
        )

    def of_views(self, views: slice) -> "FrameCorrections":
        """For a scan that keeps only these."""
        return replace(
            self,
            geometry=replace(self.geometry, angles=self.geometry.angles[views]),
            offsets=self.offsets[views],
            shifts=None if self.shifts is None else self.shifts[views],
        )

    def _levelled(self, row: Sinogram, number: int) -> np.ndarray:
        """One row's line integrals with air at 0, and NaN where they are missing."""
        air = Air(self.air[number, 0], self.air[number, 1], self.offsets, 0)
        return integrals_of(row, self.log, self.open_beam) - air.values(self.geometry.n_detectors)

    def _without_faults(self, values: np.ndarray, number: int) -> tuple[np.ndarray, np.ndarray]:
        faulty = ~np.isfinite(values)
        if faulty.all():
            return np.zeros(values.shape), faulty
        values = detector.fill(values, faulty)
        if self.dead_bins:
            faulty |= detector.find_stuck(values + self.offsets[:, None])
        if self.dead_bins and not self.stripes:
            suspects = stripes.suspect_bins(values, self.geometry.angles)
            faulty |= stripes.without_rings(suspects, values, self.geometry._center_in(number))
        values = detector.fill(values, faulty)
        return values - stripes.find_stripes(values) if self.stripes else values, faulty


def integrals_of(row: Sinogram, log: bool, open_beam: float) -> np.ndarray:
    """`line_integrals`, with the same open beam for all rows that have no flats."""
    if open_beam:
        flats = np.full(row.geometry.n_detectors, open_beam)
        if row.darks is not None:
            flats += np.reshape(row.darks, (-1, len(flats))).mean(axis=0)
        row = replace(row, flats=flats)
    return line_integrals(row, log, [])[0]
