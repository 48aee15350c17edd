"""From what a detector recorded to line integrals that fit the linear model."""

import warnings
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ipotts.operators import Operator
from ipotts.operators.tomography.soft_detector import SoftDetector
from ipotts.scans.air import find_air
from ipotts.scans.corrections import Corrections
from ipotts.scans.counts import line_integrals
from ipotts.scans.geometry import Geometry
from ipotts.scans.rays import Rays
from ipotts.scans.sinogram import Sinogram
from ipotts.scans.weights import Weighting

Auto = Literal["auto"]
CenterWord = Literal["auto", "if shown", "middle"]


@dataclass(frozen=True, eq=False)
class Prepared:
    """A sinogram ready for `reconstruct(sinogram, operator(), weights=weights)`.

    Attributes:
        sinogram: Line integrals, (views, bins), with missing ones interpolated.
        weights: 0 for measurements that are missing or faulty, and up to 1 for the others; None if
            all are 1.
        geometry: With the centre that was given or found.
        log, air, hardening, blur, count_weights: What was applied. Pass them to `prepare` to treat
            other slices alike.
        notes: Sentences on what was done.
        air_slope: By how much the air rose from the first bin to the last.
        offsets, shifts: What was taken from each view, and by how many bins it was moved back;
            None if nothing was.
        n_zingers: The number of single rays that got weight 0 for being far off.
    """

    sinogram: np.ndarray
    weights: np.ndarray | None
    geometry: Geometry
    log: bool
    air: float
    hardening: tuple[float, float]
    notes: tuple[str, ...]
    blur: float = field(default=0.0, kw_only=True)
    count_weights: Weighting | Literal[False] = field(default=False, kw_only=True)
    air_slope: float = field(default=0.0, kw_only=True)
    offsets: np.ndarray | None = field(default=None, kw_only=True)
    shifts: np.ndarray | None = field(default=None, kw_only=True)
    n_zingers: int = field(default=0, kw_only=True)

    def operator(self, size: int | None = None, pixel_size: float | None = None) -> Operator:
        """`geometry.operator(size, pixel_size)`, followed by the detector's blur if it has any."""
        projector = self.geometry.operator(size, pixel_size)
        return SoftDetector(projector, self.blur) if self.blur else projector

    def _rays(self) -> Rays:
        values = self.sinogram.astype(float)
        weights = np.ones(values.shape) if self.weights is None else self.weights.astype(float)
        if air := find_air(values):
            values -= air.level
        return Rays.of(values, weights, self.geometry, air.open_ends if air else 0)


def prepare(
    sinogram: Sinogram,
    *,
    log: bool | Auto = "auto",
    dead_bins: bool = True,
    zingers: bool = True,
    stripes: bool = False,
    air: float | Auto = "auto",
    count_weights: bool | Weighting = False,
    align: bool | ArrayLike = False,
    center: float | CenterWord | None = None,
    hardening: float | tuple[float, float] | Auto = "auto",
    blur: float | Auto = 0.0,
) -> Prepared:
    """Correct a sinogram, in the order of the arguments, using nothing but its own views.

    `ipotts.tomo` calls this with `count_weights=True`, `center="if shown"` and `blur="auto"`.

    Args:
        sinogram: Its darks are subtracted, and it is divided by its flats.
        log: Whether to take the negative logarithm. With "auto" it is taken if there are flats or
            darks, or if the object is darker than the ends of the detector.
        dead_bins: Whether to give weight 0 to bins that are stuck at one value, or far off in most
            views. Values that are masked, not finite or without counts always get it.
        zingers: Whether to give weight 0 to single rays that are far off.
        stripes: Whether to remove offsets that a bin has in all views, which become rings.
        air: The level to subtract. With "auto", that at the ends of the detector, with its slope
            and each view's own offset.
        count_weights: Whether dark rays get less weight, if the logarithm is taken: in proportion
            to their counts against "noise", or to the square against "scatter". True chooses.
        align: Whether to find each view's shift along the detector and undo it; or the shifts.
        center: The bin onto which the axis projects, or "middle"; by default the geometry's.
            "auto" finds it, and warns if the views do not show it. "if shown" only notes that,
            and keeps a centre that the geometry has.
        hardening: c or (c, d): each value p becomes p + c·p² + d·p³. With "auto" they are
            estimated, if the object is of one material.
        blur: The standard deviation of the detector's blur in bins, for `Prepared.operator`. With
            "auto" it is estimated, and kept if it clearly matters.
    """
    _check("log", log, "True, False")
    _check("count_weights", count_weights, "True, False", words=("noise", "scatter"))
    _check("air", air, "a finite number")
    _check("blur", blur, "a number that is not negative", least=0)
    _check("center", center or 0, "a finite number", words=("middle", "if shown", "auto"))
    terms, shifts = _terms(hardening), _shifts(align, len(sinogram.geometry.angles))
    notes: list[str] = []
    values, log = line_integrals(sinogram, log, notes)
    scan = Corrections(values, sinogram.geometry, notes)
    scan.set_faults_aside(dead_bins, zingers, stripes)
    _check_axes(scan.rays.values)
    scan.level_air(count_weights if log else False)
    scan.place_axis(center, shifts, fits_offsets=air == "auto")
    scan.judge_faults()
    subtracted = scan.settle_air(air)
    terms = scan.linearize(terms)
    blur = scan.find_blur() if blur == "auto" else float(blur)

    rays, dtype = scan.rays, np.result_type(np.asarray(sinogram.values).dtype, np.float32)
    return Prepared(
        scan.corrected.astype(dtype),
        None if (rays.weights == 1).all() else rays.weights.astype(dtype),
        rays.geometry,
        log,
        subtracted.level,
        terms,
        tuple(notes),
        blur=blur,
        count_weights=scan.weighting or False,
        air_slope=subtracted.slope,
        offsets=subtracted.offsets if subtracted.offsets.any() else None,
        shifts=scan.shifts,
        n_zingers=scan.n_zingers,
    )


def _check(
    name: str,
    value: object,
    expected: str,
    words: tuple[str, ...] = ("auto",),
    least: float = -np.inf,
) -> None:
    is_number = isinstance(value, int | float | np.number | np.bool_) and np.isfinite(value)
    if not (np.all(np.asarray(value) >= least) if is_number else str(value) in words):
        listed = " or ".join(f'"{word}"' for word in words)
        raise ValueError(f"`{name}` must be {expected} or {listed}, got {value!r}")


def _terms(hardening: object) -> tuple[float, float] | None:
    """The c and d that were given, or None for "auto"."""
    if isinstance(hardening, str) and hardening == "auto":
        return None
    terms = np.ravel(np.asarray(hardening))
    if terms.dtype.kind not in "biuf" or len(terms) not in (1, 2) or not np.isfinite(terms).all():
        raise ValueError(f'`hardening` must be one or two numbers or "auto", got {hardening!r}')
    return float(terms[0]), float(terms[1:].sum())


def _shifts(align: object, views: int) -> bool | np.ndarray:
    if isinstance(align, bool | np.bool_):
        return bool(align)
    shifts = np.asarray(align)
    if shifts.dtype.kind not in "iuf" or shifts.shape != (views,) or not np.isfinite(shifts).all():
        raise ValueError(f"`align` must be True, False or a shift for each of the {views} views")
    return shifts.astype(float)


def _check_axes(values: np.ndarray) -> None:
    """Every view sees the same object, so the views' sums vary far less than the bins'."""
    views, bins = values.mean(axis=1).std(), values.mean(axis=0).std()
    if min(values.shape) > 2 and views > max(5 * bins, 0.2 * abs(values.mean())):
        warnings.warn(
            "views and bins seem to be swapped; give `view_axis`, or transpose the sinogram",
            stacklevel=3,
        )
