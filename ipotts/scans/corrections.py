"""The steps of `prepare`, each of which says what it did."""

import warnings
from dataclasses import replace

import numpy as np

from ipotts.runtime.wording import counted
from ipotts.scans import align, detector, stripes, zingers
from ipotts.scans.air import Air, find_air
from ipotts.scans.arcs import NEARLY_FULL_TURN, NEARLY_HALF_TURN, leverage
from ipotts.scans.blur import find_blur
from ipotts.scans.center import center_of_centroids, find_center, guess_center
from ipotts.scans.flicker import fit_offsets
from ipotts.scans.geometry import Geometry
from ipotts.scans.hardening import find_hardening, hardening_note, linearized
from ipotts.scans.rays import Rays
from ipotts.scans.weights import Weighting, has_scatter, ray_weights

# In bins: an offset that is well above the error of the centroids, the largest such error, and an
# offset that is below the error of any estimate.
_NOTICEABLE_OFFSET, _WORST_ERROR, _NO_OFFSET = 1.5, 0.5, 0.05


class Corrections:
    """One sinogram on its way through the steps, which run in the order of the methods.

    Thin parts of the object look like faults of the detector until the geometry is known. So
    suspects are first set aside, and judged once the axis is placed.

    Attributes:
        rays: With air at 0, as the estimates need it, whatever the caller chose to subtract.
        corrected: The sinogram as the caller chose it, from `settle_air` on.
    """

    def __init__(self, values: np.ndarray, geometry: Geometry, notes: list[str]) -> None:
        self._missing, self._notes = ~np.isfinite(values), notes
        if self._missing.all():
            raise ValueError("the sinogram has no usable value: all are missing or without counts")
        self.corrected = self._measured = detector.fill(values, self._missing)
        self.rays = Rays(self._measured, 1.0 * ~self._missing, geometry, 0.0, 0)
        self.shifts: np.ndarray | None = None
        self.weighting: Weighting | None = None
        self.n_zingers = 0
        self._air = self._no_air = Air(0.0, 0.0, np.zeros(len(values)), 0)
        self._sees_air = self._may_scatter = False
        self._trust = np.ones(values.shape)
        self._zingers, self._bins = np.zeros(values.shape, bool), np.zeros(values.shape[1], bool)
        self._stripes: np.ndarray | None = None

    def set_faults_aside(self, dead_bins: bool, finds_zingers: bool, has_stripes: bool) -> None:
        stuck = detector.find_stuck(self._measured)
        if dead_bins:
            self._missing = self._missing | stuck
            self._measured = detector.fill(self._measured, self._missing)
        if self._missing.any():
            dead = counted(int(self._missing.all(axis=0).sum()), "dead bin")
            self._notes.append(
                f"gave weight 0 to {self._missing.sum():,} of {self._missing.size:,} "
                f"measurements, with {dead}"
            )
        if has_stripes:
            self._stripes = stripes.find_stripes(self._measured)
        elif dead_bins:
            self._bins = stripes.suspect_bins(self._measured, self.rays.geometry.angles)
        if finds_zingers:
            values = self._filled() if self._bins.any() or has_stripes else self._measured
            self._zingers = zingers.suspect_zingers(values) & ~stuck & ~self._unused
        self._renew()

    def level_air(self, weighting: Weighting | bool) -> None:
        if seen := find_air(self.rays.values):
            self._air, self._sees_air = seen, True
        self._renew()
        if weighting:
            self._may_scatter = not isinstance(weighting, str)
            self._weigh(weighting if isinstance(weighting, str) else "noise")

    def place_axis(
        self, center: float | str | None, shifts: bool | np.ndarray, fits_offsets: bool
    ) -> None:
        """Find the centre and the shifts, and with them any scatter and further offsets."""
        is_open = center == "auto" or (center == "if shown" and self.rays.geometry.center is None)
        if center == "middle":
            self.rays = self.rays.with_geometry(center=None)
        elif not isinstance(center, str | None):
            self.rays = self.rays.with_geometry(center=center)
        if shifts is not False:
            self._align(shifts, is_open)
        found = find_center(self.rays) if is_open else None
        if self._may_scatter and has_scatter(
            self.rays if found is None else self.rays.about(found)
        ):
            self._weigh("scatter")
            found = None if found is None else find_center(self.rays)
        if (least := self._trust.min()) < 1:
            by = "their counts" if self.weighting == "noise" else "the square of their counts"
            self._notes.append(f"weighted dark rays by {by}, down to {least:.2g}")
        if is_open:
            self._adopt_center(found, insists=center == "auto")
        elif center is None and self.rays.is_whole and self.rays.geometry.center is None:
            self._check_middle()
        if fits_offsets and not self.rays.open_ends and (offsets := fit_offsets(self.rays)).any():
            self._air = self._air._replace(offsets=self._air.offsets + offsets)
            self._renew()

    def judge_faults(self) -> None:
        if self._bins.any():
            center = self.rays.center + (0 if self.shifts is None else self.shifts.mean())
            self._bins = stripes.without_rings(self._bins, self._measured, center)
            self._renew()
            if count := int(self._bins.sum()):
                self._notes.append(f"gave weight 0 to {counted(count, 'faulty bin')}")
        if self._zingers.any():
            self._zingers = self._confirmed_zingers()
            self._renew()
            self.n_zingers = int(self._zingers.sum())
            if self.n_zingers:
                self._notes.append(f"gave weight 0 to {counted(self.n_zingers, 'zinger')}")
        if self._stripes is not None:
            if self.shifts is None:  # else a bin's rays no longer share a column
                self._stripes = stripes.refine_stripes(self.rays, self._stripes)
                self._renew()
            self._notes.append(f"removed stripes of up to {np.abs(self._stripes).max():.3g}")

    def settle_air(self, level: float | str) -> Air:
        """What is subtracted: all that was found, or only a `level` that is given."""
        air = self._air if isinstance(level, str) else self._no_air._replace(level=level)
        if isinstance(level, str) and not self._sees_air:
            self._notes.append("left the air level alone, since the detector's ends show no air")
        if air.level:
            self._notes.append(f"subtracted an air level of {air.level:.4g}")
        if air.slope:
            self._notes.append(f"levelled the air, which rose by {air.slope:.3g} over the detector")
        if air.offsets.any():
            self._notes.append(f"subtracted each view's offset, typically {air.offsets.std():.3g}")
        values = self._filled(air)
        self.corrected = values if self.shifts is None else align.resample(values, self.shifts)
        return air

    def linearize(self, terms: tuple[float, float] | None) -> tuple[float, float]:
        c, d = terms or find_hardening(self.rays, self._notes)
        if c or d:
            self.corrected = linearized(self.corrected, (c, d))
            self.rays = replace(self.rays, values=linearized(self.rays.values, (c, d)))
            self._notes.append(hardening_note((c, d)))
        return c, d

    def find_blur(self) -> float:
        if blur := find_blur(self.rays):
            self._notes.append(f"found that the detector blurs by {blur:.2f} bins, and undid that")
        return blur

    @property
    def _unused(self) -> np.ndarray:
        return self._missing | self._zingers | self._bins

    def _levelled(self, air: Air | None = None) -> np.ndarray:
        values = self._measured - (air or self._air).values(self._measured.shape[1])
        return values if self._stripes is None else values - self._stripes

    def _filled(self, air: Air | None = None) -> np.ndarray:
        return detector.fill(self._levelled(air), self._unused)

    def _weigh(self, against: Weighting) -> None:
        self.weighting, self._trust = against, ray_weights(self._filled(), against)
        self._renew()

    def _renew(self) -> None:
        weights = self._trust * ~self._unused
        rays = Rays.of(self._filled(), weights, self.rays.geometry, self._air.open_ends)
        self.rays = rays if self.shifts is None else align.shifted(rays, self.shifts)

    def _confirmed_zingers(self) -> np.ndarray:
        if self.shifts is not None:  # the suspects are no longer where the views have them
            return self._zingers
        rays = replace(self.rays, weights=self.rays.weights + self._trust * self._zingers)
        return zingers.confirm_zingers(rays, self._levelled(), self._zingers)

    def _align(self, shifts: bool | np.ndarray, moves_center: bool) -> None:
        if not isinstance(shifts, np.ndarray):
            weakness = leverage(self.rays.geometry.angles)
            if moves_center and weakness < NEARLY_FULL_TURN and not self.rays.is_whole:
                self.rays = self.rays.about(guess_center(self.rays))
            shifts = align.find_shifts(self.rays)
            if moves_center and weakness <= NEARLY_HALF_TURN:
                center, shifts = align.split_center(shifts, self.rays)
                self.rays = self.rays.about(center)
        self.shifts = shifts
        self._renew()
        self._notes.append(
            f"aligned the views, by {np.sqrt(np.mean(shifts**2)):.2f} bins typically "
            f"and {np.abs(shifts).max():.2f} at most"
        )

    def _adopt_center(self, center: float | None, insists: bool) -> None:
        middle = (self.rays.geometry.n_detectors - 1) / 2
        if center is not None:
            center = middle if abs(center - middle) < _NO_OFFSET else center
            self.rays = self.rays.about(center)
            self._notes.append(
                f"found the centre at bin {center:.2f}, {center - middle:+.2f} from the middle"
            )
        elif insists:
            warnings.warn(
                "these views do not determine the centre, so it is left as it was; give `center`",
                stacklevel=4,
            )
        else:
            self._notes.append(
                f"left the centre at bin {self.rays.center:.2f}, since these views show no other"
            )

    def _check_middle(self) -> None:
        center = center_of_centroids(self.rays.values, self.rays.geometry, _WORST_ERROR)
        if center is not None and abs(center - self.rays.center) > _NOTICEABLE_OFFSET:
            warnings.warn(
                f"the axis seems to project onto bin {center:.1f}, not the middle, "
                f"{self.rays.center:g}; give `center` auto",
                stacklevel=4,
            )
