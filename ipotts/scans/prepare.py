"""From what a detector recorded to line integrals that fit the linear model."""

import warnings
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ipotts.scans import detector
from ipotts.scans.air import find_air
from ipotts.scans.center import center_of_centroids, find_center
from ipotts.scans.geometry import Geometry
from ipotts.scans.hardening import fit_one_material
from ipotts.scans.sinogram import Sinogram

Auto = Literal["auto"]

# By how much hardening may change the longest path, as a share of it. The estimate cannot tell
# less from none, and more is not physical.
_CREDIBLE_HARDENING = (0.07, 2.0)
_ONE_MATERIAL = 0.025  # the largest misfit, as a share of the longest path
_NOTICEABLE_OFFSET = 1.5  # bins; well above the error of the quick estimate of the centre
_WIDEST_FAN = 50  # degrees; in a wider one, the source lies inside the image that is fitted


@dataclass(frozen=True, eq=False)
class Prepared:
    """A sinogram ready for `reconstruct(sinogram, geometry.operator(), weights=weights)`.

    Attributes:
        sinogram: Line integrals, (views, bins), with missing ones interpolated.
        weights: 0 for missing measurements and 1 for the others; None if none is missing.
        geometry: With the centre that was given or found.
        log, air, hardening: What was applied. Pass them to `prepare` to treat other slices alike.
        notes: Sentences on what was done.
    """

    sinogram: np.ndarray
    weights: np.ndarray | None
    geometry: Geometry
    log: bool
    air: float
    hardening: tuple[float, float]
    notes: tuple[str, ...]


def prepare(
    sinogram: Sinogram,
    *,
    log: bool | Auto = "auto",
    dead_bins: bool = True,
    stripes: bool = False,
    air: float | Auto = "auto",
    center: float | Auto | None = None,
    hardening: float | tuple[float, float] | Auto = "auto",
) -> Prepared:
    """Correct a sinogram, in the order of the arguments, using nothing but its own views.

    Args:
        sinogram: Its darks are subtracted, and it is divided by its flats.
        log: Whether to take the negative logarithm. With "auto" it is taken if there are flats or
            darks, or if the object is darker than the ends of the detector.
        dead_bins: Whether to give weight 0 to bins that are stuck at one value. Values that are
            masked, not finite or without counts always get it.
        stripes: Whether to remove offsets that a bin has in all views, which become rings.
        air: The level to subtract. With "auto", that at the ends of the detector.
        center: The bin onto which the axis projects, or "auto"; by default the geometry's.
        hardening: c or (c, d): each value p becomes p + c·p² + d·p³. With "auto" they are
            estimated, if the object is of one material.
    """
    _check(log=log, air=air, center=0 if center is None else center)
    terms = _terms(hardening)
    notes: list[str] = []
    values, log = _line_integrals(sinogram, log, notes)
    missing = ~np.isfinite(values)
    if missing.all():
        raise ValueError("the sinogram has no usable value: all are missing or without counts")
    if dead_bins:
        missing |= detector.find_stuck(detector.fill(values, missing))
    if missing.any():
        values = detector.fill(values, missing)
        dead = int(missing.all(axis=0).sum())
        notes.append(
            f"gave weight 0 to {missing.sum():,} of {missing.size:,} measurements, "
            f"with {dead} dead bin{'s' * (dead != 1)}"
        )
    if stripes:
        offsets = detector.find_stripes(values)
        values = values - offsets
        notes.append(f"removed stripes of up to {np.abs(offsets).max():.3g}")

    _check_axes(values)
    seen = find_air(values)
    if air == "auto":
        air = seen.level if seen and abs(seen.level) > 3 * seen.error else 0.0
        if seen is None:
            notes.append("left the air level alone, since the detector's ends show no air")
    if air:
        notes.append(f"subtracted an air level of {air:.4g}")
    # The estimates need air at 0, whatever the caller chose to subtract.
    levelled, is_whole = (values - seen.level, seen.surrounds) if seen else (values, False)
    values = values - air

    geometry = sinogram.geometry
    if center == "auto":
        geometry = _centered(levelled, geometry, is_whole, notes)
    elif center is not None:
        geometry = replace(geometry, center=center)
    elif is_whole and geometry.center is None:
        _check_middle(levelled, geometry)
    c, d = terms or _hardening(levelled, geometry, is_whole, notes)
    if c or d:
        values = values + np.maximum(values, 0) ** 2 * (c + d * values)
        notes.append(f"corrected beam hardening, as p + {c:.4g} p^2 + {d:.4g} p^3")
    dtype = np.result_type(np.asarray(sinogram.values).dtype, np.float32)
    weights = (~missing).astype(dtype) if missing.any() else None
    return Prepared(values.astype(dtype), weights, geometry, log, air, (c, d), tuple(notes))


def _check(**options: object) -> None:
    for name, value in options.items():
        is_number = isinstance(value, int | float | np.number | np.bool_) and np.isfinite(value)
        if not is_number and not (isinstance(value, str) and value == "auto"):
            expected = "True, False" if name == "log" else "a finite number"
            raise ValueError(f'`{name}` must be {expected} or "auto", got {value!r}')


def _terms(hardening: object) -> tuple[float, float] | None:
    """The c and d that were given, or None for "auto"."""
    if isinstance(hardening, str) and hardening == "auto":
        return None
    terms = np.ravel(np.asarray(hardening))
    if terms.dtype.kind not in "biuf" or len(terms) not in (1, 2) or not np.isfinite(terms).all():
        raise ValueError(f'`hardening` must be one or two numbers or "auto", got {hardening!r}')
    return float(terms[0]), float(terms[1:].sum())


def _line_integrals(
    sinogram: Sinogram, log: bool | Auto, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """The values after darks, flats and the logarithm, not finite where they are missing."""
    values: np.ndarray = np.ma.filled(np.ma.asarray(sinogram.values, float), np.nan)
    expected = (len(sinogram.geometry.angles), sinogram.geometry.n_detectors)
    if values.shape != expected:
        raise ValueError(f"the geometry has (views, bins) {expected}, the values {values.shape}")
    flat = _mean_frame(sinogram.flats, expected[1], "flats")
    dark = _mean_frame(sinogram.darks, expected[1], "darks")
    if dark is not None:
        values = values - dark
        notes.append("subtracted the darks")
    if flat is not None:
        beam = flat if dark is None else flat - dark
        values = values / np.where(beam > 0, beam, np.nan)
        notes.append("divided by the flats" + "; there are no darks" * (dark is None))
    values = np.where(np.isfinite(values), values, np.nan)
    if log == "auto":
        log = flat is not None or dark is not None or detector.looks_like_counts(values)
    if not log:
        return values, False
    values = np.where(values > 0, values, np.nan)
    if flat is None and (level := detector.open_beam(values)):
        values = values / level
        notes.append(f"there are no flats; took {level:.5g}, at the detector's ends, as open beam")
    notes.append("took the negative logarithm")
    return -np.log(values), True


def _mean_frame(frames: np.ndarray | None, bins: int, name: str) -> np.ndarray | None:
    if frames is None:
        return None
    if np.ndim(frames) not in (1, 2) or np.shape(frames)[-1] != bins or not np.size(frames):
        raise ValueError(f"`{name}` must be ({bins},) or (frames, {bins}), got {np.shape(frames)}")
    known: np.ma.MaskedArray = np.ma.masked_invalid(np.ma.asarray(frames, float).reshape(-1, bins))
    return np.ma.filled(known.mean(axis=0), np.nan)


def _check_axes(values: np.ndarray) -> None:
    """Every view sees the same object, so the views' sums vary far less than the bins'."""
    views, bins = values.mean(axis=1).std(), values.mean(axis=0).std()
    if min(values.shape) > 2 and views > max(5 * bins, 0.2 * abs(values.mean())):
        warnings.warn(
            "views and bins seem to be swapped; give `view_axis`, or transpose the sinogram",
            stacklevel=3,
        )


def _check_middle(values: np.ndarray, geometry: Geometry) -> None:
    center, middle = center_of_centroids(values, geometry), (geometry.n_detectors - 1) / 2
    if center is not None and abs(center - middle) > _NOTICEABLE_OFFSET:
        warnings.warn(
            f"the axis seems to project onto bin {center:.1f}, not the middle, {middle:g}; "
            "give `center` auto",
            stacklevel=3,
        )


def _centered(values: np.ndarray, geometry: Geometry, is_whole: bool, notes: list[str]) -> Geometry:
    center = find_center(values, geometry, is_whole)
    if center is None:
        warnings.warn(
            "these views do not determine the centre, so it is left as it was; give `center`",
            stacklevel=3,
        )
        return geometry
    offset = center - (geometry.n_detectors - 1) / 2
    notes.append(f"found the centre at bin {center:.2f}, {offset:+.2f} from the middle")
    return replace(geometry, center=center)


def _hardening(
    values: np.ndarray, geometry: Geometry, is_whole: bool, notes: list[str]
) -> tuple[float, float]:
    if not is_whole:
        notes.append("left beam hardening alone, since the object reaches beyond the detector")
        return 0.0, 0.0
    if np.percentile(values, 99.5) <= 0 or np.abs(geometry.fan_angles(0)).max() > _WIDEST_FAN:
        return 0.0, 0.0
    found = fit_one_material(values, geometry)
    least, most = _CREDIBLE_HARDENING
    if found.misfit > _ONE_MATERIAL or found.strength > most:
        notes.append("left beam hardening alone, since no object of one material fits these views")
    elif found.strength < least:
        notes.append("found no evidence of beam hardening")
    else:
        return found.hardening
    return 0.0, 0.0
