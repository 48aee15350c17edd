"""Pixels that do not tell the light that fell on them: hot, dead and saturated ones."""

from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from ipotts.api._layout import channels_first
from ipotts.estimate.noise import MEDIAN_OF_NORMAL, median_deviation
from ipotts.runtime.checks import as_number

_REACH = 2  # pixels around one that is judged
_AROUND = np.array([(i, j) for i, j in product(range(-_REACH, _REACH + 1), repeat=2) if i or j])
_IS_NEXT, _IS_NEAREST = np.abs(_AROUND).max(axis=1) == 1, np.abs(_AROUND).sum(axis=1) == 1
# A faulty pixel stands out this many times further than all but a small share of the pixels do,
# and than the values around it differ. In even noise both come to about ten standard deviations.
_RARE_SHARE, _RARE_TIMES, _LOCAL_TIMES = 0.01, 5.0, 3.0
# A real spot raises its nearest neighbours by more than this share of its height, beyond this
# many standard deviations of those further out. The sharpest optics leave them about 10 %.
_LEAST_WINGS, _WING_NOISES = 0.02, 1.5
# Values pile up at the highest if it is at least so frequent, and so many times more than the next.
_LEAST_CLIPPED, _PILE, _NEXT_VALUES = 4, 3.0, 5
# Drawn images are flat at their highest value too, but have no noise above their rounding: this
# share of a step between whole numbers, or of the range.
_ROUNDING, _SMOOTHNESS = 0.4, 1e-4


class Mended(NamedTuple):
    values: np.ndarray
    notes: tuple[str, ...]


def mend_hot_pixels(values: np.ndarray, channel_axis: int | None, *, is_blurred: bool) -> Mended:
    """Give hot and dead pixels the median of their neighbours. Masked values stay as they are.

    Unless the image `is_blurred`, one pixel can be a real detail. It must then also be brighter or
    darker than anything that is larger.
    """
    mended = values.copy()
    channels = channels_first(mended, channel_axis)
    if channels.ndim < 3 or min(channels.shape[-2:]) <= 2 * _REACH:
        return Mended(values, ())
    counts = np.zeros(2, int)
    for channel in channels:
        for index in np.ndindex(channel.shape[:-2]):  # a fault lies in the plane of the sensor
            plane = np.ma.filled(channel[index], np.nan)
            for kind, sign in enumerate((1, -1)):
                places, medians = _spikes(sign * plane, is_blurred)
                channel[index][places] = sign * medians
                counts[kind] += len(medians)
    if not counts.any():
        return Mended(values, ())
    found = " and ".join(f"{n:,} {k}" for n, k in zip(counts, ("hot", "dead"), strict=True) if n)
    note = (
        f"replaced {found} pixel{'s' * int(counts.sum() > 1)} by the median of the neighbours; "
        "`no_hot_pixels` keeps such pixels"
    )
    return Mended(mended, (note,))


def _spikes(plane: np.ndarray, is_blurred: bool) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The pixels that stand far above all around them, singly or in pairs, and their medians."""
    padded = np.pad(plane, _REACH, constant_values=np.nan)
    highest = second = np.full_like(plane, -np.inf)
    for i, j in _AROUND[_IS_NEXT] + _REACH:
        neighbour = padded[i : i + plane.shape[0], j : j + plane.shape[1]]
        second = np.fmax(second, np.minimum(highest, neighbour))
        highest = np.fmax(highest, neighbour)
    leads = np.nan_to_num(plane - second, nan=0, posinf=0)
    usual = max(float(np.quantile(leads, 1 - _RARE_SHARE)), 0)
    places = np.argwhere(leads > _RARE_TIMES * usual)
    if not len(places):
        return tuple(places.T), np.empty(0)
    if not usual:  # rounded values, such as sparse counts, differ by whole steps
        steps = np.diff(np.unique(plane[np.isfinite(plane)]))
        places = places[leads[tuple(places.T)] > 2 * _RARE_TIMES * steps.min()]
    around = padded[tuple((places[:, None] + _AROUND + _REACH).T)].T.astype(float)
    around = np.ma.masked_invalid(around)
    around[np.arange(len(around)), around.argmax(axis=1)] = np.ma.masked  # it may be faulty too
    own, outer = plane[tuple(places.T)], around[:, ~_IS_NEAREST]
    medians, ground = (np.ma.median(part, axis=1) for part in (around[:, _IS_NEXT], outer))
    noise = np.ma.median(abs(outer - ground[:, None]), axis=1) / MEDIAN_OF_NORMAL
    wings = around[:, _IS_NEAREST].mean(axis=1) - ground
    is_fault = own - medians > _LOCAL_TIMES * (around.max(axis=1) - around.min(axis=1))
    is_fault &= wings <= _LEAST_WINGS * (own - medians) + _WING_NOISES * noise
    if not is_blurred:
        larger = np.minimum(plane, second)[np.isfinite(plane + second)]
        # With no noise the image was drawn, and only a wild value is not meant.
        is_fault &= own > larger.max() + (0 if usual else np.ptp(larger) or np.inf)
    is_fault = np.ma.filled(is_fault, False)
    return tuple(places[is_fault].T), np.ma.getdata(medians)[is_fault]


def find_saturated(
    values: np.ndarray, channel_axis: int | None, ceiling: float | Literal["auto"] = "auto"
) -> np.ndarray:
    """True for the values that reach `ceiling`, which 0 turns off, or that pile up at the top."""
    if ceiling != "auto":
        level = as_number(ceiling, "`saturation`") or np.inf
        if (values >= level).all():
            raise ValueError(f"`saturation` is {level:g}, and no value lies below it")
        return np.ma.filled(values >= level, False)
    if channel_axis is not None:
        each = [find_saturated(one, None) for one in np.moveaxis(values, channel_axis, 0)]
        return np.stack(each, channel_axis)
    levels, counts = np.unique(np.ma.compressed(values), return_counts=True)
    if len(levels) > _NEXT_VALUES and counts[-1] >= max(
        _LEAST_CLIPPED, _PILE * counts[-1 - _NEXT_VALUES : -1].mean()
    ):
        clipped = np.ma.filled(values == levels[-1], False)
        rounding = max(_ROUNDING * np.diff(levels).min(), _SMOOTHNESS * (levels[-1] - levels[0]))
        # Of the bright parts, since a display's curve leaves more noise in the dark ones.
        bright = np.ma.filled((values > levels[len(levels) // 2]) & ~clipped, False)
        if _noise(np.where(bright, np.ma.getdata(values), np.nan)) > rounding:
            return clipped
    return np.zeros(values.shape, bool)


def _noise(image: np.ndarray) -> float:
    """From second differences along both axes at once, to which blurred edges add very little."""
    for axis in range(image.ndim)[-2:]:
        if image.shape[axis] > 2:
            image = np.diff(image, 2, axis) / 6**0.5
    known = image[np.isfinite(image)]
    return median_deviation(known) if known.size else 0.0
