"""What the ends of the detector show, where the beam usually misses the object."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ipotts.estimate.noise import differences, median_deviation
from ipotts.scans.rays import noise_of, top_of

_END_SHARE = 0.02  # of the bins at each end; more would average better and meet the object sooner
# As shares of the sinogram's highest value: how far air may vary, how far the two ends may differ,
# and how far it may lie from 0. Wider limits would take more of a faint object for air.
_RIPPLE, _STEEPEST, _HIGHEST = 0.01, 0.12, 0.25
_DOUBTFUL = 0.05  # of that value; a higher end must be quite flat, as a wide object is nearly so
NEGLIGIBLE = 0.001  # of that value; a correction below this is not worth making
_LEAST_CLEAR_SHARE = 0.95
_CLEAR_OF_SHADOW = 0.75  # of the way from an end to the shadow; scatter and blur reach beyond it


class Air(NamedTuple):
    """Each part is 0 unless it stands out from the noise.

    Attributes:
        level: In the middle of the detector.
        slope: By how much it rises from the first bin to the last.
        offsets: What each view adds, as the beam flickers.
        open_ends: How many ends of the detector show air in nearly all views.
    """

    level: float
    slope: float
    offsets: np.ndarray
    open_ends: int

    def values(self, bins: int) -> np.ndarray:
        """What every ray would read with no object."""
        return self.level + self.slope * np.linspace(-0.5, 0.5, bins) + self.offsets[:, None]


def detector_ends(values: np.ndarray) -> np.ndarray:
    """The outermost bins, from the outside in: a row for each end of each view."""
    width = max(2, round(_END_SHARE * values.shape[1]))
    return np.concatenate([values[:, :width], values[:, ::-1][:, :width]])


def find_air(sinogram: np.ndarray) -> Air | None:
    """Measure the ends of a sinogram of line integrals; None if they are not air."""
    if sinogram.shape[1] < 8:
        return None
    ends = _Ends(sinogram)
    return ends.on_both_sides() or ends.on_one_side() or ends.where_lowest()


def shadow_margins(sinogram: np.ndarray) -> np.ndarray:
    """How many bins of air lie before and after the object, (2, views). Air must be at 0."""
    smooth = uniform_filter1d(sinogram, 3, axis=1)
    dense = smooth > _RIPPLE * abs(top_of(sinogram)) + 3 * noise_of(sinogram)
    margins = np.array([dense.argmax(axis=1), dense[:, ::-1].argmax(axis=1)])
    return np.where(dense.any(axis=1), margins, sinogram.shape[1] // 2)


class _Ends:
    def __init__(self, sinogram: np.ndarray) -> None:
        self.sinogram, ends = sinogram, detector_ends(sinogram)
        self.width, self.noise = ends.shape[1], median_deviation(differences(ends, None))
        self.levels = np.median(ends, axis=1).reshape(2, -1)
        half = self.width // 2
        self.rises = (ends[:, -half:] - ends[:, :half]).mean(axis=1).reshape(2, -1)
        # What the bins' own offsets add to a rise or a level. More views do not average it out.
        self.stripes = min(noise_of(np.median(sinogram, axis=0)[None]) / np.sqrt(half), self.noise)
        self.top = top_of(sinogram)
        self.height = abs(self.top - float(np.percentile(self.levels, 10)))
        self.ripple = _RIPPLE * self.height + 5 * self.noise / np.sqrt(self.width)
        self.is_flat = self.rises <= _RIPPLE * self.height + 6 * self.noise

    def on_both_sides(self) -> Air | None:
        """In most views both ends are flat, and they rise and fall together."""
        gaps, means = self.levels[1] - self.levels[0], self.levels.mean(axis=0)
        clear = np.abs(gaps - np.median(gaps)) <= 2 * self.ripple
        clear &= self.is_flat.all(axis=0)
        if clear.mean() < 0.5:
            return None
        level, gap = float(np.median(means[clear])), float(np.median(gaps[clear]))
        if abs(gap) > _STEEPEST * self.height or not all(
            self._is_air(level, rises[clear]) for rises in self.rises
        ):
            return None
        bins = self.sinogram.shape[1]
        error = self._error(clear.sum())
        is_sloped = abs(gap) > max(6 * error, 2 * self.stripes, NEGLIGIBLE * self.height)
        slope = gap * (bins - 1) / (bins - self.width) if is_sloped else 0.0
        offsets = np.where(clear, means - level, 0)
        air = Air(level, slope, offsets, 2 if clear.mean() >= _LEAST_CLEAR_SHARE else 0)
        level = level if abs(level) > 3 * error / 2**0.5 else 0.0
        return air._replace(level=level, offsets=self._offsets(air, clear, [0, 1]))

    def on_one_side(self) -> Air | None:
        """One end is flat in nearly all views, and the other lies in the shadow in most."""
        side = int(np.median(self.levels, axis=1).argmin())
        clear, levels = self.is_flat[side], self.levels[side]
        if clear.mean() < _LEAST_CLEAR_SHARE:
            return None
        level = float(np.median(levels[clear]))
        is_lower = np.median(self.levels[1 - side] - levels) > _STEEPEST * self.height
        if not is_lower or not self._is_air(level, self.rises[side, clear]):
            return None
        air = Air(level, 0.0, np.where(clear, levels - level, 0), 1)
        level = level if abs(level) > 3 * self._error(clear.sum()) else 0.0
        return air._replace(level=level, offsets=self._offsets(air, clear, [side]))

    def where_lowest(self) -> Air | None:
        clear = self.levels <= np.percentile(self.levels, 10) + self.ripple
        level = float(np.median(self.levels[clear]))
        if not self._is_air(level, self.rises[clear]):
            return None
        level = level if abs(level) > 3 * self._error(clear.sum()) else 0.0
        return Air(level, 0.0, np.zeros(len(self.sinogram)), 0)

    def _is_air(self, level: float, rises: np.ndarray) -> bool:
        error = max(5 * self.noise / np.sqrt(len(rises)), 3 * self.stripes)
        allowed = _RIPPLE / 2 if level < _DOUBTFUL * self.top else NEGLIGIBLE
        most_rise = allowed * self.height + error
        return bool(level <= _HIGHEST * self.top and np.median(rises) <= most_rise)

    def _error(self, count: int) -> float:
        """Of the median of so many ends."""
        return float(1.25 * self.noise / np.sqrt(count * self.width))

    def _offsets(self, rough: Air, clear: np.ndarray, sides: list[int]) -> np.ndarray:
        """From all the air beside the shadow, which has less noise than the ends alone."""
        bins = np.arange(self.sinogram.shape[1])
        levelled = self.sinogram - rough.values(len(bins))
        margins = np.maximum(_CLEAR_OF_SHADOW * shadow_margins(levelled), self.width)
        is_air = (np.array([bins, bins[::-1]])[:, None] < margins[..., None])[sides].any(axis=0)
        offsets = rough.offsets + np.ma.median(np.ma.array(levelled, mask=~is_air), axis=1).data
        offsets = np.where(clear, offsets - np.median(offsets[clear]), 0)
        error = 1.25 * self.noise * np.sqrt(np.mean(1 / is_air.sum(axis=1)))
        is_real = offsets.std() > max(2 * error, NEGLIGIBLE * self.height)
        return offsets if is_real else np.zeros_like(offsets)
